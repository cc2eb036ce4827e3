"""Several sheets to one table, though their headers drift from year to year."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from opcap.core.results import Level
from opcap.core.text import quoted
from opcap.core.wording import listing
from opcap.inputs.parsing.content import holds_dates, holds_figures
from opcap.inputs.source import Marks
from opcap.inputs.tables.headers import keys_of, split_unit
from opcap.inputs.tables.table import Table
from opcap.inputs.tables.units import stated_unit

_YEAR = re.compile(r"(?<!\d)(?:19|20|13|14)\d\d(?!\d)")


def aligned(tables: list[Table], synonyms: Sequence[set[str]]) -> tuple[list[Table], list[str]]:
    """Each table under the headers of those before it, and the guesses that this took.

    A column is matched by its name, else by a usual name of the same thing, else by its place.
    """
    owners: dict[str, Table] = {}  # each header, with the first table that has it
    result, guesses = [], []

    def meaning(table: Table, header: str) -> int | None:
        keys = keys_of(table.written[header])
        return next((i for i, names in enumerate(synonyms) if keys & names), None)

    def same_name(table: Table, own: str, other: str) -> bool:
        return split_unit(own)[0] == split_unit(other)[0]

    def same_meaning(table: Table, own: str, other: str) -> bool:
        return meaning(table, own) is not None and meaning(table, own) == meaning(
            owners[other], other
        )

    def same_place(table: Table, own: str, other: str) -> bool:
        owner = owners[other]
        holds = (holds_dates, holds_figures)
        return (
            table.headers.index(own) == owner.headers.index(other)
            and len(table.headers) == len(owner.headers)
            and None in (meaning(table, own), meaning(owner, other))
            and not _YEAR.search(own + other)
            and all(test(table.cells[own]) == test(owner.cells[other]) for test in holds)
        )

    for table in tables:
        names = {header: header for header in table.headers if header in owners}
        for matches in (same_name, same_meaning, same_place):
            for own in (header for header in table.headers if header not in names):
                free = (x for x in owners if x not in names.values() and matches(table, own, x))
                if other := next(free, None):
                    names[own] = other
                    if matches is not same_name:
                        guesses.append(
                            f"{quoted(own)} on {_name(table)} is read as {quoted(other)}"
                        )
        for own, other in names.items():
            _refuse_other_unit(table, table.full[own], owners[other], owners[other].full[other])
        result.append(table.renamed(names))
        owners = dict.fromkeys(result[-1].headers, result[-1]) | owners
    for header in owners:
        lacking = [_name(table) for table in result if header not in table.headers]
        if lacking and not _YEAR.search(header):
            guesses.append(f"{quoted(header)} is blank on {listing(lacking, 3)}")
    return result, guesses


def _name(table: Table) -> str:
    return quoted(table.grid.sheet)


def _refuse_other_unit(table: Table, header: str, first: Table, first_header: str) -> None:
    own, other = (
        [x or y for x, y in zip(stated_unit(text), each.title_unit()[0], strict=True)]
        for each, text in ((table, header), (first, first_header))
    )
    untitled = table.header_line is None  # it runs on from the sheet before
    if (own[1] != other[1] and not untitled) or (own[0] and other[0] and own[0] != other[0]):
        said = [" ".join(filter(None, unit)) or "no stated unit" for unit in (own, other)]
        raise table.source.error(
            f"{quoted(header)} is in {said[0]} on the sheet {_name(table)}, but in {said[1]} on "
            f"{_name(first)}. State one currency and one scale on every sheet."
        )


def copies(tables: list[Table]) -> bool:
    """Whether one sheet repeats much of the others, as an old version or an overview does."""
    shared = [x for x in tables[0].headers if all(x in table.headers for table in tables)]
    # A later version may have other amounts. Sheets named by year may differ in nothing else.
    years = [_YEAR.findall(table.grid.sheet or "") for table in tables]
    if not all(years) or len({tuple(year) for year in years}) < len(years):
        keys = [
            x for x in shared if not holds_figures(tables[0].cells[x]) or _is_year(tables[0], x)
        ]
        shared = keys or shared
    elif any(_YEAR.search(header) for header in tables[0].headers):
        return False
    if not shared:
        return False
    rows = pl.concat(
        table.cells.select(row=pl.struct(shared).hash(), sheet=i).unique()
        for i, table in enumerate(tables)
    )
    repeated = rows.select("sheet", pl.col("row").is_duplicated()).group_by("sheet").mean()
    return bool((repeated["row"] > 0.3).any())


def _is_year(table: Table, header: str) -> bool:
    return table.cells[header].str.contains(r"^(?:19|20|13|14)\d\d$").all()


def joined(tables: list[Table], guesses: list[str]) -> Table:
    """Rows are numbered so that each keeps its place: 2005 is row 5 of the second sheet."""
    first = tables[0]
    step = 10 ** max(3, *(len(str(table.grid.lines[-1])) for table in tables))
    parts = [(table, step * i) for i, table in enumerate(tables, 1)]
    cells = pl.concat((table.cells for table in tables), how="diagonal")
    lines = pl.concat(table.lines + offset for table, offset in parts)

    def flags(name: str) -> pl.DataFrame:
        frames = (
            pl.DataFrame({x: table.flags(getattr(table.grid, name), x) for x in table.headers})
            for table in tables
        )
        return pl.concat(frames, how="diagonal").fill_null(False)

    def shifted(name: str) -> pl.DataFrame:
        return pl.concat(getattr(x, name).with_columns(pl.col("line") + by) for x, by in parts)

    grid = replace(
        first.grid,
        cells=cells,
        lines=lines,
        widths=None,
        stored_numbers=flags("stored_numbers"),
        covered=flags("covered"),
        marks=Marks(
            hidden={line + by for table, by in parts for line in table.grid.marks.hidden},
            struck={line + by for table, by in parts for line in table.grid.marks.struck},
        ),
        parts=tuple((str(table.grid.sheet), offset) for table, offset in parts),
    )
    names = listing(map(_name, tables), 12)
    message = (
        f"the sheets {names} are read as one table. {first.place.title()} {2 * step + 5} stands "
        f"for {first.place} 5 of {_name(tables[1])}, and so on."
    )
    level: Level = "warning" if guesses else "note"
    if guesses:
        message += f" Their headers differ: {listing(guesses)}."
    return replace(
        first,
        cells=cells,
        lines=lines,
        problems=shifted("problems"),
        skipped=shifted("skipped"),
        understood=first.understood | {"sheet": names},
        warnings=(
            *(warning for table in tables for warning in table.warnings),
            first.source.warning("sheets_joined", message, level),
        ),
        written={x: text for table in reversed(tables) for x, text in table.written.items()},
        full={x: text for table in reversed(tables) for x, text in table.full.items()},
        grid=grid,
        grid_columns={header: header for header in cells.columns},
    )
