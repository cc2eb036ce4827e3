"""The Student t copula's degrees of freedom, by pairwise pseudo-likelihood."""

import numpy as np
from scipy import special

from opcap.core.arrays import Floats

CANDIDATES = np.round(np.geomspace(2, 50, 29), 1)
FEWEST_PERIODS = 24
_MOST_CELLS = 60


def estimate_degrees_of_freedom(totals: Floats, correlation: Floats) -> float | None:
    """The best of `CANDIDATES`, or None where the data cannot say.

    Ranks that are tied would read as joint extremes, so only cells with few ties take part.
    Pairs, unlike the whole matrix, stay well conditioned with more cells than periods.
    """
    periods = totals.shape[1]
    distinct = np.array([len(np.unique(row)) for row in totals])
    cells = np.argsort(-distinct, kind="stable")[:_MOST_CELLS]
    cells = cells[distinct[cells] >= 0.9 * periods]
    if periods < FEWEST_PERIODS or len(cells) < 2:
        return None
    uniforms = np.array([_midranks(row) for row in totals[cells]]) / (periods + 1)
    first, second = np.triu_indices(len(cells), 1)
    rho = np.clip(correlation[cells[first], cells[second]], -0.999, 0.999)[:, None]
    likelihoods = []
    for freedom in CANDIDATES:
        scores = special.stdtrit(freedom, uniforms)
        likelihoods.append(_log_density(scores[first], scores[second], rho, freedom).sum())
    return float(CANDIDATES[np.argmax(likelihoods)])


def _midranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") + 1) / 2


def _log_density(x: Floats, y: Floats, rho: Floats, freedom: float) -> Floats:
    """Of the bivariate t copula, at the t scores x and y."""
    half = freedom / 2
    constant = special.gammaln(half + 1) + special.gammaln(half) - 2 * special.gammaln(half + 0.5)
    joint = np.log1p((x**2 - 2 * rho * x * y + y**2) / (freedom * (1 - rho**2)))
    margins = np.log1p(x**2 / freedom) + np.log1p(y**2 / freedom)
    return constant - np.log1p(-(rho**2)) / 2 - (half + 1) * joint + (half + 0.5) * margins
