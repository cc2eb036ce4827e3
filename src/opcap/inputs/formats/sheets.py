"""What the formats that hold several tables share: choosing among them, and laying one out."""

from dataclasses import dataclass, field
from itertools import zip_longest

import polars as pl

from opcap.core.text import name_key, quoted, trimmed
from opcap.core.wording import listing
from opcap.inputs.source import Grid, Marks, Merged, Source


class Number(str):
    """The text of a value that the file stores as a number, so that its mark is a point."""

    __slots__ = ()


def wanted_sheets(names: list[str], source: Source) -> list[str]:
    """Those that the settings name, else all."""
    given = source.settings.sheet
    if given is None:
        return names
    chosen = given if isinstance(given, tuple) else (given,)
    return list(dict.fromkeys(name for each in chosen for name in _named(names, each, source)))


def _named(names: list[str], given: str | int, source: Source) -> list[str]:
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


@dataclass
class SheetBuilder:
    """A grid that is filled cell by cell, within the limits on size."""

    name: str
    source: Source
    hidden: bool = False
    captions: list[str] = field(default_factory=list)
    marks: Marks = field(default_factory=Marks)
    rows: list[list[str | None]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    width: int = 0
    spans: dict[int, int] = field(default_factory=dict)  # the last line that covers each column

    def start_row(self, line: int | None = None) -> int:
        self.lines.append(max(line or 0, self.lines[-1] + 1 if self.lines else 1))
        self.rows.append([])
        self.source.check_shape(len(self.rows) - 1, self.width)
        return self.lines[-1]

    def add(
        self, text: str | None, column: int | None = None, across: int = 1, down: int = 1
    ) -> None:
        """Put a cell in the next free column, or in the one given."""
        row, line = self.rows[-1], self.lines[-1]
        column = max(column or 0, len(row))
        while self.spans.get(column, 0) >= line:
            column += 1
        if column + across > self.width:
            self.width = column + across
            self.source.check_shape(len(self.rows) - 1, self.width)
        row += [*[None] * (column - len(row)), text, *[None] * (across - 1)]
        if down > 1:
            self.marks.merged.append(Merged(line, line + down - 1, column))
            self.spans |= dict.fromkeys(range(column, column + across), line + down - 1)

    def grid(self, understood: dict[str, str]) -> Grid:
        columns = {str(i): cells for i, cells in enumerate(zip_longest(*self.rows))}
        stored = {i: [type(x) is Number for x in cells] for i, cells in columns.items()}
        return Grid(
            cells=pl.DataFrame(columns, dict.fromkeys(columns, pl.String)).select(
                trimmed(pl.all())
            ),
            lines=pl.Series("line", self.lines, pl.Int64),
            understood=understood,
            stored_numbers=pl.DataFrame(stored),
            sheet=self.name,
            hidden=self.hidden,
            marks=self.marks,
            captions=tuple(self.captions),
        )
