"""The sheets of an xlsx, xls or ods workbook as grids."""

from dataclasses import replace

import fastexcel
import polars as pl

from opcap.core.text import name_key, quoted, trimmed
from opcap.core.wording import count, listing
from opcap.inputs.formats.archives import Archive, inspect_archive
from opcap.inputs.formats.parquet import number_text
from opcap.inputs.source import Grid, Source

# The record by which an xls file says that its days count from 1904.
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"


def read_workbook(raw: bytes, source: Source) -> list[Grid]:
    """The sheet that the settings name, else every sheet that holds anything."""
    if raw.startswith(b"PK"):
        archive = inspect_archive(raw, source)
    else:
        archive = Archive("xls", counts_from_1904=_XLS_1904 in raw[:4096])
    warnings = []
    if unsaved := archive.formulas_without_result:
        message = (
            f"the workbook has {count(unsaved, 'formula')} with no saved result, read as blank. "
            "Open it in a spreadsheet program and save it again."
        )
        warnings.append(source.warning("formulas_not_calculated", message))
    try:
        book = fastexcel.read_excel(raw)
        grids = [_read_sheet(book, name, source) for name in _wanted(book.sheet_names, source)]
    except (fastexcel.FastExcelError, pl.exceptions.PanicException) as error:
        raise source.error(
            f"it cannot be opened as a workbook ({str(error).splitlines()[0]}). It may be damaged "
            "or have a password: save it again without one."
        ) from None
    return [
        replace(
            grid,
            understood={"format": f"{archive.format} workbook", "sheet": str(grid.sheet)},
            warnings=tuple(warnings),
            counts_from_1904=archive.counts_from_1904,
            currency_formats=archive.currency_formats,
        )
        for grid in grids
        if grid is not None
    ]


def _wanted(names: list[str], source: Source) -> list[str]:
    given = source.settings.sheet
    if given is None:
        return names
    if str(given) in names:
        return [str(given)]
    if matches := [name for name in names if name_key(name) == name_key(str(given))]:
        return matches
    if isinstance(given, int) and 1 <= given <= len(names):
        return [names[given - 1]]
    raise source.error(
        f"there is no sheet {quoted(given)}. It has {listing(map(quoted, names), 20)}. "
        + source.fix("sheet to one of them")
    )


def _read_sheet(book: fastexcel.ExcelReader, name: str, source: Source) -> Grid | None:
    def load(kind: fastexcel.DType) -> fastexcel.ExcelSheet:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    sheet = load("string")
    if not sheet.height or not sheet.width:
        return None
    source.check_shape(sheet.height - 1, sheet.width)
    batch, errors = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    # An error such as #REF! arrives as a blank, which would pass for "no recovery".
    broken: dict[int, list[int]] = {}
    for error in errors.errors if errors else ():
        broken.setdefault(error.offset_position[1], []).append(error.offset_position[0])
    for position, rows in broken.items():
        columns[position] = columns[position].scatter(rows, "#ERROR")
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
    return Grid(
        cells=text.select(trimmed(pl.all())),
        lines=pl.int_range(1, text.height + 1, eager=True).alias("line"),
        understood={},
        stored_numbers=stored,
        sheet=name,
        hidden=sheet.visible != "visible",
    )
