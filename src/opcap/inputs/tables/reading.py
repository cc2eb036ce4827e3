"""The one reader: any user's file to a table of text, whose columns are then typed on demand.

    table = read_table(path, settings, section="market", expect=[*DATE_NAMES, *PRICE_NAMES])
    table = filtered(table)
    price = table.require("price", PRICE_NAMES, given=settings.columns.get("price"))
    prices, days = table.numbers(price), table.dates(table.require("date", DATE_NAMES))
    frame = pl.DataFrame({"line": table.lines, "date": days.values, "price": prices.values})

`validation.accounting.account` then turns the frame into a `Checked`.
"""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from opcap.core.results import Level
from opcap.core.text import quoted, unguarded
from opcap.core.wording import listing
from opcap.inputs.formats.files import read_grids
from opcap.inputs.source import Grid, Source, toml
from opcap.inputs.tables.body import find_body
from opcap.inputs.tables.headers import keys_of
from opcap.inputs.tables.joining import aligned, copies, joined
from opcap.inputs.tables.layout import find_header
from opcap.inputs.tables.naming import Name, column_names, plain_names
from opcap.inputs.tables.sheets import Sheet, choose_sheets, several_sheets
from opcap.inputs.tables.table import Table
from opcap.settings.files import FileSettings


def read_table(
    path: Path | str,
    settings: FileSettings | None = None,
    *,
    section: str | None = None,
    expect: Iterable[str | None] = (),
    synonyms: Iterable[Iterable[str]] = (),
) -> Table:
    """Read a file in any format, told by its content and not by its name.

    `section` is the TOML table that `settings` came from ("market"), for messages. A side table
    takes its own FileSettings or none, never those of the main file, whose sheet and header row
    are not its own. `expect` lists the column names that may turn up, usual and mapped: they help
    to find the header row and the sheet. Each of `synonyms` lists names of one thing, for sheets
    whose headers drift. Raises InputError where the file is unreadable, empty, over a limit or
    ambiguous.
    """
    source = Source(Path(path), settings or FileSettings(), section)
    expected = _keys(expect)
    grids = read_grids(source)
    headed = [Sheet(grid, x) for grid in grids if (x := find_header(grid, expected, source))]
    if not headed:
        raise source.ambiguous(
            "no header row is found. Put the columns' names above the data, or say where they "
            "are. With header_row = 0 the columns are 'column 1', 'column 2' and so on.",
            *(f"header_row = {row}" for row in (0, grids[0].lines[0])),
        )
    sheets = choose_sheets(grids, headed, source)
    table, *more = (_below(sheet, expected, source) for sheet in sheets)
    if more:
        tables, guesses = aligned([table, *more], [_keys(names) for names in synonyms])
        if not isinstance(source.settings.sheet, tuple) and copies(tables):
            raise several_sheets(sheets, source, ", since they share many rows")
        table = joined(tables, guesses)
    return _naming_the_rest(table, sheets, grids, headed)


def _keys(names: Iterable[str | None]) -> set[str]:
    return {key for name in names if name for key in keys_of(name)}


def _naming_the_rest(
    table: Table, read: list[Sheet], grids: list[Grid], headed: list[Sheet]
) -> Table:
    """A cover is worth a note. A sheet like the data, or data that is hidden, needs a look."""
    unread = [grid for grid in grids if all(grid is not sheet.grid for sheet in read)]
    if not unread:
        return table
    known = max(2, read[0].header.known)
    alike = [x.grid for x in headed if x.header.known >= known and x.has_figures]
    suspect = [grid for grid in unread if any(grid is each for each in alike)]
    level: Level = "warning" if suspect or read[0].grid.hidden else "note"

    def names(shown: list[Grid]) -> str:
        return listing(quoted(grid.sheet) + " (hidden)" * grid.hidden for grid in shown)

    used = [sheet.grid.sheet for sheet in read]
    choices = [used if len(used) > 1 else used[0], *(grid.sheet for grid in suspect or unread)]
    return table.warning(
        table.source.open_choice(
            "sheets_not_read",
            f"the data is read from {names([sheet.grid for sheet in read])}, and not from "
            f"{names(unread)}.",
            *(f"sheet = {toml(choice)}" for choice in choices),
            level=level,
        )
    )


def _below(sheet: Sheet, expected: set[str], source: Source) -> Table:
    """The table under a header, without blank columns and without rows that are not data."""
    grid, header = sheet
    body = find_body(grid, header, expected, source)
    cells = grid.cells.filter(body.data)
    names = plain_names(header)
    if not source.first_edition:
        names = column_names(grid, header, body.second_header, expected)
        cells = cells.with_columns(unguarded(x) for x in cells if x.str.starts_with("'").any())
    keys: dict[str, str] = {}
    named: dict[str, Name] = {}
    for position, (key, name) in enumerate(zip(cells.columns, names, strict=True), 1):
        if header.cells[position - 1] or cells[key].count():
            shown = base = " ".join(name.shown.split() if name else ()) or f"column {position}"
            if shown == "*" or (shown[0], shown[-1]) == ("^", "$"):
                shown += " "  # polars would take it for a pattern
            repeat = 1
            while shown in named:
                repeat += 1
                shown = f"{base} ({repeat})"
            keys[shown], named[shown] = key, name or Name(base, base, base)
    line = grid.lines[header.position] if header.position >= 0 else None
    return Table(
        source=source,
        cells=pl.DataFrame({name: cells[key] for name, key in keys.items()}),
        lines=grid.lines.filter(body.data),
        problems=body.problems,
        skipped=body.skipped,
        understood=grid.understood | ({} if grid.header else {"header row": str(line or "none")}),
        warnings=grid.warnings + body.warnings,
        written={shown: name.matched for shown, name in named.items()},
        full={shown: name.full for shown, name in named.items()},
        grid=grid,
        grid_columns=keys,
        header_line=line,
    )
