"""Rows of typed values, written as people save them."""

import csv
import io
from dataclasses import dataclass
from datetime import date

import jdatetime
import openpyxl
import polars as pl
import xlwt
from hypothesis import strategies as st
from odf import opendocument
from odf import table as ods
from odf.text import P

PERSIAN = str.maketrans("0123456789,.", "۰۱۲۳۴۵۶۷۸۹٬٫")
ARABIC = str.maketrans("0123456789,.", "٠١٢٣٤٥٦٧٨٩٬٫")
RUSSIAN_MONTHS = "января февраля марта апреля мая июня июля августа сентября октября ноября декабря"


def jalali(day):
    return jdatetime.date.fromgregorian(date=day)


NUMBERS = {
    "plain": lambda x: f"{x:.2f}",
    "english": lambda x: f"{x:,.2f}",
    "german": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
    "russian": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", "\u00a0,")),
    "swiss": lambda x: f"{x:,.2f}".replace(",", "'"),
    "accounting": lambda x: f"({-x:,.2f})" if x < 0 else f" {x:,.2f} ",
    "scientific": lambda x: f"{x:.13E}",
    "persian": lambda x: f"{x:,.2f}".translate(PERSIAN),
    "arabic": lambda x: f"{x:,.2f}".translate(ARABIC),
    "stored": lambda x: x,
}
DATES = {
    "iso": str,
    "timestamp": lambda d: f"{d}T23:30:00-05:00",
    "day first": lambda d: f"{d:%d.%m.%Y}",
    "month first": lambda d: f"{d.month}/{d.day}/{d.year} 7:15 PM",
    "two-digit year": lambda d: f"{d:%d/%m/%y}",
    "excel": lambda d: f"{d:%d-%b-%y}",
    "month name": lambda d: f"{d:%B} {d.day}, {d.year}",
    "russian": lambda d: f"{d.day} {RUSSIAN_MONTHS.split()[d.month - 1]} {d.year} г.",
    "compact": lambda d: f"{d:%Y%m%d}",
    "serial or real": lambda d: d if d.day % 2 else (d - date(1899, 12, 30)).days,
    "jalali": lambda d: jalali(d).strftime("%Y/%m/%d"),
    "jalali in persian": lambda d: jalali(d).strftime("%Y/%m/%d").translate(PERSIAN),
    "stored": lambda d: d,
}
HEADERS = {
    "as is": str,
    "upper": str.upper,
    "words": lambda name: f" {name.replace('_', '  ').title()} ",
}


@dataclass(frozen=True)
class Form:
    format: str = "csv"
    encoding: str = "utf-8"
    delimiter: str = ","
    declared: bool = False  # a `sep=` line, or a cover sheet before the data
    newline: str = "\n"
    numbers: str = "plain"
    dates: str = "iso"
    headers: str = "as is"
    title: bool = False
    gaps: bool = False
    totals: bool = False


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1251", "cp1256"]
forms = st.builds(
    Form,
    format=st.sampled_from(["csv", "csv", "csv", "xlsx", "xls", "ods", "parquet"]),
    encoding=st.sampled_from(ENCODINGS),
    delimiter=st.sampled_from(",;\t|"),
    declared=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    numbers=st.sampled_from(list(NUMBERS)),
    dates=st.sampled_from(list(DATES)),
    headers=st.sampled_from(list(HEADERS)),
    title=st.booleans(),
    gaps=st.booleans(),
    totals=st.booleans(),
)


def write(folder, rows, form):
    """Save a header and rows. Floats, which need at most two decimals, and dates take the form."""

    def dressed(cell):
        if isinstance(cell, date):
            return DATES[form.dates](cell)
        return NUMBERS[form.numbers](cell) if isinstance(cell, float) else cell

    header = [HEADERS[form.headers](x) if isinstance(x, str) else x for x in rows[0]]
    body = [[dressed(cell) for cell in row] for row in rows[1:]]
    path = folder / f"input.{form.format}"
    if form.format == "parquet":
        columns = zip(header, zip(*body, strict=True), strict=True)
        pl.DataFrame([_series(str(name), cells) for name, cells in columns]).write_parquet(path)
        return path
    if form.totals:
        columns = list(zip(*rows[1:], strict=True))[1:]
        sums = [sum(x) if all(isinstance(y, float) for y in x) else None for x in columns]
        body.append(["Total", *(dressed(x and round(x, 2)) for x in sums)])
    grid = [header, *body]
    if form.gaps:
        grid = [[None, row[0], None, *row[1:]] for row in grid]
        grid.insert(len(grid) // 2 + 1, [None] * len(grid[0]))
    if form.title:
        grid = [["Synthetic Bank, Group Risk"], ["Prepared:", "2024-01-31"], [], *grid]
    if form.format == "csv":
        text = io.StringIO()
        text.write(f"sep={form.delimiter}{form.newline}" * form.declared)
        csv.writer(text, delimiter=form.delimiter, lineterminator=form.newline).writerows(grid)
        try:
            path.write_bytes(text.getvalue().encode(form.encoding))
        except UnicodeEncodeError:
            path.write_bytes(text.getvalue().encode())
        return path
    cover = {"Cover": [["Quarterly return"], ["Do not edit"]]} if form.declared else {}
    return write_workbook(path, cover | {"Data": grid})


def _series(name, cells):
    if len({type(cell) for cell in cells if cell is not None}) > 1:
        cells = [None if cell is None else str(cell) for cell in cells]
    return pl.Series(name, cells)


def write_workbook(path, sheets):
    {".xlsx": _write_xlsx, ".xls": _write_xls, ".ods": _write_ods}[path.suffix](path, sheets)
    return path


def _write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def _write_xls(path, sheets):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[as_date] * isinstance(cell, date))
    book.save(path)


def _write_ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = ods.Table(name=name)
        book.spreadsheet.addElement(sheet)
        for row in rows:
            line = ods.TableRow()
            sheet.addElement(line)
            for cell in row or [None]:
                line.addElement(_ods_cell(cell))
    book.save(str(path))


def _ods_cell(value):
    if value is None:
        return ods.TableCell()
    if isinstance(value, date):
        return ods.TableCell(valuetype="date", datevalue=str(value))
    if isinstance(value, str):
        cell = ods.TableCell(valuetype="string")
        cell.addElement(P(text=value))
        return cell
    return ods.TableCell(valuetype="float", value=value)


def save(folder, text, name="input.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def codes(warnings):
    return [warning.code for warning in warnings]
