"""Whether the counts of each period follow their fitted distribution, and whether they drift."""

import math

import numpy as np
import scipy

from opcap.core.arrays import Floats
from opcap.core.results import Result

_LEAST_EXPECTED = 5.0
_LEAST_FOR_TREND = 30


class CountBin(Result):
    """Periods with `low` to `high` losses; the last bin has no upper end."""

    low: int
    high: int | None
    observed: int
    expected: float


class ChiSquare(Result):
    """Pearson's test. It has no figures where too few periods leave it no degree of freedom."""

    statistic: float | None
    p_value: float | None
    bins: tuple[CountBin, ...]


def log_pmf(counts: Floats, mean: Floats | float, size: float) -> Floats:
    """Of the negative binomial, or of the Poisson for an infinite size."""
    if math.isinf(size):
        return scipy.special.xlogy(counts, mean) - mean - scipy.special.gammaln(counts + 1)
    ways = -scipy.special.betaln(size, counts + 1) - np.log(size + counts)
    return ways - size * np.log1p(mean / size) - counts * np.log1p(size / mean)


def chi_square(counts: Floats, means: Floats | float, size: float) -> ChiSquare:
    """Pearson's test. Neighbouring counts share a bin until it expects five periods."""
    distinct, periods = np.unique(np.broadcast_to(means, counts.shape), return_counts=True)
    expected = periods @ np.exp(log_pmf(np.arange(counts.max() + 1.0), distinct[:, None], size))
    below = [0.0, *np.cumsum(expected).tolist()]
    edges = [0]
    for edge in range(1, len(below)):
        if min(below[edge] - below[edges[-1]], counts.size - below[edge]) >= _LEAST_EXPECTED:
            edges.append(edge)
    observed = np.diff(np.searchsorted(np.sort(counts), [*edges, np.inf])).tolist()
    bins = tuple(
        CountBin(
            low=low,
            high=None if end is None else end - 1,
            observed=seen,
            expected=(counts.size if end is None else below[end]) - below[low],
        )
        for low, end, seen in zip(edges, [*edges[1:], None], observed, strict=True)
    )
    freedom = len(bins) - (2 if math.isinf(size) else 3)
    if freedom < 1:
        return ChiSquare(statistic=None, p_value=None, bins=bins)
    statistic = sum((each.observed - each.expected) ** 2 / each.expected for each in bins)
    return ChiSquare(
        statistic=statistic, p_value=scipy.special.chdtrc(freedom, statistic), bins=bins
    )


def trend(counts: Floats) -> tuple[bool, float | None]:
    """Whether counts rise, and the p-value of their slope, allowing for over-dispersion."""
    if counts.size < 4 or counts.sum() < _LEAST_FOR_TREND:
        return False, None
    time = np.arange(counts.size) - (counts.size - 1) / 2
    slope = float(time @ counts / (time @ time))
    residuals = counts - counts.mean() - slope * time
    variance = max(float(residuals @ residuals) / (counts.size - 2), float(counts.mean()))
    t = slope * math.sqrt(float(time @ time) / variance)
    return slope > 0, 2 * float(scipy.special.stdtr(counts.size - 2, -abs(t)))
