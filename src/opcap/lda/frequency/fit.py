"""Poisson or negative binomial, fitted to the counts of each period and scaled to a year."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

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
    model: Frequency
    log_likelihood: float
    chi_square: ChiSquare


class FrequencyFit(Result):
    model: Frequency
    periods: int
    periods_per_year: int
    dispersion: float | None  # variance over mean of the counts of a period; 1 for Poisson
    candidates: tuple[CountCandidate, ...]
    likelihood_ratio_p_value: float  # of Poisson against the negative binomial
    trend_p_value: float | None
    warnings: tuple[ResultWarning, ...]


def choose_frequency(
    counts: Counts, periods_per_year: int, settings: FrequencySettings
) -> Frequency:
    """The chosen model alone, without its diagnostics."""
    values = np.asarray(counts, dtype=np.float64)
    size = _likeliest_size(values)
    if "negative_binomial" not in settings.families or (
        "poisson" in settings.families and _poisson_p_value(values, size) >= settings.significance
    ):
        size = math.inf
    return _yearly(values, size, periods_per_year)


def fit_frequency(
    counts: Counts, periods_per_year: int, settings: FrequencySettings, name: str
) -> FrequencyFit:
    """Fit both families, test them, and choose by the likelihood ratio."""
    values = np.asarray(counts, dtype=np.float64)
    mean, size = float(values.mean()), _likeliest_size(values)
    model = choose_frequency(counts, periods_per_year, settings)
    candidates = tuple(
        CountCandidate(
            model=_yearly(values, each, periods_per_year),
            log_likelihood=float(log_pmf(values, mean, each).sum()),
            chi_square=chi_square(values, mean, each),
        )
        for each in dict.fromkeys([math.inf, size])
    )
    rising, trend_p_value = trend(values)
    chosen = next(each for each in candidates if each.model.family == model.family)

    warnings = []
    if model.family not in settings.families:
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
            f"{name}: losses have become {'more' if rising else 'less'} frequent over the window. "
            f"The model uses their average rate, which {'under' if rising else 'over'}states "
            "today's. A later `window_start` under [losses] follows the recent rate."
        )
        warnings.append(ResultWarning(code="count_trend", message=message, subject=name))

    return FrequencyFit(
        model=model,
        periods=values.size,
        periods_per_year=periods_per_year,
        dispersion=float(values.var(ddof=1)) / mean if values.size > 1 else None,
        candidates=candidates,
        likelihood_ratio_p_value=_poisson_p_value(values, size),
        trend_p_value=trend_p_value,
        warnings=tuple(warnings),
    )


def _yearly(counts: Floats, size: float, periods_per_year: int) -> Frequency:
    """A sum of independent periods keeps the family, and adds both the means and the sizes."""
    mean = float(counts.sum()) * periods_per_year / counts.size
    return Frequency.of(mean, size * periods_per_year)


def _likeliest_size(counts: Floats) -> float:
    """The root of the profile score, which exists just when the variance exceeds the mean."""
    mean = float(counts.mean())
    excess = float(counts.var()) - mean
    if excess <= mean / _LARGEST_SIZE:
        return math.inf
    # exceeding[k] periods have more than k losses. Summed so, the score has no difference of
    # digammas to lose its digits in.
    exceeding = counts.size - np.cumsum(np.bincount(counts.astype(np.int64)))[:-1]
    steps = np.arange(exceeding.size)

    def score(log_size: float) -> float:
        size = math.exp(log_size)
        return float(np.sum(exceeding / (size + steps))) - counts.size * math.log1p(mean / size)

    low = high = math.log(mean * mean / excess)
    while score(low) <= 0:
        low -= 1
    while score(high) >= 0:
        high += 1
        if high > math.log(10 * _LARGEST_SIZE * mean):
            return math.inf
    return math.exp(optimize.brentq(score, low, high, xtol=1e-10))


def _poisson_p_value(counts: Floats, size: float) -> float:
    """Poisson lies on the boundary, so the ratio is half chi-square and half zero."""
    mean = float(counts.mean())
    ratio = 2 * float(np.sum(log_pmf(counts, mean, size) - log_pmf(counts, mean, math.inf)))
    return 0.5 * float(special.chdtrc(1, ratio)) if ratio > 0 else 1.0
