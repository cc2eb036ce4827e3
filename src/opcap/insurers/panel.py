"""Insurers' accounts as arrays: one row for each company and year."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from opcap.core.arrays import Floats, Integers

# The names in the `variable` column of the long form. A prefix keeps users' names apart from ours.
RESPONSE = "response"
EXPOSURE = "exposure"
AVAILABLE_CAPITAL = "available_capital"
RUN_OFF = "run_off"
FACTOR = "factor:"
CHARGE = "charge:"


@dataclass(frozen=True)
class Panel:
    """Rows are sorted by company, then year."""

    companies: tuple[str, ...]
    company: Integers  # each row's position in `companies`
    year: Integers
    response: Floats
    factor_names: tuple[str, ...]
    factors: Floats  # rows by factors
    accounts: dict[str, Floats] = field(default_factory=dict)  # other variables; NaN where blank

    @classmethod
    def from_long(cls, rows: pl.DataFrame) -> "Panel":
        """From columns company, year, variable and value."""
        variables = rows["variable"].unique(maintain_order=True).to_list()
        wide = rows.pivot("variable", index=["company", "year"], values="value")
        wide = wide.sort("company", "year")
        columns = {name: wide.get_column(name).cast(pl.Float64).to_numpy() for name in variables}
        factors = [name for name in variables if name.startswith(FACTOR)]
        return cls(
            companies=tuple(wide["company"].unique(maintain_order=True)),
            company=wide["company"].rle_id().to_numpy().astype(np.int64),
            year=wide["year"].to_numpy().astype(np.int64),
            response=columns.pop(RESPONSE),
            factor_names=tuple(name.removeprefix(FACTOR) for name in factors),
            factors=np.column_stack([columns.pop(name) for name in factors]),
            accounts=columns,
        )

    @cached_property
    def years_held(self) -> Integers:
        """The number of years of each company."""
        return np.bincount(self.company)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.year) - len(self.companies) - len(self.factor_names)

    @cached_property
    def economy_wide(self) -> NDArray[np.bool_]:
        """Which factors have one value a year, shared by all companies."""
        _, first, year = np.unique(self.year, return_index=True, return_inverse=True)
        return np.all(self.factors == self.factors[first][year], axis=0)

    @cached_property
    def is_ratio(self) -> bool:
        """Whether the response is of a size that a return on assets can have."""
        return bool(np.median(np.abs(self.response)) <= 1)

    @cached_property
    def starts(self) -> Integers:
        """The first row of each company."""
        return np.cumsum(self.years_held) - self.years_held

    def rows_of(self, company: int) -> slice:
        return slice(self.starts[company], self.starts[company] + self.years_held[company])

    def sums(self, values: Floats) -> Floats:
        """Each company's sum over its years."""
        return np.add.reduceat(values, self.starts, axis=0)

    def means(self, values: Floats) -> Floats:
        return (self.sums(values).T / self.years_held).T

    def within(self, values: Floats) -> Floats:
        """The values less their company's mean."""
        return values - self.means(values)[self.company]

    def residuals(self, slopes: Floats) -> Floats:
        """What the factors and the company's own level leave unexplained, with no weights."""
        return self.within(self.response - self.factors @ slopes)
