"""A firm's accounts by item and year, and the reasons that a formula cannot use them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from opcap.core.arrays import Floats
from opcap.core.results import Level
from opcap.core.wording import listing
from opcap.regulatory.formulas.items import Item


class Unavailable(Exception):
    """A formula has no figure. The message completes 'X has no figure: ...'."""

    def __init__(self, code: str, reason: str, level: Level = "warning") -> None:
        super().__init__(reason)
        self.code, self.level = code, level


@dataclass(frozen=True)
class Financials:
    amounts: dict[tuple[str, str | None, int], float]  # by item, business line and year

    @classmethod
    def from_rows(cls, rows: pl.DataFrame, unit: float = 1) -> "Financials":
        """From amounts in whole units of the currency, to amounts in `unit`s of it."""
        cells = rows.select("item", "business_line", "year", "amount").iter_rows()
        size = Decimal(repr(unit))
        return cls({(item, line, year): float(value / size) for item, line, year, value in cells})

    def years(self, items: Iterable[Item]) -> list[int]:
        """The years in which any of these items is filled in."""
        names = {item.name for item in items}
        return sorted({year for name, _, year in self.amounts if name in names})

    def business_lines(self) -> list[str]:
        return list(dict.fromkeys(line for _, line, _ in self.amounts if line))

    def series(self, item: Item, years: Sequence[int], line: str | None = None) -> Floats:
        return np.array([self.amounts[item.name, line, year] for year in years])

    def require(self, needs: Iterable[tuple[Item, str | None, Sequence[int]]]) -> None:
        """Name every cell that is needed and blank. A blank is never taken for zero."""
        lacking: dict[tuple[int, ...], list[str]] = {}
        for item, line, years in needs:
            blank = tuple(year for year in years if (item.name, line, year) not in self.amounts)
            if blank:
                lacking.setdefault(blank, []).append(f"'{item.title}'" + f" of {line}" * bool(line))
        if lacking:
            cells = "; ".join(
                f"{listing(titles, most=12)} for {listing(years)}"
                for years, titles in lacking.items()
            )
            raise Unavailable(
                "formula_incomplete",
                f"the financials lack {cells}. Fill them in, with 0 where there is none.",
            )
