"""What every result of the API offers: frames, warnings, and a form for a notebook."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

import polars as pl
from polars import selectors

from opcap.core.errors import InputError
from opcap.core.results import ResultWarning, gravest_first
from opcap.core.wording import MISSING, amount, count, inert, suggestion
from opcap.report.context import Context
from opcap.report.document import Block, Blocks, Figure, walk
from opcap.report.formats import NO_UNIT, Money
from opcap.report.render import notebook
from opcap.runs.results import RunResults
from opcap.runs.store.manifest import Manifest
from opcap.settings.operations import ReportSettings
from opcap.settings.root import Settings

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN, _WARNINGS_SHOWN, _COLUMNS_SHOWN, _PLOTS_SHOWN = 60, 5, 10, 6


def money_of(settings: Settings, currency: str | None = None, unit: float = 1.0) -> Money:
    """The unit that the data states, unless the settings name another, as in a run's report."""
    if settings.formulas.loss_unit != 1:
        unit = settings.formulas.loss_unit
    return Money(settings.report.currency or currency, settings.report.unit or unit)


class Tables:
    """Named tables, and the warnings of this step and of those before it."""

    def __init__(
        self,
        title: str,
        tables: Mapping[str, pl.DataFrame],
        warnings: Iterable[ResultWarning],
        shown: Sequence[str] | None = None,
        plots: Callable[[], Iterable[Block]] = tuple,
        money: Money = NO_UNIT,
    ) -> None:
        self._title, self._tables, self._warnings = title, tables, gravest_first(warnings)
        self._plots, self._money = plots, money
        self._shown = list(tables)[:1] if shown is None else shown
        self.tables: tuple[str, ...] = tuple(tables)
        self.warnings: list[dict[str, Any]] = [each.model_dump() for each in self._warnings]

    def to_polars(self, table: str | None = None) -> pl.DataFrame:
        """One of `tables`, by default the first."""
        if not self.tables:
            raise InputError("This result has no tables. Its figures are in `summary`.")
        name = str(table or self.tables[0])
        if name not in self.tables:
            raise InputError(f"There is no table '{name}'. {suggestion(name, self.tables)}")
        return self._tables[name].clone()

    def to_pandas(self, table: str | None = None) -> "pd.DataFrame":
        """The same as a pandas frame, with any exact decimal amounts as floats."""
        return self.to_polars(table).with_columns(selectors.decimal().cast(pl.Float64)).to_pandas()

    @staticmethod
    def drawn_by(
        section: Callable[[Context], Blocks], money: Money = NO_UNIT, **results: Any
    ) -> Callable[[], Blocks]:
        """A section of the report, for results that belong to no run."""
        nothing: dict[str, Any] = {}
        settings = Settings(report=ReportSettings(currency=money.currency, unit=money.unit))
        unsealed = RunResults(Manifest.model_construct(**nothing), settings, **results)
        return lambda: section(Context(unsealed))

    def __repr__(self) -> str:
        lines = [inert(self._title)]
        for name in self._shown:
            columns = []
            for words, is_text in self._columns(name):
                width = max(map(len, words))
                columns.append([w.ljust(width) if is_text else w.rjust(width) for w in words])
            lines += ["", inert(self._caption(name))]
            lines += ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
        return "\n".join([*lines, "", *self._notes()])

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{escape(self._title)}</b></p>"]
        for name in self._shown:
            columns = [
                [_cell("th", head, is_text), *(_cell("td", word, is_text) for word in words)]
                for (head, *words), is_text in self._columns(name)
            ]
            rows = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
            parts.append(f"<div><i>{escape(self._caption(name))}</i></div><table>{rows}</table>")
        figures = (block for block in walk(self._plots()) if isinstance(block, Figure))
        parts.append(notebook.render(islice(figures, _PLOTS_SHOWN)))
        parts += [f"<p>{escape(note)}</p>" for note in self._notes()]
        # Jupyter would typeset a label such as $x^$ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _columns(self, name: str) -> list[tuple[list[str], bool]]:
        return [
            ([column.name, *map(_word, column.head(_ROWS_SHOWN))], column.dtype == pl.String)
            for column in self._tables[name].get_columns()[:_COLUMNS_SHOWN]
        ]

    def _caption(self, name: str) -> str:
        """The table's name, its unit, and what is left out of it here."""
        rows, columns = self._tables[name].shape
        remarks = [f"amounts in {self._money.name()}"] * bool(self._money.name())
        remarks += [f"{_ROWS_SHOWN} of {rows:,} rows"] * (rows > _ROWS_SHOWN)
        remarks += [f"{_COLUMNS_SHOWN} of {columns} columns"] * (columns > _COLUMNS_SHOWN)
        return name + f" ({'; '.join(remarks)})" * bool(remarks)

    def _notes(self) -> list[str]:
        notes = [inert(f"{n.level}: {n.message}") for n in self._warnings[:_WARNINGS_SHOWN]]
        if (more := len(self._warnings) - _WARNINGS_SHOWN) > 0:
            notes.append(f"{count(more, 'more warning')} in .warnings.")
        return [
            *notes,
            f"Tables for .to_polars() or .to_pandas(): {', '.join(self.tables) or 'none'}.",
        ]


def _cell(tag: str, word: str, is_text: bool) -> str:
    return f'<{tag} style="text-align:{"left" if is_text else "right"}">{escape(word)}</{tag}>'


def _word(value: Any) -> str:
    if isinstance(value, float):
        return amount(value)
    if type(value) is int:
        return f"{value:,}"
    return MISSING if value is None else inert(str(value))
