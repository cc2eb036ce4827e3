import contextlib
import csv
import io
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.core.errors import InputError
from opcap.core.text import trimmed
from opcap.inputs.formats.delimited import split_carefully, split_regular
from opcap.inputs.source import Source
from opcap.inputs.tables.reading import read_table
from opcap.settings.files import FileSettings
from tests.inputs.forms import codes, save


@pytest.fixture
def read(tmp_path):
    def call(text, encoding="utf-8", expect=(), **given):
        path = save(tmp_path, text, encoding=encoding)
        return read_table(path, FileSettings(**given), section="market", expect=expect)

    return call


def test_lines_are_those_of_an_editor(read):
    table = read('sep=;\nTitle\n\nid;note\n1;"two\nlines"\n\n2;b\n')
    assert table.lines.to_list() == [5, 8]
    assert table.cells["note"].to_list() == ["two\nlines", "b"]
    assert table.understood["header row"] == "4"


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *((word, "1252") for word in ("Zürich", "Société Générale", "Größe", "€ 5", "à", "ÉTÉ")),
        *((word, "1251") for word in ("Кража", "КРАЖА ДЕНЕГ", "сбой", "руб.", "ИТ-сбой")),
        *((word, "1256") for word in ("سرقت", "خطاي انساني", "تقلب", "شعبه تهران", "چک")),
    ],
)
def test_a_code_page_is_told_from_one_word(read, word, encoding):
    table = read(f"name,loss\n{word},1\n", f"cp{encoding}")
    assert table.cells["name"][0] == word
    assert codes(table.warnings) == ["encoding_inferred"]


def test_another_code_page_is_refused_until_it_is_named(tmp_path):
    path = save(tmp_path, "name,loss\n内部不正による損失,1\n", encoding="shift_jis")
    with pytest.raises(InputError, match=r"encoding.* under \[market\]"):
        read_table(path, section="market")
    assert read_table(path, FileSettings(encoding="shift_jis")).cells["name"][0][:2] == "内部"


def test_mixed_encodings_name_the_line(tmp_path):
    path = tmp_path / "mixed.csv"
    path.write_bytes("name,loss\nZürich,1\nGenève,2\n".encode() + "Köln,3\n".encode("cp1252"))
    with pytest.raises(InputError, match="line 4"):
        read_table(path)


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (
            "day;sum\n5 Jan 2020;1,234,567.50\n6 Jan 2020;2,234,567.50\n",
            ("5 Jan 2020", "1,234,567.50"),
        ),
        ("day;Loss, EUR\n2020-01-05;1,5\n2020-01-06;2,5\n", ("2020-01-05", "1,5")),
        ("note,loss\na; b; c,1\nd; e; f,2\n", ("a; b; c", "1")),
        ("loss\n1,5\n2,25\n", ("1,5",)),
        ('id, name\n="007", "a, b"\n', ("007", "a, b")),
        ("id,loss\n1,5,\n2,6,\n", ("1", "5")),
    ],
)
def test_delimiters(read, text, row):
    table = read(text)
    assert table.cells.row(0) == row
    assert table.problems.is_empty()


@pytest.mark.parametrize(
    "text",
    [
        "id,loss,note\n1,500,a\n2,1,234.50,b\n3,7,c\n",
        "id,loss,recovery\n1,500,\n2,1,234.50,\n3,7,\n",
        "id,loss,\n1,500\n2,1,234.50\n3,7\n",
        'id,note,loss\n1,a,500\n2,"b, c,600\n3,d,7\n',
        "id,loss,note\n1,500,a\n2,12",
    ],
)
def test_cells_that_slid_sideways_are_a_problem(read, text):
    assert read(text).problems["line"].to_list() == [3]


def test_stray_quotes_do_not_swallow_rows(read):
    table = read('id,loss,note\n1,10,"open\n2,20,plain\n3,30,12 inch"\n4,40,"never shut\n5,50,x\n')
    assert table.cells["loss"].to_list() == ["10", "20", "30", "40", "50"]


def test_short_rows_are_read_with_a_warning(read):
    table = read("id,loss,note\n1,5,a\n2,6\n3,7,c\n")
    assert table.cells.row(1) == ("2", "6", None)
    assert codes(table.warnings) == ["short_rows"]


def test_rows_that_are_not_data_are_listed(read):
    table = read(
        "Report\nDate:,2024-01-01,Loss:,all\ndate,loss\n,EUR\n---,---\n2020-01-01,5\ndate,loss\n"
        "2020-01-02,7\nИтого,12\nAverage,6\n\nSource: ledger, 2024\n",
        expect=["date", "loss"],
    )
    assert table.lines.to_list() == [6, 8]
    assert table.skipped["line"].to_list() == [1, 2, 4, 5, 7, 9, 10, 12]


def test_a_repeated_header_in_another_order_is_refused(read):
    with pytest.raises(InputError, match="line 3 repeats the header"):
        read("loss,recovery\n5,1\nrecovery,loss\n2,9\n")


def test_data_above_the_header_is_not_dropped_in_silence(read):
    table = read("2020-01-01,5\ndate,loss\n2020-01-02,7\n", expect=["date", "loss"])
    assert codes(table.warnings) == ["data_above_header"]


def test_a_file_without_a_header_needs_the_setting(read):
    with pytest.raises(InputError, match="header_row"):
        read("2020-01-01,5\n2020-01-02,7\n")
    table = read("2020-01-01,5\n2020-01-02,7\n", header_row=0)
    assert table.cells["column 2"].to_list() == ["5", "7"]


def test_the_header_row_can_be_set(read):
    assert read("a,b\nc,d\n1,2\n", header_row=1).headers == ["a", "b"]


def test_a_repeated_name_matters_only_when_it_is_used(read):
    table = read("date,loss,Loss,x,x\n2020-01-01,1,2,3,4\n")
    assert table.require("date", ["date"]) == "date"
    with pytest.raises(InputError, match="'loss' and 'Loss' could each be"):
        table.require("loss", ["loss"])
    assert table.require("loss", given="Loss") == "Loss"
    assert table.require("x", given="x (2)") == "x (2)"
    with pytest.raises(InputError, match=r'Set columns.x = "x \(1\)" or columns.x = "x \(2\)"'):
        table.require("x", given="x")
    assert table.require("x", given="x (1)") == "x"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n ,,\r\n", "empty"),
        (b"date,loss\n", "no rows"),
        (b"%PDF-1.7", "PDF"),
        (b"<html><table>", "HTML"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "password"),
        (b"PAR1 cut short", "damaged"),
        (bytes(range(256)) * 9, "not text"),
    ],
)
def test_what_is_no_table_gets_one_message(tmp_path, content, cause):
    (tmp_path / "f.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"f.csv: .*{cause}"):
        read_table(tmp_path / "f.csv")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)


@given(st.lists(st.lists(st.text('a1é ,;"#\\', max_size=5), max_size=4), min_size=1).filter(any))
def test_the_fast_split_agrees_with_the_csv_module(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    arguments = text.getvalue().split("\n"), ",", Source(Path("f.csv"), FileSettings(), None)
    fast, careful = split_regular(*arguments), split_carefully(*arguments)
    assert fast[0].select(trimmed(pl.all())).equals(careful[0].select(trimmed(pl.all())))
    assert [list(part) for part in fast[1:]] == [list(part) for part in careful[1:]]


PIECES = [
    *',,,;\t"\n\n\n\r -.()%',
    "1",
    "12",
    "2020",
    "1,234",
    "01/02/20",
    "Total",
    "date",
    "é",
    "۵",
]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
@pytest.mark.slow
def test_any_text_is_read_whole_or_refused(tmp_path_factory, text):
    with contextlib.suppress(InputError):
        table = read_table(save(tmp_path_factory.getbasetemp(), text), expect=["date"])
        assert table.lines.is_sorted()
        assert not set(table.lines) & set(table.skipped["line"])
        for header in table.headers:
            for parse in (table.numbers, table.dates, table.years, table.labels):
                with contextlib.suppress(InputError):
                    parsed = parse(header)
                    assert parsed.values.count() + parsed.problems.height <= table.cells.height
