"""The one reader: any user's file to a table of text, whose columns are then typed on demand.

    table = read_table(path, settings, section="market", expect=[*DATE_NAMES, *PRICE_NAMES])
    price = table.require("price", PRICE_NAMES, given=settings.columns.get("price"))
    prices, days = table.numbers(price), table.dates(table.require("date", DATE_NAMES))
    frame = pl.DataFrame({"line": table.lines, "date": days.values, "price": prices.values})

`validation.accounting.account` then turns the frame into a `Checked`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from opcap.core.errors import InputError
from opcap.core.labels import Kind
from opcap.core.results import ResultWarning
from opcap.core.text import name_key, quoted, unguarded
from opcap.core.wording import listing
from opcap.inputs.formats.files import read_grids
from opcap.inputs.parsing.column import Column, Parsed, all_problems
from opcap.inputs.parsing.dates import Dates, parse_dates, parse_years
from opcap.inputs.parsing.labels import parse_labels
from opcap.inputs.parsing.numbers import Numbers, parse_numbers
from opcap.inputs.source import Grid, Source
from opcap.inputs.tables.body import find_body, skipped_rows
from opcap.inputs.tables.headers import keys_of, matching
from opcap.inputs.tables.layout import Header, choose_sheet, find_header
from opcap.settings.files import FileSettings

DATE_NAMES = ("date", "datum", "дата", "تاریخ")
YEAR_NAMES = ("year", "fiscal year", "financial year", "jahr", "год", "سال", "سال مالی")

# The names of columns whose decimal mark says nothing of the file's, as with a code 1.2.
_CODE_COLUMN = re.compile(r"code|level|version|type|categ|date|line|ref|id$|код|тип|дата|کد|نوع")


@dataclass(frozen=True)
class Table:
    """The data rows of a file, as trimmed text with null for a blank."""

    source: Source
    cells: pl.DataFrame  # under the file's own headers; a repeat is "name (2)", none is "column 3"
    lines: pl.Series  # Int64, named `line`: each row's line or row number in the file
    problems: pl.DataFrame  # `line`, `column` (null), `reason`: rows whose cells are out of place
    skipped: pl.DataFrame  # `line`, `reason`, `text`: titles, totals, notes and repeated headers
    understood: dict[str, str]
    warnings: tuple[ResultWarning, ...]
    written: dict[str, str]  # each header as the file has it
    grid: Grid
    grid_columns: dict[str, str]  # each header's column in the grid
    header_line: int | None

    @property
    def headers(self) -> list[str]:
        return self.cells.columns

    @property
    def place(self) -> str:
        """What the user calls a row of this file."""
        return "line" if self.grid.delimiter else "row"

    def matching(self, names: Iterable[str]) -> list[str]:
        """Every column with one of these names, whatever its case, spacing or unit of money."""
        found = matching(self.written.values(), names)
        return [header for header in self.headers if self.written[header] in found]

    def has(self, given: str) -> bool:
        """Whether `find` would accept this name from the user."""
        return not given or bool(self._named(given))

    def with_column(self, header: str, cells: pl.Series | None) -> "Table":
        """With a column that the file lacks: one made of others, or a blank one."""
        column = pl.lit(cells, pl.String).alias(header)
        return replace(
            self, cells=self.cells.with_columns(column), written=self.written | {header: header}
        )

    def find(
        self,
        role: str,
        *names: Sequence[str],
        given: str | None = None,
        setting: str | None = None,
        taken: Iterable[str | None] = (),
    ) -> str | None:
        """The header of the column for `role`: the one `given` by the user, else by usual names.

        Each of `names` is a list of usual names, and an earlier list wins over a later one. Two
        matches in one list, or a `given` name that is absent, raise InputError, which offers
        `setting` (by default `columns.ROLE`). `given=""` says that there is no such column.
        Columns that are `taken` for other roles are passed over.
        """
        setting = setting or f"columns.{role}"
        if given == "":
            return None
        if given is not None:
            found = self._named(given)
            if not found:
                raise self.source.error(
                    f"there is no column {quoted(given)}, which {setting} names. "
                    f"{self.choices()} {self.source.fix(f'{setting} to one of them')}"
                )
        else:
            used = set(taken)
            matches = ([x for x in self.matching(tier) if x not in used] for tier in names)
            found = next(filter(None, matches), [])
        found = [header for header in found if self.cells[header].count()] or found[:1]
        if any(not self.cells[header].equals(self.cells[found[0]]) for header in found):
            fix = self.source.fix(f'{setting} = "{found[-1]}"', lead="For example")
            raise self.source.error(
                f"the columns {listing(map(quoted, found))} could each be the "
                f"{role.replace('_', ' ')}. Name the right one. {fix}"
            )
        return found[0] if found else None

    def require(
        self,
        role: str,
        *names: Sequence[str],
        given: str | None = None,
        setting: str | None = None,
        taken: Iterable[str | None] = (),
    ) -> str:
        """As `find`, but a column that is not there raises InputError."""
        found = self.find(role, *names, given=given, setting=setting, taken=taken)
        if found is None:
            raise self.missing(role, setting)
        return found

    def missing(self, role: str, setting: str | None = None) -> InputError:
        fix = self.source.fix(f'{setting or f"columns.{role}"} = "its name"')
        how = fix if self.source.section else f"Name one {quoted(role)}."
        return self.source.error(f"no column is recognised as {role}. {self.choices()} {how}")

    def numbers(self, header: str) -> Numbers:
        """Float64 `values`, with 8.5% as 0.085. An undecidable decimal mark raises InputError."""
        others = (x for x in self._others(header) if not _CODE_COLUMN.search(name_key(x.header)))
        return parse_numbers(self.column(header), others, self.grid.delimiter)

    def dates(self, header: str, *, periods: bool = False) -> Dates:
        """Gregorian `values`. An undecidable order or calendar raises InputError.

        With `periods`, the column may hold years, quarters or months, given by their first days.
        """
        return parse_dates(
            self.column(header),
            self._others(header),
            periods=periods,
            persian=bool(re.search("[\u0600-\u06ff]", "".join(self.headers))),
            from_1904=self.grid.counts_from_1904,
        )

    def years(self, header: str) -> Dates:
        """Int64 `values` from 2021, FY2021 or a date. A Jalali 1400 stays 1400 (`jalali`)."""
        return parse_years(self.column(header), from_1904=self.grid.counts_from_1904)

    def labels(
        self, header: str, kind: Kind | None = None, mapping: Mapping[str, str] | None = None
    ) -> Parsed:
        """One spelling for each label; with a `kind`, Basel's name where it is recognised."""
        return parse_labels(self.column(header), kind, mapping)

    def column(self, header: str) -> Column:
        cells = self.cells[header]
        stored = cells.is_null() & False
        if self.grid.stored_numbers is not None and header in self.grid_columns:
            kept = self.grid.lines.is_in(self.lines.implode())
            stored = self.grid.stored_numbers[self.grid_columns[header]].filter(kept)
        return Column(header, cells, self.lines, stored, self.source, self.place)

    def header_cells(self, headers: Sequence[str]) -> Column:
        """Headers as a column, for `parse_years` or `parse_labels` where those run across."""
        cells = pl.Series([self.written[header] for header in headers], dtype=pl.String)
        lines = pl.repeat(self.header_line or 0, len(cells), dtype=pl.Int64, eager=True)
        return Column("header", cells, lines, cells.is_null(), self.source, self.place)

    def skipping(self, rows: pl.Series, reason: str) -> "Table":
        """The table without the rows where `rows` is true, which are listed as not being data."""
        rows = rows.fill_null(False)
        if not rows.any():
            return self
        gone = skipped_rows(self.cells.filter(rows), self.lines.filter(rows), reason)
        return replace(
            self,
            cells=self.cells.filter(~rows),
            lines=self.lines.filter(~rows),
            problems=self.problems.join(gone, on="line", how="anti"),
            skipped=pl.concat([self.skipped, gone]).sort("line"),
        )

    def refuse_problems(self, *columns: Parsed, blanks: bool = True) -> None:
        """Raise InputError at the first bad or blank cell: for side tables, which must be whole."""
        for line, _, reason in all_problems([self.problems, *(x.problems for x in columns)]).rows():
            raise self.source.error(f"{self.place} {line}: {reason}. Correct it.")
        for column in columns if blanks else ():
            for line in self.lines.filter(column.values.is_null()):
                raise self.source.error(
                    f"{self.place} {line}: {quoted(column.header)} is blank. Fill it in."
                )

    def _others(self, header: str) -> Iterator[Column]:
        return (self.column(other) for other in self.headers if other != header)

    def _named(self, given: str) -> list[str]:
        if given in self.headers:
            return [x for x in self.headers if given in (x, self.written[x])]
        same = [header for header in self.headers if name_key(header) == name_key(given)]
        return same or self.matching([given])

    def choices(self) -> str:
        where = f" on {self.place} {self.header_line}" if self.header_line else ""
        if len(self.headers) == 1 and re.search(r"[,;\t|]", self.written[self.headers[0]]):
            return (
                f"The whole header, {quoted(self.headers[0])}, is in one cell: check the delimiter."
            )
        return f"The columns{where} are {listing(map(quoted, self.headers), 50)}."


def read_table(
    path: Path | str,
    settings: FileSettings | None = None,
    *,
    section: str | None = None,
    expect: Iterable[str | None] = (),
) -> Table:
    """Read delimited text, a workbook or Parquet, told apart by content and not by name.

    `section` is the TOML table that `settings` came from ("market"), for messages. A side table
    takes its own FileSettings or none, never those of the main file, whose sheet and header row
    are not its own. `expect` lists the column names that may turn up, usual and mapped: they help
    to find the header row and the sheet. Raises InputError where the file is unreadable, empty,
    over a limit or ambiguous.
    """
    source = Source(Path(path), settings or FileSettings(), section)
    expected = {key for name in expect if name for key in keys_of(name)}
    grids = read_grids(source)
    sheets = [(grid, x) for grid in grids if (x := find_header(grid, expected, source))]
    if not sheets:
        raise source.error(
            "no header row is found. Put the columns' names above the data, or say where they are. "
            + source.fix("header_row (0 for none: the columns are then 'column 1', 'column 2')")
        )
    grid, header = choose_sheet(sheets, source)
    table = _below(header, grid, expected, source)
    if others := [quoted(other.sheet) for other in grids if other is not grid]:
        message = (
            f"the sheet {quoted(grid.sheet)} is read, and not {listing(others)}. "
            + source.fix("sheet", lead="To read another")
        )
        table = replace(
            table, warnings=(*table.warnings, source.warning("sheets_not_read", message, "note"))
        )
    return table


def _below(header: Header, grid: Grid, expected: set[str], source: Source) -> Table:
    """The table under a header, without blank columns and without rows that are not data."""
    body = find_body(grid, header, expected, source)
    cells = grid.cells.filter(body.data)
    if not source.first_edition:
        cells = cells.with_columns(unguarded(x) for x in cells if x.str.starts_with("'").any())
    keys: dict[str, str] = {}
    written: dict[str, str] = {}
    for position, (key, cell) in enumerate(zip(cells.columns, header.cells, strict=True), 1):
        if cell or cells[key].count():
            name = base = " ".join((cell or "").split()) or f"column {position}"
            if name == "*" or (name[0], name[-1]) == ("^", "$"):
                name += " "  # polars would take it for a pattern
            repeat = 1
            while name in written:
                repeat += 1
                name = f"{base} ({repeat})"
            keys[name], written[name] = key, cell or base
    line = grid.lines[header.position] if header.position >= 0 else None
    return Table(
        source=source,
        cells=pl.DataFrame({name: cells[key] for name, key in keys.items()}),
        lines=grid.lines.filter(body.data),
        problems=body.problems,
        skipped=body.skipped,
        understood=grid.understood | ({} if grid.header else {"header row": str(line or "none")}),
        warnings=grid.warnings + body.warnings,
        written=written,
        grid=grid,
        grid_columns=keys,
        header_line=line,
    )
