import gzip
import io
import json
import zipfile

import pytest

from opcap.core.errors import InputError
from opcap.settings.loading import load_settings
from tests.inputs.forms import write_workbook
from tests.inputs.ledgers import HEADER, as_csv, assert_clean, read, rows, table

BODY = [[name, str(day), line, size] for name, day, line, size in rows()]
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in BODY]
TEXT = as_csv(table())


def zipped(**files):
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return raw.getvalue()


def page(grid, before=""):
    cells = "".join("<TR>" + "".join(f"<TD><b>{x}</b>&nbsp;</TD>" for x in row) for row in grid)
    return f"<!DOCTYPE html><style>td {{}}</style>{before}<TABLE>{cells}</TABLE>"


CONTAINERS = {
    "records": json.dumps(RECORDS, indent=1),
    "lines": "\n".join(map(json.dumps, RECORDS)) + "\n",
    "wrapped": json.dumps({"count": 12, "result": {"items": [{"fields": x} for x in RECORDS]}}),
    "split": json.dumps({"columns": HEADER, "data": BODY}),
    "rows": json.dumps([HEADER, *BODY]),
    "columns": json.dumps({x: dict(enumerate(row[x] for row in RECORDS)) for x in HEADER}),
    "lists": json.dumps({x: [row[x] for row in RECORDS] for x in HEADER}),
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "gzip of lines": gzip.compress("\n".join(map(json.dumps, RECORDS)).encode()),
    "zip": zipped(**{"a/losses.csv": TEXT, "__MACOSX/._x.csv": "\0", "read me.txt": "Hello there"}),
    "zip by year": zipped(
        **{"2019.csv": as_csv(table()[:5]), "2020.csv": as_csv([HEADER, *BODY[4:]])}
    ),
    "page": page(table(), "<table><tr><td>Synthetic Bank</table>"),
    "page in a code page": page(table(Ort="Łódź"), '<meta charset="windows-1250">').encode(
        "cp1250"
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
@pytest.mark.slow
def test_containers(tmp_path, name):
    assert_clean(read(tmp_path, CONTAINERS[name]))


def test_a_workbook_in_a_zip(tmp_path):
    inner = write_workbook(tmp_path / "book.xlsx", {"A": table()}).read_bytes()
    assert_clean(read(tmp_path, zipped(**{"book.xlsx": inner})))


def test_a_pages_heading_gives_its_unit(tmp_path):
    assert read(tmp_path, page(table(), "<h1>Losses</h1><p>USD millions</p>")).report.unit == 1e6


def test_a_json_number_has_a_decimal_point(tmp_path):
    text = '[{"date": "2020-01-02", "loss": 1.234}, {"date": "2020-01-02", "loss": "2,5"}]'
    assert list(map(float, read(tmp_path, text).rows["gross_loss"])) == [1.234, 2.5]


def workbook_xml(declaration, cell):
    return (
        f'<?xml version="1.0"?>{declaration}<Workbook><Worksheet><Table><Row>{cell}</Row></Table>'
        "</Worksheet></Workbook>"
    )


REFUSED = {
    "entities": (workbook_xml('<!DOCTYPE a [<!ENTITY b "c">]>', "&b;"), "entities"),
    "a file's entity": (
        workbook_xml('<!DOCTYPE a [<!ENTITY b SYSTEM "x.txt">]>', "&b;"),
        "entities",
    ),
    "an outer definition": (workbook_xml('<!DOCTYPE a SYSTEM "x.dtd">', "&b;"), "entities"),
    "a far cell": (workbook_xml("", '<Cell Index="999999999"/>'), "columns, over the limit"),
    "a wide span": ("<table><tr><td colspan=999999999>a</table>", "columns, over the limit"),
    "a cut page": (page(table())[:-200], "cut short"),
    "other XML": ('<?xml version="1.0"?><a/>', "no table"),
    "cut JSON": (json.dumps(RECORDS)[:-1], "cut short"),
    "deep lists": ("[" * 100_000, "nested too deeply"),
    "deep objects": ('{"a":' * 200 + "1" + "}" * 200, "nested too deeply"),
    "a key twice": ('[{"loss": 1, "loss": 2}]', "'loss' twice"),
    "cut gzip": (gzip.compress(TEXT.encode())[:-20], "cut short"),
    "a zip in a zip": (zipped(**{"a.zip": zipped(**{"b.csv": TEXT})}), "packed again"),
    "a zip of no table": (zipped(**{"a.pdf": "%PDF"}), "no table"),
    "two files": (zipped(**{"old.csv": TEXT, "new.csv": TEXT}), "could each hold"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(tmp_path, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize("name", ["records", "lines", "gzip", "zip", "page"])
@pytest.mark.parametrize(("limit", "size"), [("rows", 10), ("columns", 3), ("cells", 40)])
def test_limits(tmp_path, name, limit, size):
    with pytest.raises(InputError, match=f"limits.{limit} higher"):
        read(tmp_path, CONTAINERS[name], limits={limit: size})


@pytest.mark.parametrize("pack", [gzip.compress, lambda raw: zipped(**{"a.csv": raw})])
@pytest.mark.parametrize("limit", ["file_megabytes", "unpacked_megabytes"])
def test_the_size_once_unpacked(tmp_path, pack, limit):
    with pytest.raises(InputError, match=f"limits.{limit} higher"):
        read(tmp_path, pack(bytes(2_000_000)), limits={limit: 1})


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000,
        "a = " + "[" * 99 + "]" * 99,
        "a" + ".b" * 50_000 + " = 1",
        "[a" + ".b" * 999 + "]",
    ],
    ids=["unclosed", "lists", "key", "table"],
)
def test_deeply_nested_settings(tmp_path, text):
    (path := tmp_path / "deep.toml").write_text(text)
    with pytest.raises(InputError, match="nested over"):
        load_settings(path)
