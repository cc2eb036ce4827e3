"""What the backtest forecasts with: counts that allow for their own errors, and severities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from opcap.core.arrays import Floats
from opcap.lda.cells.history import CellHistory, fit_counts, slope_variance
from opcap.lda.frequency.model import Frequency
from opcap.lda.frequency.outlook import has_year_effects
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.simulation.fft import Source
from opcap.losses.histories import cell_histories
from opcap.review.refit import Data
from opcap.settings.root import Settings

Counts = Sequence[tuple[float, Frequency]]  # a mixture: each model with its chance

_TRACED = special.expit(-np.arange(-12, 30, 0.25))  # the chances at which a mixture is tabulated
_VARIATIONS = np.array([0, 0.04, 0.08, 0.16, 0.32, 0.64])  # of the firm's yearly rate
_PRIOR = np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1])


def unsure(mean: float, model: Frequency, history: CellHistory, variation: float = 0) -> Frequency:
    """With the error of the trend, as more variation of the year's rate."""
    spread = 1 / model.size + slope_variance(history) + variation**2
    return Frequency.of(mean, 1 / spread if spread else math.inf)


def firm_counts(mean: float, past: Data, cells: list[str], settings: Settings) -> Counts:
    """The count of all the cells together, with the dispersion of the firm's own.

    A few years say little of how much the rate varies between years. So the forecast is a mixture
    over that variation v, weighted by the restricted likelihood of the past years' log counts.
    """
    history = _as_one_cell(past, cells, settings)
    steady = history.outlook.model_copy(update={"year_variation": 0.0})
    model = fit_counts(
        history.model_copy(update={"outlook": steady}), None, settings.frequency
    ).model
    if not has_year_effects(settings.frequency):
        return [(1.0, unsure(mean, model, history))]
    weights, each_year = history.weights(None), history.periods_per_year
    year = np.arange(len(history.counts))[::-1] // each_year
    shares = np.bincount(year, weights) / each_year
    expected = model.mean * shares + 0.5
    errors = np.log((np.bincount(year, history.counts) + 0.5) / expected)
    precision = 1 / (1 / expected + 1 / (model.size * shares) + _VARIATIONS[:, None] ** 2)
    errors = errors - np.average(np.broadcast_to(errors, precision.shape), 1, precision)[:, None]
    height = (np.log(precision) - precision * errors**2).sum(axis=1)
    height -= (1 + bool(history.outlook.slope)) * np.log(precision.sum(axis=1))
    chances = special.softmax(height / 2 + np.log(_PRIOR))
    pairs = zip(chances.tolist(), _VARIATIONS.tolist(), strict=True)
    return [(chance, unsure(mean, model, history, v)) for chance, v in pairs if chance > 1e-7]


def _as_one_cell(past: Data, cells: list[str], settings: Settings) -> CellHistory:
    """From the losses that every month collected."""
    highest = max((past.threshold, *(each.amount for each in past.collections)))
    events = past.events.filter(pl.col("cell").is_in(cells))
    events = events.filter(
        pl.col("amount") >= min(highest, float(events["amount"].to_numpy().max()))
    )
    blank = pl.lit(None, pl.String)
    events = events.with_columns(cell=pl.lit("all"), business_line=blank, event_type=blank)
    return cell_histories(events, past.months, highest, (), settings, {})[0]["all"]


class _Quantiles:
    """A distribution that is asked only for chances and quantiles."""

    def mean(self) -> float:
        raise NotImplementedError

    def mean_above(self, x: float) -> float:
        raise NotImplementedError

    def tail_index(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Above(_Quantiles):
    """A loss, given that it is among the largest `share`."""

    whole: LossDistribution
    share: float

    def sf(self, x: Floats) -> Floats:
        return np.minimum(self.whole.sf(x) / self.share, 1.0)

    def isf(self, p: Floats) -> Floats:
        return self.whole.isf(p * self.share)


@dataclass(frozen=True)
class Mixture(_Quantiles):
    """A loss of any cell, tabulated in logs."""

    log_amounts: Floats
    rarity: Floats  # -ln P(X > x)

    @classmethod
    def of(cls, sources: Sequence[Source]) -> "Mixture":
        traced = np.unique(np.concatenate([each.isf(_TRACED) for _, each in sources]))
        amounts = np.unique(np.append(traced[:: 1 + len(traced) // 2000], traced[-1]))
        sf = sum(frequency.mean * each.sf(amounts) for frequency, each in sources)
        sf = np.clip(sf / sum(frequency.mean for frequency, _ in sources), 1e-300, 1)
        return cls(np.log(np.maximum(amounts, 1e-300)), np.maximum.accumulate(-np.log(sf)))

    def sf(self, x: Floats) -> Floats:
        return np.exp(-np.interp(np.log(x), self.log_amounts, self.rarity, left=0))

    def isf(self, p: Floats) -> Floats:
        return np.exp(np.interp(-np.log(p), self.rarity, self.log_amounts))
