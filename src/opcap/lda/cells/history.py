"""A cell's losses over time, and the coming year's count that follows from them."""

import math
from collections.abc import Callable

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.core.cells import CellKey
from opcap.core.errors import InputError
from opcap.core.results import Result
from opcap.core.streams import stream
from opcap.core.wording import amount
from opcap.lda.frequency.fit import FrequencyFit, choose_frequency, fit_frequency
from opcap.lda.frequency.model import Frequency
from opcap.lda.frequency.outlook import CellOutlook
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.settings.frequency import FrequencySettings

_LEAST_COLLECTED = 1e-3


class CellHistory(Result):
    """A cell's losses in each period of the window, periods without a loss included."""

    cell: str
    business_line: str | None
    event_type: str | None
    periods_per_year: int
    counts: tuple[int, ...]
    totals: tuple[float, ...]
    sample: str  # the name of the sample that gives this cell its severity
    first_month: int = 0  # numbered as in `core.periods`
    outlook: CellOutlook = CellOutlook()
    # These two are by month, and empty where there is nothing to allow for.
    thresholds: tuple[float, ...] = ()  # from which losses were collected
    booked: tuple[float, ...] = ()  # the share of the losses that is booked so far
    # The totals that every period would have collected alike, over their expected level.
    steady_totals: tuple[float, ...] = ()

    @property
    def key(self) -> CellKey:
        return CellKey(self.business_line, self.event_type)

    @property
    def events(self) -> int:
        return sum(self.counts)

    @property
    def borrows(self) -> bool:
        return self.sample != self.cell

    def weights(self, severity: LossDistribution | None, *, trend: bool = True) -> Floats | None:
        """Each period's expected count over the coming year's, or None where all are 1.

        A month that collected from H saw the share P(X > H) of the losses that are modelled.
        """
        factors = [self.booked, self.outlook.weights if trend else ()]
        if self.thresholds and severity:
            collected = severity.sf(np.nextafter(self.thresholds, 0))
            factors.append(tuple(np.maximum(collected, 1e-12)))
        if not (given := [each for each in factors if each]):
            return None
        return np.prod(given, axis=0).reshape(len(self.counts), -1).mean(axis=1)


def fit_counts(
    history: CellHistory, severity: LossDistribution | None, settings: FrequencySettings
) -> FrequencyFit:
    """The coming year's count of losses.

    With a yearly rate that has the coefficient of variation v, and months of size k each, the
    count is taken as the negative binomial of the same variance: 1 / size = v^2 + (1 + v^2) / 12 k.
    """
    counts, each_year, outlook = history.counts, history.periods_per_year, history.outlook
    weights, seen = history.weights(severity), history.weights(severity, trend=False)
    if history.thresholds and seen is not None and seen.mean() < _LEAST_COLLECTED:
        raise InputError(
            f"losses.thresholds: {history.cell} was collected from "
            f"{amount(min(history.thresholds))} or more, which leaves under a thousandth of its "
            "modelled losses seen. Raise `collection_threshold`, above which capital is stated."
        )
    levels = _year_levels(history, weights) if outlook.year_variation else None
    fit = fit_frequency(counts, each_year, settings, history.cell, weights, levels)
    if not (outlook.weights or outlook.year_variation):
        return fit
    squared = outlook.year_variation**2
    spread = squared + (1 + squared) / fit.model.size
    return fit.model_copy(
        update={
            "model": Frequency.of(fit.model.mean, 1 / spread if spread else math.inf),
            "growth": math.expm1(outlook.slope),
            "year_variation": outlook.year_variation,
            "stages": {
                "plain": choose_frequency(counts, each_year, settings, seen),
                "trend": choose_frequency(counts, each_year, settings, weights),
            },
        }
    )


def draw_frequencies(
    history: CellHistory,
    draws: int,
    severity_of: Callable[[int], LossDistribution],
    settings: FrequencySettings,
    seed: int,
) -> list[Frequency]:
    """One draw of the frequency for each draw of the severity.

    The mean is gamma, with the relative variance 1 / losses + 1 / (size x years). It also moves
    with the slope's error, whose shared part is the same in every cell's draw. The first edition
    resamples the periods instead.
    """
    rng = stream(seed, history.cell, "resample counts")
    if settings.edition == 1:
        resamples = (_resampled(history.counts, rng) for _ in range(draws))
        return [choose_frequency(each, history.periods_per_year, settings) for each in resamples]
    if not draws:
        return []
    model, outlook = fit_counts(history, severity_of(0), settings).model, history.outlook
    variance = 1 / history.events + history.periods_per_year / (model.size * len(history.counts))
    slope = outlook.shared_error * stream(seed, "", "trend").standard_normal(draws)
    slope += outlook.own_error * rng.standard_normal(draws)
    factors = rng.gamma(1 / variance, variance, draws) * np.exp(slope * _reach(history))
    if history.thresholds:
        seen = np.array([history.weights(severity_of(i)) for i in range(draws)]).sum(axis=1)
        factors *= seen[0] / np.maximum(seen, _LEAST_COLLECTED * len(history.counts))
    return [Frequency.of(max(model.mean * factor, 1e-9), model.size) for factor in factors]


def slope_variance(history: CellHistory) -> float:
    """The relative variance that the trend's error gives the coming year's rate."""
    outlook = history.outlook
    return (outlook.shared_error**2 + outlook.own_error**2) * _reach(history) ** 2


def _reach(history: CellHistory) -> float:
    """Years from the losses' mean date to the middle of the coming year."""
    before_end = np.arange(len(history.counts), 0, -1) - 0.5
    return float(np.average(before_end, weights=history.counts)) / history.periods_per_year + 0.5


def _year_levels(history: CellHistory, weights: Floats | None) -> Floats:
    """Each period's mean, given its own year's count."""
    periods = np.arange(len(history.counts))
    year = (history.first_month % 12 + periods * (12 // history.periods_per_year)) // 12
    shape = np.ones(len(periods)) if weights is None else weights
    return (
        shape * np.maximum(np.bincount(year, history.counts) / np.bincount(year, shape), 1e-9)[year]
    )


def _resampled(counts: tuple[int, ...], rng: np.random.Generator) -> Integers:
    """Periods drawn with replacement, until some loss is among them, as it was in the data."""
    while True:
        drawn = rng.choice(counts, len(counts))
        if drawn.any():
            return drawn
