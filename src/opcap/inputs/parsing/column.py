"""A column of text on its way to being typed, and the outcome."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.text import quoted
from opcap.inputs.source import Source

PROBLEMS = pl.Schema({"line": pl.Int64, "column": pl.String, "reason": pl.String})


@dataclass(frozen=True)
class Parsed:
    """A typed column, row for row with its table."""

    header: str
    values: pl.Series  # null where the cell is blank or has a problem
    problems: pl.DataFrame  # `line`, `column`, `reason`; a blank cell is not a problem
    understood: str
    warnings: tuple[ResultWarning, ...] = ()


@dataclass(frozen=True)
class Column:
    header: str
    cells: pl.Series
    lines: pl.Series
    stored_numbers: pl.Series  # true where the file holds a number, whose text has a decimal point
    source: Source
    place: str  # "line" or "row"

    def example(self, where: pl.Series) -> str:
        """The first cell for which `where` holds, and its place."""
        position = where.fill_null(False).arg_true()[0]
        return f"{quoted(self.cells[position])} on {self.place} {self.lines[position]}"

    def problems(self, causes: pl.Series) -> pl.DataFrame:
        """A problem for each cell whose cause, such as 'is not a number', is not null."""
        frame = pl.DataFrame({"line": self.lines, "cell": self.cells, "cause": causes})
        cell = pl.col("cell").str.slice(0, 60)
        return frame.drop_nulls("cause").select(
            "line",
            column=pl.lit(self.header),
            reason=pl.format("{}: '{}' {}", pl.lit(self.header), cell, "cause"),
        )


def mapped(cells: pl.Series, values: Mapping[Any, object], dtype: type[pl.DataType]) -> pl.Series:
    """Each cell's value in `values`, else null."""
    if not values:
        return pl.repeat(None, len(cells), dtype=dtype, eager=True)
    new = pl.Series(list(values.values()), dtype=dtype)
    return cells.replace_strict(list(values), new, default=None, return_dtype=dtype)


def by_distinct(cells: pl.Series, change: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`change(cells)`, worked out once for each value where a long column repeats a few."""
    if len(cells) < 20_000 or cells.head(20_000).n_unique() > 10_000:
        return change(cells)
    distinct = cells.drop_nulls().unique()
    return cells.replace_strict(distinct, change(distinct), default=None, return_dtype=pl.String)


def all_problems(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=PROBLEMS), *frames], how="diagonal_relaxed")
