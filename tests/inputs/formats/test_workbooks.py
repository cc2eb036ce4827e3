import zipfile
from datetime import date

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from opcap.core.errors import InputError
from opcap.inputs.tables.reading import read_table
from opcap.settings.files import FileSettings, Limits
from tests.inputs.forms import Form, codes, save, write, write_workbook

ROWS = [["date", "loss"], *([date(2020, 1, day), day + 0.125] for day in range(1, 21))]
EXPECT = ["date", "loss"]


@pytest.fixture(params=["xlsx", "xls", "ods"])
def book(request, tmp_path):
    return lambda **sheets: write_workbook(tmp_path / f"book.{request.param}", sheets)


def test_the_data_is_found_on_any_sheet_with_its_row_numbers(book):
    path = book(Cover=[["Losses"]], Summary=[["year", "loss"], [2020, 5]], Data=[[], [], *ROWS])
    table = read_table(path, expect=EXPECT)
    assert (table.understood["sheet"], table.lines[0]) == ("Data", 4)
    assert codes(table.warnings) == ["sheets_not_read"]


def test_two_sheets_of_data_are_named(book):
    path = book(Old=ROWS, New=ROWS[:3])
    with pytest.raises(InputError, match=r"'Old' and 'New'.*sheet = "):
        read_table(path, section="losses", expect=EXPECT)
    assert read_table(path, FileSettings(sheet="new")).cells.height == 2
    assert read_table(path, FileSettings(sheet=1)).cells.height == 20
    with pytest.raises(InputError, match="no sheet 'Other'"):
        read_table(path, FileSettings(sheet="Other"))


def test_a_stored_number_is_not_read_by_the_convention_of_typed_ones(book):
    rows = [["n", "loss"], [1, 1.234], [2, "1.234"], [3, "7,5"], [4, 1.23456789012e-5]]
    numbers = read_table(book(Data=rows)).numbers("loss")
    assert numbers.values.to_list() == [1.234, 1234, 7.5, 1.23456789012e-5]


def test_numbers_half_converted_by_a_spreadsheet(book):
    rows = [["n", "loss"], [1, 1.234], [2, "1.234,50"]]
    assert codes(read_table(book(Data=rows)).numbers("loss").warnings) == ["numbers_half_converted"]


def test_errors_truth_values_and_unsaved_formulas_do_not_pass_for_amounts(tmp_path):
    rows = [["n", "loss"], [1, 5], [2, "#REF!"], [3, True], [4, "=B2*2"]]
    table = read_table(write_workbook(tmp_path / "book.xlsx", {"Data": [[], *rows]}))
    assert table.numbers("loss").problems["line"].to_list() == [4, 5]
    assert codes(table.warnings) == ["formulas_not_calculated"]


def test_serials_follow_the_1904_system(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = MAC_EPOCH
    for row in (["date", "n"], [date(2020, 1, 1), 1], [42369, 2]):
        book.active.append(row)
    book.save(tmp_path / "mac.xlsx")
    assert set(read_table(tmp_path / "mac.xlsx").dates("date").values) == {date(2020, 1, 1)}


def test_content_decides_the_format_not_the_name(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", {"Data": ROWS}).rename(tmp_path / "book.csv")
    assert read_table(path).cells.height == 20
    assert read_table(save(tmp_path, "date\tloss\n2020-01-01\t5\n", "text.xls")).cells.height == 1


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xls", "ods", "parquet"])
@pytest.mark.parametrize(
    ("limit", "size"), [("file_megabytes", 1e-4), ("rows", 10), ("columns", 1), ("cells", 30)]
)
def test_limits(tmp_path, kind, limit, size):
    path = write(tmp_path, ROWS, Form(format=kind))
    settings = FileSettings(limits=Limits(**{limit: size}))
    with pytest.raises(InputError, match=rf"limits.{limit} higher under \[insurers\]"):
        read_table(path, settings, section="insurers")
    assert read_table(path, FileSettings(limits=Limits(rows=20, cells=40))).cells.height == 20


def test_the_limit_on_labels(tmp_path):
    table = read_table(write(tmp_path, ROWS, Form()), FileSettings(limits=Limits(labels=5)))
    with pytest.raises(InputError, match="20 labels in 'date'"):
        table.labels("date")


def test_a_workbook_that_unpacks_too_large_is_not_opened(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", {"Data": ROWS})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(3_000_000))
    with pytest.raises(InputError, match="MB unpacked"):
        read_table(path, FileSettings(limits=Limits(unpacked_megabytes=2)))


@pytest.mark.parametrize(("far", "refused"), [("value", True), ("number_format", False)])
def test_a_stray_cell_in_the_far_corner(tmp_path, far, refused):
    path = write_workbook(tmp_path / "book.xlsx", {"Data": ROWS})
    book = openpyxl.load_workbook(path)
    setattr(book.active["ZZ1000000"], far, "0.0")
    book.save(path)
    if refused:
        with pytest.raises(InputError, match="cells, over the limit"):
            read_table(path)
    else:
        assert read_table(path).cells.height == 20
