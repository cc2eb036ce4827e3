"""A file to its grids, whatever its format."""

from dataclasses import replace

import polars as pl

from opcap.core.errors import InputError
from opcap.inputs.formats.delimited import read_delimited
from opcap.inputs.formats.parquet import read_parquet
from opcap.inputs.source import Grid, Source

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed", b"Rar!": "an archive"}


def read_grids(source: Source) -> list[Grid]:
    """One grid, or one for each sheet, without blank rows. Content decides the format."""
    raw = _read_bytes(source)
    for start, what in _NOT_TABLES.items():
        if raw.startswith(start):
            raise source.error(f"it is {what}. Give the table as CSV, xlsx, xls, ods or Parquet.")
    if raw.startswith(_WORKBOOKS):
        from opcap.inputs.formats.workbooks import read_workbook

        grids = read_workbook(raw, source)
    elif raw.startswith(b"PAR1"):
        grids = [read_parquet(raw, source)]
    else:
        grids = [read_delimited(raw, source)]
    grids = [_without_blank_rows(grid) for grid in grids if grid.cells.width]
    grids = [grid for grid in grids if grid.cells.height]
    if not grids:
        what = "the file" if source.settings.sheet is None else "the file or its chosen sheet"
        raise source.error(f"{what} is empty. It needs a header and at least one row of data.")
    return grids


def _read_bytes(source: Source) -> bytes:
    path = source.path
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"{path} is {kind}. Give the path of a saved table.")
        source.check_limit("file_megabytes", path.stat().st_size / 1e6)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: the file does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close any "
            "program that holds it."
        ) from None


def _without_blank_rows(grid: Grid) -> Grid:
    filled = grid.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if filled.all():
        return grid
    return replace(
        grid,
        cells=grid.cells.filter(filled),
        lines=grid.lines.filter(filled),
        widths=None if grid.widths is None else grid.widths.filter(filled),
        stored_numbers=None if grid.stored_numbers is None else grid.stored_numbers.filter(filled),
    )
