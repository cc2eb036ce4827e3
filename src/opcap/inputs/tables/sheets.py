"""Which of a file's sheets hold the data."""

import re
from typing import NamedTuple

from opcap.core.text import fold, name_key, quoted, words
from opcap.core.wording import listing
from opcap.inputs.parsing.date_forms import is_month_name
from opcap.inputs.source import Ambiguous, Grid, Source, toml
from opcap.inputs.tables.layout import Header, Row, filled, is_value

_COUNTING = {"", "fy", "cy", "q", "h", "part", "page", "cont", "contd", "continued", "to", "and"}


class Sheet(NamedTuple):
    grid: Grid
    header: Header

    @property
    def height(self) -> int:
        return self.grid.cells.height - self.header.position - 1

    @property
    def names(self) -> set[str]:
        return {name_key(cell) for cell in filled(self.header.cells)}

    @property
    def first_rows(self) -> list[Row]:
        return list(self.grid.cells.slice(self.header.position + 1, 20).rows())

    @property
    def has_figures(self) -> bool:
        return any(is_value(cell) for row in self.first_rows for cell in filled(row))


def choose_sheets(grids: list[Grid], headed: list[Sheet], source: Source) -> list[Sheet]:
    """The sheets that hold the data, in order, beside any covers, notes and summaries.

    Several are one table where the settings list them, or where their names count on, as
    'Losses 2023' and 'Losses 2024' do. `headed` are those of `grids` that have a header.
    """
    if len(grids) == 1:
        return headed
    if source.first_edition:
        return [_alone(_candidates(headed), source)]
    sheets = _with_continuations(grids, headed)
    if isinstance(source.settings.sheet, tuple):
        if len(sheets) < len(grids):
            lacking = [x.sheet for x in grids if all(x is not sheet.grid for sheet in sheets)]
            raise source.error(f"{listing(map(quoted, lacking))} has no header. Give it one.")
        return sheets
    candidates = _candidates(_visible([x for x in sheets if not _continues(x)] or sheets))
    fullest = max(candidates, key=lambda sheet: (sheet.header.known, len(sheet.names)))
    candidates = [sheet for sheet in candidates if not _summarises(sheet, fullest)]
    largest = max(candidates, key=lambda sheet: sheet.height)
    series, joining = [], False
    for sheet in sheets:
        joining = sheet is largest or _counts_on(sheet, largest) or (joining and _continues(sheet))
        if joining and (sheet is largest or not sheet.grid.hidden):
            series.append(sheet)
    if any(all(sheet is not each for each in series) for sheet in candidates):
        raise several_sheets(candidates, source)
    return series


def several_sheets(sheets: list[Sheet], source: Source, why: str = "") -> Ambiguous:
    names = [sheet.grid.sheet for sheet in sheets]
    ranked = [x.grid.sheet for x in sorted(sheets, key=lambda sheet: -sheet.height)]
    return source.ambiguous(
        f"the sheets {listing(map(quoted, names))} could each hold the data{why}. Name one, or "
        f"list those to join, as in sheet = {toml(names[:8])}.",
        *(f"sheet = {toml(choice)}" for choice in (*ranked, names)),
    )


def _alone(candidates: list[Sheet], source: Source) -> Sheet:
    if len(candidates) > 1:
        raise several_sheets(candidates, source)
    return candidates[0]


def _candidates(sheets: list[Sheet]) -> list[Sheet]:
    """The largest sheet with figures under expected names, and any that could be taken for it."""
    sheets = [sheet for sheet in sheets if sheet.has_figures] or sheets
    enough = min(2, max(sheet.header.known for sheet in sheets))
    sheets = [sheet for sheet in sheets if sheet.header.known >= enough]
    sheets = [sheet for sheet in sheets if not sheet.grid.hidden] or sheets
    largest = max(sheets, key=lambda sheet: sheet.height)
    return [
        sheet
        for sheet in sheets
        if len(sheet.names & largest.names) >= 0.7 * len(largest.names)
        or sheet.header.known > largest.header.known
        or (sheet.header.known >= largest.header.known - 1 and 2 * sheet.height > largest.height)
    ]


def _visible(sheets: list[Sheet]) -> list[Sheet]:
    """A hidden sheet is passed over, whatever its names, unless those shown are mere covers."""
    hidden = [sheet for sheet in sheets if sheet.grid.hidden and sheet.has_figures]
    if not hidden:
        return sheets
    most = max(hidden, key=lambda sheet: (sheet.header.known, sheet.height))
    shown = [
        sheet
        for sheet in sheets
        if not sheet.grid.hidden and sheet.has_figures
        if 2 * sheet.height >= most.height or len(sheet.names) >= max(3, len(most.names) - 1)
    ]
    return [sheet for sheet in sheets if not sheet.grid.hidden] if shown else sheets


def _stem(sheet: Sheet) -> list[str]:
    """A sheet's name without what counts: 'Losses Q1 2024' and 'Losses (2)' are both 'losses'."""
    parts = words(re.sub(r"\d+", " ", fold(sheet.grid.sheet or "")))
    return [part for part in parts if part not in _COUNTING and not is_month_name(part)]


def _counts_on(sheet: Sheet, largest: Sheet) -> bool:
    """Whether a sheet is another part of the largest one's table, by its name and its header."""
    name, stems = fold(sheet.grid.sheet or ""), (_stem(sheet), _stem(largest))
    by_year = all(re.search(r"(?:19|20|13|14)\d\d", x.grid.sheet or "") for x in (sheet, largest))
    named = stems[0] == stems[1] or (not all(stems) and (by_year or name.startswith("cont")))
    shared = 2 * len(sheet.names & largest.names) >= len(largest.names)
    known = sheet.header.known >= max(2, largest.header.known - 1)
    as_wide = by_year and len(sheet.names) >= len(largest.names) - 1
    return named and sheet.has_figures and (shared or known or as_wide)


def _summarises(sheet: Sheet, fullest: Sheet) -> bool:
    named = re.search(
        "summar|pivot|total|overview|dashboard|resumen|synth", fold(sheet.grid.sheet or "")
    )
    return bool(named) and len(sheet.names) < len(fullest.names)


def _continues(sheet: Sheet) -> bool:
    return sheet.header.position < 0 and not sheet.grid.header and any(sheet.header.cells)


def _with_continuations(grids: list[Grid], headed: list[Sheet]) -> list[Sheet]:
    """A sheet whose very first row has the shape of the last one's data takes that one's header."""
    sheets: list[Sheet] = []
    own = {id(sheet.grid): sheet for sheet in headed}
    for grid in grids:
        sheet = own.get(id(grid))
        if sheets and not (sheet and sheet.header.known >= 2) and _runs_on(sheets[-1], grid):
            blank = [None] * grid.cells.width
            names = [*sheets[-1].header.cells, *blank][: grid.cells.width]
            sheet = Sheet(grid, Header(-1, names, sheets[-1].header.known))
        sheets += [sheet] if sheet else []
    return sheets


def _runs_on(before: Sheet, grid: Grid) -> bool:
    def shape(row: Row) -> dict[int, bool]:
        return {i: is_value(cell) for i, cell in enumerate(row) if cell}

    first, names = shape(grid.cells.row(0)), before.header.cells
    if grid.header or grid.cells.width > len(names) or 2 * len(first) <= len(filled(names)):
        return False
    return any(first.values()) and any(
        all(above.get(i, value) == value for i, value in first.items()) and any(above.values())
        for above in map(shape, before.first_rows)
    )
