"""Where a tail may start: the Hill and mean-excess curves, and the candidates that they leave."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.lda.severity.rounding import FEWEST_DIFFERENT
from opcap.lda.severity.samples import Samples

FEWEST_IN_BODY = 20
_CANDIDATES = 12
_SMALLEST_TAIL_SHARE = 0.02
_STANDARD_ERRORS = 3.0
_STRETCH = 5  # neighbouring candidates over which the Hill curve is judged


def hill(samples: Samples, thresholds: Floats) -> Floats:
    """Hill's (1975) estimate of xi at each threshold u: the mean of ln(x / u) over x > u."""
    tails = [samples.above(column[:, None]) for column in thresholds.T]
    return np.hstack([tail.mean(np.log(tail.x / tail.entries)) for tail in tails])


def hill_unrest(samples: Samples, thresholds: Floats) -> Floats:
    """The relative variance of the Hill curve over the stretch around each threshold."""
    curve = hill(samples, thresholds)
    count = curve.shape[1]
    width = min(_STRETCH, count)
    unrest = np.full(curve.shape, np.inf)
    for first in range(count - width + 1):
        stretch = curve[:, first : first + width]
        unrest[:, first + width // 2] = stretch.var(axis=1) / stretch.mean(axis=1) ** 2
    return unrest


def mean_excess(amounts: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
    """The mean of x - u over x > u, in money, and its standard error (Davison and Smith 1990)."""
    excesses = [amounts[amounts > threshold] - threshold for threshold in thresholds]
    errors = [excess.std() / np.sqrt(len(excess)) for excess in excesses]
    return np.array([excess.mean() for excess in excesses]), np.array(errors)


def tail_sizes(amounts: Floats, thresholds: Floats) -> Floats:
    return (len(amounts) - np.searchsorted(amounts, thresholds, side="right")).astype(float)


def possible_thresholds(amounts: Floats, fewest_in_tail: int) -> Floats:
    """Losses from the median up, evenly spaced in the log of the tail's size."""
    size = len(amounts)
    fewest = max(fewest_in_tail, round(_SMALLEST_TAIL_SHARE * size))
    most = min(max(size // 2, fewest), size - FEWEST_IN_BODY)
    if most < fewest:
        return np.empty(0)
    tails = np.round(np.geomspace(most, fewest, _CANDIDATES)).astype(int)
    thresholds = np.unique(amounts[size - 1 - tails])
    values = np.unique(amounts)
    different = tail_sizes(values, thresholds)
    varied = np.minimum(different, len(values) - different) >= FEWEST_DIFFERENT
    return thresholds[varied & (tail_sizes(amounts, thresholds) >= fewest_in_tail)]


def candidate_thresholds(amounts: Floats, lower: float, fewest_in_tail: int) -> Floats:
    """Those from which on the Hill curve is level, or the mean-excess curve straight.

    Either is a sign of a generalised Pareto tail: the first for a heavy one, and the second for
    one with a variance. The highest few are always kept.
    """
    thresholds = possible_thresholds(amounts, fewest_in_tail)
    if len(thresholds) <= _STRETCH:
        return thresholds
    sizes = tail_sizes(amounts, thresholds)
    curve = hill(Samples.of(amounts, lower), thresholds[None])[0]
    means, errors = mean_excess(amounts, thresholds)
    errors = np.maximum(errors, 1e-9 * means)
    for first in range(len(thresholds) - _STRETCH):
        rest = slice(first, None)
        noise = curve[first] * np.sqrt(1 / sizes[rest] - 1 / sizes[first])
        level = np.all(np.abs(curve[rest] - curve[first]) <= _STANDARD_ERRORS * noise)
        run, rise = thresholds[rest] - thresholds[first], means[rest] - means[first]
        slope = np.sum(run * rise / errors[rest] ** 2) / np.sum((run / errors[rest]) ** 2)
        if level or np.all(np.abs(rise - slope * run) <= _STANDARD_ERRORS * errors[rest]):
            return thresholds[rest]
    return thresholds[-_STRETCH:]
