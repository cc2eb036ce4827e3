"""The sheets of an xlsx, xls or ods workbook as grids."""

import io
from collections import defaultdict
from dataclasses import replace

import fastexcel
import polars as pl

from opcap.core.text import quoted, trimmed
from opcap.core.wording import count
from opcap.inputs.formats.archives import Archive, inspect_archive
from opcap.inputs.formats.parquet import number_text
from opcap.inputs.formats.sheets import wanted_sheets
from opcap.inputs.source import Grid, Marks, Merged, Source

# The record by which an xls file says that its days count from 1904.
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"


def read_workbook(raw: bytes, source: Source) -> list[Grid]:
    """The sheets that the settings name, else every sheet that holds anything."""
    archive = inspect_archive(raw, source) if raw.startswith(b"PK") else _inspect_xls(raw)
    try:
        book = fastexcel.read_excel(archive.raw)
        names = wanted_sheets(book.sheet_names, source)
        grids = [_read_sheet(book, x, archive.marks.get(x, Marks()), source) for x in names]
    except (fastexcel.FastExcelError, pl.exceptions.PanicException) as error:
        raise source.error(
            f"it cannot be opened as a workbook ({str(error).splitlines()[0]}). It may be damaged "
            "or have a password: save it again without one."
        ) from None
    return [
        replace(
            grid,
            understood={"format": f"{archive.format} workbook", "sheet": str(grid.sheet)},
            counts_from_1904=archive.counts_from_1904,
            currency_formats=archive.currency_formats,
        )
        for grid in grids
        if grid is not None
    ]


def _inspect_xls(raw: bytes) -> Archive:
    import xlrd

    marks = {}
    try:
        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception:  # it has no one class of error, and the other library may yet manage
        return Archive("xls", raw, counts_from_1904=_XLS_1904 in raw[:4096])
    struck = {i for i, xf in enumerate(book.xf_list) if book.font_list[xf.font_index].struck_out}
    for sheet in book.sheets():
        marks[sheet.name] = Marks(
            hidden={row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
            struck={
                row + 1
                for row in range(sheet.nrows if struck else 0)
                if any(cell.xf_index in struck and cell.value != "" for cell in sheet.row(row))
            },
            merged=[Merged(top + 1, end, left) for top, end, left, _ in sheet.merged_cells],
        )
    return Archive("xls", raw, marks, _XLS_1904 in raw[:4096])


def _read_sheet(
    book: fastexcel.ExcelReader, name: str, marks: Marks, source: Source
) -> Grid | None:
    def load(kind: fastexcel.DType) -> fastexcel.ExcelSheet:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    sheet = load("string")
    if not sheet.height or not sheet.width:
        return None
    source.check_shape(sheet.height - 1, sheet.width)
    batch, errors = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    # An error such as #REF! arrives as a blank, which would pass for "no recovery".
    broken: dict[tuple[int, str], list[int]] = defaultdict(list)
    for error in errors.errors if errors else ():
        row, position = error.offset_position
        broken[
            position, "#N/A" if "(NA)" in error.detail and not source.first_edition else "#ERROR"
        ].append(row)
    left = sheet.selected_columns[0].absolute_index  # blank columns before it are not loaded
    for line, column in () if source.first_edition else marks.errors:
        if line <= sheet.height and 0 <= column - left < sheet.width:
            broken[column - left, "#ERROR"].append(line - 1)
    for (position, shown), rows in broken.items():
        columns[position] = columns[position].scatter(rows, shown)
    text = pl.DataFrame(columns)

    # Only a number converts to a truth value, which tells the number 1.234 from the text "1.234".
    truth = load("boolean").to_polars()
    stored = pl.DataFrame(
        truth[x.name].is_not_null() & ~x.is_in(["true", "false"]).fill_null(False) for x in text
    )
    # The library's text keeps nine decimals, too few for small returns.
    if any((x.str.contains(r"\.\d{7}") & stored[x.name]).any() for x in text):
        exact = load("float").to_polars()
        text = pl.DataFrame(number_text(exact[x.name]).zip_with(stored[x.name], x) for x in text)
    message = (
        f"the sheet {quoted(name)} has {count(marks.uncalculated, 'formula')} with no saved "
        "result, read as blank or 0. Open it in a spreadsheet program, recalculate and save it."
    )
    return Grid(
        cells=text.select(trimmed(pl.all())),
        lines=pl.int_range(1, text.height + 1, eager=True).alias("line"),
        understood={},
        warnings=(source.warning("formulas_not_calculated", message),) * bool(marks.uncalculated),
        stored_numbers=stored,
        marks=replace(marks, merged=[x._replace(column=x.column - left) for x in marks.merged]),
        sheet=name,
        hidden=sheet.visible != "visible",
    )
