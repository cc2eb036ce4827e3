"""Goodness-of-fit statistics for truncated losses, from each sorted loss's log survival."""

import math
from typing import Any

import numpy as np
from numba import njit
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.lda.severity.elementary import exp, exp_less, inlined, log_of

TESTS = ("ks", "ad_sup", "ad2", "ad_sup_upper", "ad2_upper")
DECIDING = TESTS.index("ad2_upper")

# A loss that a model all but rules out gives a huge statistic, which must still be a number.
_LEAST_LOG_SF = -600.0


class PearsonTest(Result):
    """On Sturges' number of bins, equally likely under the model."""

    statistic: float
    bins: int
    degrees_of_freedom: int
    p_value: float | None


def lift_ties(log_sf: Floats) -> Floats:
    """Space the losses at the threshold, where z is 0, evenly below the next loss's z."""
    tied = int(np.sum(log_sf > -1e-13))
    following = -np.expm1(log_sf[tied]) if tied < len(log_sf) else 1.0
    return np.append(np.log1p(-following * np.arange(1, tied + 1) / (tied + 1)), log_sf[tied:])


def statistics(log_sf: Floats) -> Floats:
    """Each row's statistics, in the order of TESTS (Chernobai, Rachev and Fabozzi 2015).

    With sorted z_j = F(x_j | X >= H) and d_j = max(j/n - z_j, z_j - (j-1)/n), ks is sqrt(n) max
    d_j; ad_sup divides d_j by sqrt(z_j (1 - z_j)), and ad_sup_upper by 1 - z_j. ad2 and ad2_upper
    are n times the integral of (F_n - F)^2 dF, weighted by 1 / (F (1 - F)) and by 1 / (1 - F)^2.
    """
    found = np.empty((len(log_sf), len(TESTS)))
    _statistics(np.ascontiguousarray(np.clip(log_sf, _LEAST_LOG_SF, -1e-15)), found)
    return np.where(np.isnan(found[:, [DECIDING]]), np.nan, found)


@inlined
def _larger(bits: Any, x: float) -> Any:
    """Positive floats are ordered as their bits are, and a maximum of integers is vectorised."""
    other = np.float64(x).view(np.int64)
    return other if other > bits else bits


# Letting the sums be regrouped lets them be vectorised. The grouping depends on their length alone.
@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _statistics(log_sf: Floats, out: Floats) -> None:
    size = log_sf.shape[1]
    for row in range(len(log_sf)):
        ks = sup_squared = sup_upper = 0
        logs = upper = 0.0
        for j in range(size):
            z, inverse_sf = -exp_less(log_sf[row, j], 1.0), exp_less(-log_sf[row, j], 0.0)
            middle = (j + 0.5) / size
            gap = abs(z - middle) + 0.5 / size
            ks = _larger(ks, gap)
            sup_squared = _larger(sup_squared, gap * gap * inverse_sf / z)
            sup_upper = _larger(sup_upper, gap * inverse_sf)
            logs += middle * log_of(z) + (1 - middle) * log_sf[row, j]
            upper += log_sf[row, j] + (1 - middle) * inverse_sf
        out[row, 0] = math.sqrt(size) * np.int64(ks).view(np.float64)
        out[row, 1] = math.sqrt(size * np.int64(sup_squared).view(np.float64))
        out[row, 2] = -size - 2 * logs
        out[row, 3] = math.sqrt(size) * np.int64(sup_upper).view(np.float64)
        out[row, 4] = 2 * upper


def upper_statistic(log_sf: Floats, weight: Floats) -> Floats:
    """`ad2_upper`, where each point stands for `weight` losses."""
    log_sf = np.clip(log_sf, _LEAST_LOG_SF, 0)
    size = weight.sum(axis=1, keepdims=True)
    ranks = 2 * (size - np.cumsum(weight, axis=1)) + weight
    return np.sum(weight * (2 * log_sf + ranks / size * exp(-log_sf)), axis=1)


def pearson(log_sf: Floats, free_parameters: int) -> PearsonTest:
    """Pearson's sum of (observed - expected)^2 / expected, on Sturges' 1 + log2(n) bins."""
    bins = math.ceil(math.log2(len(log_sf))) + 1
    places = np.clip((-np.expm1(log_sf) * bins).astype(int), 0, bins - 1)
    expected = len(log_sf) / bins
    statistic = float(np.sum((np.bincount(places, minlength=bins) - expected) ** 2) / expected)
    freedom = max(bins - 1 - free_parameters, 0)
    p_value = float(special.chdtrc(freedom, statistic)) if freedom else None
    return PearsonTest(statistic=statistic, bins=bins, degrees_of_freedom=freedom, p_value=p_value)
