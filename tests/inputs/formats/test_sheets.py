"""Workbooks whose meaning lies in their sheets and their formatting."""

import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, style
from odf import table as ods

from opcap.core.errors import InputError
from tests.inputs.forms import write_workbook
from tests.inputs.ledgers import (
    HEADER,
    LINES,
    SIZES,
    TOTAL,
    assert_clean,
    loud,
    read,
    rows,
    table,
    total,
)

BODY = rows()


def book(folder, **sheets):
    return write_workbook(folder / "book.xlsx", {x.strip("_"): y for x, y in sheets.items()})


def edited(path, change):
    workbook = openpyxl.load_workbook(path)
    change(workbook)
    workbook.save(path)
    return path


def rewritten(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member], changes = re.subn(old, new, members[member], count=1)
    assert changes
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_sheet_a_year_with_headers_that_drift(tmp_path):
    path = book(
        tmp_path,
        Cover=[["Synthetic register"]],
        FY2019=[HEADER, *BODY[:4], ["Total", None, None, sum(SIZES[:4])]],
        FY2020=[
            ["Title"],
            ["Loss amount", "business_line", "Date", "Ref"],
            *(x[::-1] for x in BODY[4:8]),
        ],
        FY2021=[[*HEADER[:3], "Hit"], *BODY[8:]],
    )
    checked = read(tmp_path, path)
    assert_clean(checked)
    assert checked.rows["business_line"].to_list() == LINES
    assert checked.rows["line"].to_list()[3:5] == [1005, 2003]
    (warning,) = (x for x in checked.report.warnings if x.level != "note")
    assert "'Hit' on 'FY2021' is read as 'Gross loss'" in warning.message


@pytest.mark.parametrize("header", [[], [HEADER]])
def test_a_table_that_runs_on(tmp_path, header):
    path = book(tmp_path, Sheet1=[HEADER, *BODY[:3]], Sheet2=[*header, *BODY[3:]])
    assert_clean(read(tmp_path, path))


def test_a_bad_row_names_its_sheet(tmp_path):
    path = book(tmp_path, _2019=[HEADER, *BODY], _2020=[HEADER, ["X", "soon", None, 5]])
    assert read(tmp_path, path).quarantined["reason"][0].startswith("on '2020', row 2: ")


def test_sheets_that_may_be_copies_are_joined_only_when_listed(tmp_path):
    restated = [[*row[:3], row[3] + 1] for row in BODY]
    with pytest.raises(InputError, match="share many rows"):
        read(tmp_path, book(tmp_path, v1=[HEADER, *BODY], v2=[HEADER, *restated]))
    with pytest.raises(InputError, match="could each hold"):
        read(tmp_path, book(tmp_path, All=table(), _2019=table()[:5], _2020=[HEADER, *BODY[4:]]))
    path = book(tmp_path, Retail=[HEADER, *BODY[:6]], Funds=[HEADER, *BODY[6:]])
    with pytest.raises(InputError, match=r'sheet = \["Retail", "Funds"\]'):
        read(tmp_path, path)
    assert_clean(read(tmp_path, path, sheet=["Retail", "Funds"]))


def test_sheets_in_different_units(tmp_path):
    path = book(tmp_path, _2019=[HEADER, *BODY[:6]], _2020=[["In EUR '000"], HEADER, *BODY[6:]])
    with pytest.raises(InputError, match="one scale on every sheet"):
        read(tmp_path, path)


def test_a_hidden_sheet_is_read_only_beside_a_mere_cover(tmp_path):
    def hide(workbook):
        workbook["Data"].sheet_state = "hidden"

    shown = [["Ref", "When", "Desk", "Value"], *([*row[:3], 2 * row[3]] for row in BODY)]
    assert total(read(tmp_path, edited(book(tmp_path, Now=shown, Data=table()), hide))) == 2 * TOTAL
    covered = edited(book(tmp_path, Cover=[["Made", "2024-01-05"]], Data=table()), hide)
    checked = read(tmp_path, covered)
    assert (total(checked), loud(checked)) == (TOTAL, ["sheets_not_read"])


def marked_xlsx(path, grid):
    def mark(workbook):
        sheet = workbook.active
        sheet.row_dimensions[4].hidden = True
        sheet["E6"].font = openpyxl.styles.Font(strike=True)
        sheet.merge_cells("D2:D7")

    return edited(write_workbook(path, {"Data": grid}), mark)


def marked_xls(path, grid):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Data", cell_overwrite_ok=True)
    for i, row in enumerate(grid):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[xlwt.easyxf("font: struck_out on")] * (i == 5))
    sheet.row(3).hidden = True
    sheet.write_merge(1, 6, 3, 3, LINES[0])
    workbook.save(path)
    return path


def marked_ods(path, grid):
    workbook = opendocument.load(str(write_workbook(path, {"Data": grid})))
    struck = style.Style(name="gone", family="table-cell")
    struck.addElement(style.TextProperties(textlinethroughstyle="solid"))
    workbook.automaticstyles.addElement(struck)
    lines = workbook.getElementsByType(ods.TableRow)
    lines[3].setAttribute("visibility", "filter")
    lines[5].childNodes[4].setAttribute("stylename", "gone")
    lines[1].childNodes[3].setAttribute("numberrowsspanned", 6)
    workbook.save(str(path))
    return path


def marked_page(path, grid):
    lines = [[f"<td>{cell or ''}" for cell in row] for row in grid]
    lines[1][3] = f"<td rowspan=6>{LINES[0]}"
    lines[5][4] = f"<td><s>{SIZES[4]}</s>"
    for row in lines[2:7]:
        del row[3]
    text = "".join(f"<tr{' hidden' * (i == 3)}>{''.join(row)}" for i, row in enumerate(lines))
    path.write_text(f"<html><body><table>{text}</table>")
    return path


def marked_xml(path, grid):
    def cell(i, j, value):
        more = {(1, 3): 'ss:MergeDown="5"', (5, 4): 'ss:StyleID="gone"'}.get((i, j), "")
        kind = "Number" if isinstance(value, int) else "String"
        return f'<Cell ss:Index="{j + 1}" {more}><Data ss:Type="{kind}">{value}</Data></Cell>'

    lines = ("".join(cell(i, j, x) for j, x in enumerate(row) if x) for i, row in enumerate(grid))
    text = "".join(f'<Row ss:Hidden="{int(i == 3)}">{x}</Row>' for i, x in enumerate(lines))
    path.write_text(
        '<?xml version="1.0"?><Workbook xmlns:ss="urn:x"><Styles><Style ss:ID="gone"><Font '
        f'ss:StrikeThrough="1"/></Style></Styles><Worksheet ss:Name="A"><Table>{text}</Table>'
        "</Worksheet></Workbook>"
    )
    return path


@pytest.mark.parametrize(
    ("write", "suffix"),
    [
        (marked_xlsx, "xlsx"),
        (marked_xls, "xls"),
        (marked_ods, "ods"),
        (marked_page, "xls"),
        (marked_xml, "xls"),
    ],
)
@pytest.mark.slow
def test_hidden_struck_and_merged_cells(tmp_path, write, suffix):
    grid = table(changed={(row, 2): None for row in range(1, 6)})
    grid = [[None, row[0], str(row[1]), *row[2:]] for row in grid]
    path = write(tmp_path / f"book.{suffix}", grid)
    checked = read(tmp_path, path)
    assert_clean(checked)
    assert checked.rows["business_line"].to_list() == LINES
    assert [(x.code, re.search(r"row (\d)", x.message)[1]) for x in checked.report.warnings] == [
        ("rows_hidden", "4"),
        ("rows_struck_out", "6"),
    ]
    checked = read(tmp_path, path, hidden_rows="skip", struck_rows="read")
    assert (total(checked), checked.report.warnings) == (TOTAL - SIZES[2], ())


def test_a_merged_amount_counts_once(tmp_path):
    def merge(workbook):
        workbook.active.merge_cells("D2:D3")
        workbook.active.merge_cells("E4:E5")

    checked = read(tmp_path, edited(book(tmp_path, A=table(Recovery=1)), merge))
    assert (total(checked), total(checked, "recovery")) == (TOTAL - SIZES[1], 11)


@pytest.mark.parametrize("error", [b"#SPILL!", b"#CALC!", b"#BUSY!"])
def test_newer_errors_spoil_one_row(tmp_path, error):
    path = book(tmp_path, A=table(changed={(2, 3): "#REF!"}))
    rewritten(path, "xl/worksheets/sheet1.xml", b"#REF!", error)
    assert read(tmp_path, path).quarantined["line"].to_list() == [4]


def test_an_error_in_ods_is_no_blank(tmp_path):
    path = write_workbook(
        tmp_path / "book.ods", {"A": [[], *([None, *x] for x in table(Recovery=7))]}
    )
    error = b'office:value-type="string" office:string-value="" calcext:value-type="error"'
    rewritten(path, "content.xml", b'office:value-type="float" office:value="7"', error)
    assert read(tmp_path, path).quarantined["line"].to_list() == [3]


@pytest.mark.parametrize(("result", "warnings"), [(0, ["formulas_not_calculated"]), (7, [])])
def test_formulas_that_were_never_calculated(tmp_path, result, warnings):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["Date", "Loss", "Recovery"])
        sheet.write_row(1, 0, ["2020-01-02", 70])
        sheet.write_formula(1, 2, "=B2/10", value=result)
    assert loud(read(tmp_path, path)) == warnings
