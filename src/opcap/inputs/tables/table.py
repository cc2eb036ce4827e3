"""A file's data rows as text, whose columns are found by name and typed on demand."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from opcap.core.errors import InputError
from opcap.core.labels import Kind
from opcap.core.results import ResultWarning
from opcap.core.text import name_key, quoted
from opcap.core.wording import count, listing
from opcap.inputs.parsing.column import Column, Parsed, all_problems
from opcap.inputs.parsing.commas import split_by_comma
from opcap.inputs.parsing.content import examples
from opcap.inputs.parsing.dates import Dates, parse_dates, parse_years
from opcap.inputs.parsing.labels import parse_labels
from opcap.inputs.parsing.numbers import Numbers, parse_numbers
from opcap.inputs.source import Grid, Source, toml
from opcap.inputs.tables.body import skipped_rows
from opcap.inputs.tables.headers import matching
from opcap.inputs.tables.units import Unit, stated_unit

DATE_NAMES = ("date", "datum", "дата", "تاریخ")
YEAR_NAMES = ("year", "fiscal year", "financial year", "jahr", "год", "سال", "سال مالی")

# The names of columns whose decimal mark says nothing of the file's, as with a code 1.2.
_CODE_COLUMN = re.compile(r"code|level|version|type|categ|date|line|ref|id$|код|тип|дата|کد|نوع")


@dataclass(frozen=True)
class LeftOut:
    """Sound rows that are not used."""

    reason: str
    description: str
    rows: "Table"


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
    written: dict[str, str]  # each header as it is matched against the usual names
    full: dict[str, str]  # with the group above it and the unit below it
    grid: Grid
    grid_columns: dict[str, str]  # each header's column in the grid
    header_line: int | None
    left_out: tuple[LeftOut, ...] = ()

    @property
    def headers(self) -> list[str]:
        return self.cells.columns

    @property
    def place(self) -> str:
        """What the user calls a row of this file."""
        return "line" if self.grid.delimiter else "row"

    def title_unit(self) -> tuple[Unit, str]:
        """The unit that a title, a footnote or the sheet's name states, and that text."""
        notes = self.skipped.filter(
            pl.col("reason").is_in(["above the header", "note under the table"])
        )
        texts = [*self.grid.captions[-20:], *notes["text"].head(200), self.grid.sheet or ""]
        stated = [(unit, text) for text in texts if any(unit := stated_unit(text, prose=True))]
        scales = {unit.scale: text for unit, text in stated if unit.scale}
        if len(scales) > 1:
            raise self.source.error(
                f"{listing(map(quoted, scales.values()))} state different units. Keep the true one."
            )
        currencies = {unit.currency for unit, _ in stated} - {None}
        currency = currencies.pop() if len(currencies) == 1 else None
        scale, text = next(iter(scales.items()), (None, stated[0][1] if stated else ""))
        return Unit(currency, scale), text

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
        name = {header: header}
        cells_with = self.cells.with_columns(column)
        return replace(self, cells=cells_with, written=self.written | name, full=self.full | name)

    def renamed(self, names: Mapping[str, str]) -> "Table":
        def keyed(by_header: dict[str, str]) -> dict[str, str]:
            return {names.get(header, header): x for header, x in by_header.items()}

        return replace(
            self,
            cells=self.cells.rename(dict(names)),
            written=keyed(self.written),
            full=keyed(self.full),
            grid_columns=keyed(self.grid_columns),
        )

    def warning(self, *warnings: ResultWarning) -> "Table":
        return replace(self, warnings=(*self.warnings, *warnings))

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
            held = listing(f"({examples(self.cells[header])})" for header in found)
            raise self.source.ambiguous(
                f"the columns {listing(map(quoted, found))} could each be the "
                f"{role.replace('_', ' ')}. They begin {held}.",
                *(f"{setting} = {toml(self._sole_name(header))}" for header in found),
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

    def missing(
        self, role: str, setting: str | None = None, candidates: Sequence[str] = ()
    ) -> InputError:
        """The error for a column that is not found. It offers the `candidates`, best first."""
        setting = setting or f"columns.{role}"
        if candidates and self.source.section:
            offered = self.with_examples(candidates, "or")
            return self.source.ambiguous(
                f"no column is recognised as {role}. It could be {offered}.",
                *(f"{setting} = {toml(self._sole_name(header))}" for header in candidates),
            )
        fix = self.source.fix(f'{setting} = "its name"')
        how = fix if self.source.section else f"Name one {quoted(role)}."
        return self.source.error(f"no column is recognised as {role}. {self.choices()} {how}")

    def with_examples(self, headers: Sequence[str], last: str = "and") -> str:
        """Columns for a message, each with some of its values."""
        shown = [f"{quoted(header)} ({examples(self.cells[header])})" for header in headers[:12]]
        shown += [f"{len(headers) - 12:,} more"] * (len(headers) > 12)
        return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))

    def holding(
        self, test: Callable[[pl.Series], bool], taken: Iterable[str | None] = ()
    ) -> list[str]:
        """The columns, other than those `taken`, whose cells pass a test of `parsing.content`."""
        used = set(taken)
        return [x for x in self.headers if x not in used and test(self.cells[x])]

    def numbers(self, header: str, *, money: bool = False) -> Numbers:
        """Float64 `values`, with 8.5% as 0.085. An undecidable decimal mark raises InputError."""
        others = (x for x in self._others(header) if not _CODE_COLUMN.search(name_key(x.header)))
        column = self.figures(header)
        numbers = parse_numbers(column, others, self.grid.delimiter, money=money)
        beside, grid = self._beside(header), self.grid
        if beside is None or grid.widths is None:
            return numbers
        widths = grid.widths.filter(grid.lines.is_in(self.lines.implode()))
        if (split := split_by_comma(column, beside, widths)) is None:
            return numbers
        return replace(
            numbers,
            values=numbers.values.set(split.is_not_null(), None),
            exact=pl.select(pl.when(split.is_null()).then(numbers.exact)).to_series(),
            problems=pl.concat([numbers.problems, column.problems(split)]),
        )

    def _beside(self, header: str) -> Column | None:
        """The next column of comma-separated text, into which an unquoted amount would spill."""
        after = self.headers[self.headers.index(header) + 1 :]
        if self.grid.delimiter != "," or not after or self.source.first_edition:
            return None
        return self.column(after[0])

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
        stored = self.flags(self.grid.stored_numbers, header)
        return Column(header, self.cells[header], self.lines, stored, self.source, self.place)

    def figures(self, header: str) -> Column:
        """As `column`, but an amount that is merged over several rows counts once."""
        column = self.column(header)
        if self.grid.covered is None:
            return column
        return replace(column, cells=column.cells.set(self.flags(self.grid.covered, header), None))

    def flags(self, of_grid: pl.DataFrame | None, header: str) -> pl.Series:
        """A column's part of one of the grid's frames of true and false."""
        if of_grid is None or header not in self.grid_columns:
            return self.lines.is_null()
        return of_grid[self.grid_columns[header]].filter(
            self.grid.lines.is_in(self.lines.implode())
        )

    def header_cells(self, texts: Sequence[str]) -> Column:
        """Headers as a column, for `parse_years` where the years run across."""
        cells = pl.Series(texts, dtype=pl.String)
        lines = pl.repeat(self.header_line or 0, len(cells), dtype=pl.Int64, eager=True)
        return Column("header", cells, lines, cells.is_null(), self.source, self.place)

    def skipping(self, rows: pl.Series, reason: str) -> "Table":
        """The table without the rows where `rows` is true, which are listed as not being data."""
        rows = rows.fill_null(False)
        if not rows.any():
            return self
        gone = skipped_rows(self.cells.filter(rows), self.lines.filter(rows), reason)
        return replace(self._only(~rows), skipped=pl.concat([self.skipped, gone]).sort("line"))

    def leaving_out(self, rows: pl.Series, reason: str, description: str) -> "Table":
        """The table without these rows, which are data and so stay in its reconciliation.

        A row whose cells are out of place cannot be judged by them, and is kept for quarantine.
        """
        rows = rows.fill_null(False) & ~self.lines.is_in(self.problems["line"].implode())
        if not rows.any():
            return self
        gone = LeftOut(reason, description, replace(self._only(rows), left_out=()))
        return replace(self._only(~rows), left_out=(*self.left_out, gone))

    def _only(self, rows: pl.Series) -> "Table":
        lines = self.lines.filter(rows)
        problems = self.problems.filter(pl.col("line").is_in(lines.implode()))
        return replace(self, cells=self.cells.filter(rows), lines=lines, problems=problems)

    def where(self, lines: pl.Series) -> str:
        """Some rows for a message: '3 rows (lines 4, 9 and 12)'."""
        first = listing(lines.head(5).to_list() + ["others"] * (len(lines) > 5))
        return f"{count(len(lines), 'row')} ({self.place}{'s' * (len(lines) > 1)} {first})"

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

    def _sole_name(self, header: str) -> str:
        """A repeated header names all its columns, so the first of them is "name (1)"."""
        return f"{header} (1)" if len(self._named(header)) > 1 else header

    def _named(self, given: str) -> list[str]:
        if given in self.headers:
            return [x for x in self.headers if given in (x, self.written[x])]
        if (first := given.removesuffix(" (1)")) in self.headers and self._sole_name(
            first
        ) == given:
            return [first]
        same = [header for header in self.headers if name_key(header) == name_key(given)]
        if not (same or self.source.first_edition):
            same = [x for x in self.headers if name_key(self.full[x]) == name_key(given)]
        return same or self.matching([given])

    def choices(self) -> str:
        where = f" on {self.place} {self.header_line}" if self.header_line else ""
        where += f" of {quoted(self.grid.sheet)}" if self.grid.sheet and self.header_line else ""
        if len(self.headers) == 1 and re.search(r"[,;\t|]", self.written[self.headers[0]]):
            return (
                f"The whole header, {quoted(self.headers[0])}, is in one cell: check the delimiter."
            )
        return f"The columns{where} are {listing(map(quoted, self.headers), 50)}."
