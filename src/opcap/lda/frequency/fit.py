"""Poisson or negative binomial, fitted to the counts of each period, for the coming year."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy

from opcap.core.arrays import Floats, Integers
from opcap.core.results import Result, ResultWarning
from opcap.lda.frequency.diagnostics import ChiSquare, chi_square, log_pmf, trend
from opcap.lda.frequency.model import Frequency
from opcap.settings.frequency import FrequencySettings

# A run tests dozens of cells, so at 5% it would raise false alarms every quarter.
_ALARM_LEVEL = 0.001
# Beyond this multiple of the mean, the size adds under a millionth to the variance.
_LARGEST_SIZE = 1e6

Counts = Sequence[int] | Integers


class CountCandidate(Result):
    model: Frequency  # of a year, without year effects
    log_likelihood: float
    chi_square: ChiSquare


class FrequencyFit(Result):
    model: Frequency  # of the coming year
    periods: int
    periods_per_year: int
    dispersion: float | None  # variance over mean of the counts of a period; 1 for Poisson
    candidates: tuple[CountCandidate, ...]
    likelihood_ratio_p_value: float  # of Poisson against the negative binomial
    trend_p_value: float | None  # of a slope that the model leaves in the counts
    warnings: tuple[ResultWarning, ...]
    growth: float = 0.0  # a share a year
    year_variation: float = 0.0  # the coefficient of variation of the yearly rate
    expected: tuple[float, ...] = ()  # each period's count, where they are not all alike
    # The model without a trend or year effects, and with the trend alone, where either is used.
    stages: dict[Literal["plain", "trend"], Frequency] = {}


def choose_frequency(
    counts: Counts,
    periods_per_year: int,
    settings: FrequencySettings,
    weights: Floats | None = None,
    levels: Floats | None = None,
) -> Frequency:
    """The count a year, by maximum likelihood, with the family chosen by the likelihood ratio.

    A period's mean is its weight times the coming year's rate, which is sum(counts) / sum(weights).
    With `levels`, the size measures the variation about those means instead. A sum of independent
    periods keeps the family, and adds both the means and the sizes.
    """
    values = np.asarray(counts, dtype=np.float64)
    rate, means = _rate(values, weights)
    means = means if levels is None else levels
    size = _likeliest_size(values, means)
    return _chosen(rate, size, _poisson_p_value(values, means, size), periods_per_year, settings)


def fit_frequency(
    counts: Counts,
    periods_per_year: int,
    settings: FrequencySettings,
    name: str,
    weights: Floats | None = None,
    levels: Floats | None = None,
) -> FrequencyFit:
    """`choose_frequency`, with both families' tests."""
    values = np.asarray(counts, dtype=np.float64)
    rate, expected = _rate(values, weights)
    means = expected if levels is None else levels
    size = _likeliest_size(values, means)
    p_value = _poisson_p_value(values, means, size)
    model = _chosen(rate, size, p_value, periods_per_year, settings)
    candidates = tuple(
        CountCandidate(
            model=Frequency.of(rate * periods_per_year, each * periods_per_year),
            log_likelihood=float(log_pmf(values, means, each).sum()),
            chi_square=chi_square(values, means, each),
        )
        for each in dict.fromkeys([math.inf, size])
    )
    rising, trend_p_value = trend(values - means + values.mean())
    chosen = next(each for each in candidates if each.model.family == model.family)

    warnings = []
    if model.family not in settings.families and levels is None:
        message = (
            f"{name}: the counts vary no more than Poisson counts do, so the negative binomial "
            "that the settings ask for is its limit, the Poisson."
        )
        warnings.append(ResultWarning(code="under_dispersed", message=message, subject=name))
    if (chosen.chi_square.p_value or 0) < _ALARM_LEVEL and chosen.chi_square.statistic is not None:
        message = (
            f"{name}: the counts do not follow the fitted {model.family.replace('_', ' ')} law "
            "(chi-square test). Look for batch bookings or a change in how losses are collected."
        )
        warnings.append(ResultWarning(code="count_fit_rejected", message=message, subject=name))
    if trend_p_value is not None and trend_p_value < _ALARM_LEVEL:
        message = (
            f"{name}: losses have become {'more' if rising else 'less'} frequent over the window "
            f"than the model allows for, so it {'under' if rising else 'over'}states today's rate. "
            "A later `window_start` under [losses] follows the recent rate."
        )
        warnings.append(ResultWarning(code="count_trend", message=message, subject=name))

    squares = float(((values - means) ** 2).sum())
    return FrequencyFit(
        model=model,
        periods=values.size,
        periods_per_year=periods_per_year,
        dispersion=squares / (values.size - 1) / values.mean() if values.size > 1 else None,
        candidates=candidates,
        likelihood_ratio_p_value=p_value,
        trend_p_value=trend_p_value,
        warnings=tuple(warnings),
        expected=() if weights is None else expected.tolist(),
    )


def _chosen(
    rate: float, size: float, p_value: float, periods_per_year: int, settings: FrequencySettings
) -> Frequency:
    if "negative_binomial" not in settings.families or (
        "poisson" in settings.families and p_value >= settings.significance
    ):
        size = math.inf
    return Frequency.of(rate * periods_per_year, size * periods_per_year)


def _rate(counts: Floats, weights: Floats | None) -> tuple[float, Floats]:
    """The coming year's mean count a period, and each past period's."""
    weights = np.ones(counts.size) if weights is None else weights
    rate = float(counts.sum() / weights.sum())
    return rate, rate * weights


def _likeliest_size(counts: Floats, means: Floats) -> float:
    """The root of the score, which exists just when the variance exceeds the mean."""
    mean = float(counts.mean())
    excess = float(((counts - means) ** 2).mean()) - mean
    if excess <= mean / _LARGEST_SIZE:
        return math.inf
    # exceeding[k] periods have more than k losses. Summed so, the score has no difference of
    # digammas to lose its digits in.
    exceeding = counts.size - np.cumsum(np.bincount(counts.astype(np.int64)))[:-1]
    steps = np.arange(exceeding.size)

    def score(log_size: float) -> float:
        size = math.exp(log_size)
        rest = np.log1p(means / size) + (counts - means) / (size + means)
        return float((exceeding / (size + steps)).sum() - rest.sum())

    low = high = math.log(mean * mean / excess)
    while score(low) <= 0:
        low -= 1
    while score(high) >= 0:
        high += 1
        if high > math.log(10 * _LARGEST_SIZE * mean):
            return math.inf
    return math.exp(scipy.optimize.brentq(score, low, high, xtol=1e-10))


def _poisson_p_value(counts: Floats, means: Floats, size: float) -> float:
    """Poisson lies on the boundary, so the ratio is half chi-square and half zero."""
    if math.isinf(size):
        return 1.0
    ratio = 2 * float(np.sum(log_pmf(counts, means, size) - log_pmf(counts, means, math.inf)))
    return 0.5 * float(scipy.special.chdtrc(1, ratio)) if ratio > 0 else 1.0
