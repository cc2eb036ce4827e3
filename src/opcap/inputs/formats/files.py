"""A file to its grids, whatever its format."""

import codecs
import re
from dataclasses import replace

import numpy as np
import polars as pl

from opcap.core.errors import InputError
from opcap.core.text import quoted
from opcap.inputs.formats.delimited import read_delimited
from opcap.inputs.formats.encodings import decode
from opcap.inputs.formats.markup import MARKUP, read_markup
from opcap.inputs.formats.packed import packing, unpack
from opcap.inputs.formats.parquet import read_parquet
from opcap.inputs.formats.records import JSON, read_json
from opcap.inputs.formats.sheets import wanted_sheets
from opcap.inputs.source import Grid, Source

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = re.compile(rb"(?P<PDF>%PDF)|Rar!|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|.{257}ustar[\0 ]", re.S)
_DECLARED_ENCODING = re.compile(rb"""\s*<.*?(?:charset|encoding)=["']?([\w-]+)""", re.S | re.I)


def read_grids(source: Source) -> list[Grid]:
    """One grid, or one for each sheet, without blank rows. Content decides the format."""
    grids = [_without_blank_rows(x) for x in _grids(_read_bytes(source), source) if x.cells.width]
    grids = [grid for grid in grids if grid.cells.height]
    if not grids:
        what = "the file" if source.settings.sheet is None else "the file or its chosen sheet"
        raise source.error(f"{what} is empty. It needs a header and at least one row of data.")
    return grids if source.first_edition else [_with_merges_filled(grid) for grid in grids]


def _grids(raw: bytes, source: Source) -> list[Grid]:
    if found := _NOT_TABLES.match(raw):
        what = "a PDF" if found["PDF"] else "an archive of a kind that is not read"
        raise source.error(f"it is {what}. Give the table as CSV, xlsx, xls, ods or Parquet.")
    if kind := packing(raw):
        return _packed_grids(unpack(raw, source), kind, source)
    if raw.startswith(_WORKBOOKS):
        from opcap.inputs.formats.workbooks import read_workbook

        return read_workbook(raw, source)
    if raw.startswith(b"PAR1"):
        return [read_parquet(raw, source)]
    decoded = decode(raw, _as_declared(raw, source))
    text = decoded.text.lstrip("\ufeff").rstrip("\x1a\x00")
    if MARKUP.match(text[:1000]):
        grids = read_markup(text, source)
    elif JSON.match(text[:1000]):
        grids = read_json(text, source)
    else:
        grids = [read_delimited(text, source)]
    known = {"format": "", "encoding": decoded.encoding}
    return [replace(x, understood=known | x.understood, warnings=decoded.warnings) for x in grids]


def _packed_grids(files: dict[str, bytes], kind: str, source: Source) -> list[Grid]:
    """Several files are taken as the sheets of a workbook are."""
    inner, grids = source, []
    if several := len(files) > 1:
        files = {name: files[name] for name in wanted_sheets(list(files), source)}
        inner = replace(source, settings=source.settings.model_copy(update={"sheet": None}))
    for name, raw in files.items():
        if packing(raw):
            raise source.error(f"{quoted(name)} in it is packed again. Give the table itself.")
        for grid in _grids(raw, inner):
            told = {"format": f"{grid.understood['format']}, in the {kind} file as {quoted(name)}"}
            if several:
                told["sheet"] = name
            grids.append(
                replace(
                    grid, understood=grid.understood | told, sheet=told.get("sheet", grid.sheet)
                )
            )
    return grids


def _as_declared(raw: bytes, source: Source) -> Source:
    """A web page or XML file names its own encoding."""
    declared = None if source.settings.encoding else _DECLARED_ENCODING.match(raw[:2000])
    if not declared or not MARKUP.match(raw[:1000].decode("latin-1")):
        return source
    try:
        name = codecs.lookup(declared[1].decode()).name
    except LookupError:
        return source
    if not name.startswith(("cp", "iso", "koi", "gb", "big5", "shift", "euc")):
        return source
    return replace(source, settings=source.settings.model_copy(update={"encoding": name}))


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


def _with_merges_filled(grid: Grid) -> Grid:
    """A cell that is merged down several rows belongs to each of them."""
    if not grid.marks.merged or grid.stored_numbers is None:
        return grid
    lines, own = grid.lines.to_numpy(), np.arange(grid.cells.height)
    origins: dict[str, np.ndarray] = {}
    for first, last, column in grid.marks.merged:
        top, end = np.searchsorted(lines, [first, last + 1])
        if 0 <= column < grid.cells.width and top < end and lines[top] == first:
            if (key := grid.cells.columns[column]) not in origins:
                origins[key] = own.copy()
            origins[key][top:end] = top
    return replace(
        grid,
        cells=grid.cells.with_columns(grid.cells[x].gather(rows) for x, rows in origins.items()),
        stored_numbers=grid.stored_numbers.with_columns(
            grid.stored_numbers[x].gather(rows) for x, rows in origins.items()
        ),
        covered=pl.DataFrame({x: origins.get(x, own) != own for x in grid.cells.columns}),
    )
