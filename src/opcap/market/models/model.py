"""What estimation and the backtest ask of a market model.

A model sees returns divided by their standard deviation, so that its starting values and bounds
suit any unit. Its parameters are a `point`: a vector whose only constraints are bounds.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple, Protocol

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.settings.market import MarketModel, VarianceStart


@dataclass(frozen=True)
class Coordinate:
    """One element of a point."""

    name: str
    low: float
    high: float
    # Roughly its standard error times the root of the sample size. The search moves in these units.
    spread: float = 1.0
    # So near a bound, the coordinate counts as being on it.
    margin: float = 1e-6


class Likelihood(NamedTuple):
    daily: Floats  # each day's log-likelihood, after the days that serve as first lags
    gradient: Floats  # of their sum


class Forecaster(Protocol):
    """A model that has filtered a series. A forecast for day t uses the returns before t."""

    def quantiles(self, first_day: int, probabilities: Floats) -> Floats:
        """A row for each day from `first_day` to the day after the series."""

    def residuals(self) -> Floats:
        """Each return less its forecast mean, over its forecast standard deviation."""

    def floored(self, first_day: int) -> Integers:
        """The days, counted from `first_day`, whose volatility had to be kept from collapsing."""

    def simulate(self, day: int, horizon: int, paths: int, rng: np.random.Generator) -> Floats:
        """Summed returns of `horizon` days that begin with `day`."""


class Model(Protocol):
    @property
    def coordinates(self) -> tuple[Coordinate, ...]: ...

    def starts(self, returns: Floats) -> list[Floats]:
        """Points to search from, the most promising first."""

    def likelihood(self, point: Floats, returns: Floats) -> Likelihood: ...

    def smooth_at(self, point: Floats, returns: Floats) -> "Model":
        """The same model without kinks near `point`, so that its curvature can be measured."""

    def parameters(self, point: Floats, scale: float) -> dict[str, float]:
        """The usual parameters, for returns `scale` times as large as those fitted."""

    def forecaster(self, point: Floats, returns: Floats, fitted_days: int) -> Forecaster:
        """Filter `returns`, taking starting values from the first `fitted_days` alone."""


def build_model(wanted: MarketModel, start: VarianceStart = "mean_square") -> Model:
    """Each family of `settings.market.FAMILIES` is a module here, with a function `build`."""
    return import_module(f"opcap.market.models.{wanted.family}").build(wanted, start)
