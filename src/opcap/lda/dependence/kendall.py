"""Copula correlations from Kendall's tau-b, shrunk by how noisy each one is."""

from dataclasses import dataclass

import numpy as np

from opcap.core.arrays import Floats

_PRIOR_VARIANCE = 0.25  # of the correlation that all pairs share, about zero


@dataclass(frozen=True)
class Estimate:
    raw: Floats  # sin(pi tau / 2); NaN for a cell whose totals never vary
    shrunk: Floats
    common: float  # what each pair is shrunk towards
    shrinkage: float  # the share of the way there, on average over the pairs that have a tau


def kendall_tau(totals: Floats, drifting: bool = False) -> tuple[Floats, Floats]:
    """Kendall's (1945) tau-b between the rows, and each row's share of untied pairs.

    Dividing by a trend leaves it in how often a sparse row is zero. So for `drifting` rows, each
    sign is taken less its mean over the pairs of periods that are equally far apart.
    """
    cells, periods = totals.shape
    concordance = np.zeros((cells, cells))
    for lag in range(1, periods):
        signs = np.sign(totals[:, lag:] - totals[:, :-lag])
        if drifting:
            signs -= signs.mean(axis=1, keepdims=True)
        concordance += signs @ signs.T
    untied = np.diag(concordance)
    scale = np.sqrt(np.outer(untied, untied))
    tau = np.divide(concordance, scale, out=np.full_like(scale, np.nan), where=scale > 0)
    return tau, untied / max(1, periods * (periods - 1) // 2)


def estimate_correlation(
    totals: Floats, shrinkage: float | None = None, drifting: bool = False
) -> Estimate | None:
    """rho = sin(pi tau / 2), shrunk towards the pairs' common value. None if no pair has a tau.

    Empirical Bayes: a pair goes v / (v + s^2) of the way, where v is its variance under
    independence and s^2 the variance between pairs (DerSimonian and Laird 1986).
    """
    tau, untied = kendall_tau(totals, drifting)
    raw = np.sin(np.pi / 2 * tau)
    pairs = np.nonzero(np.triu(~np.isnan(raw), 1))
    if not len(pairs[0]):
        return None
    # The variance of an estimate under independence; tied periods carry no information.
    n = totals.shape[1]
    variance = (np.pi / 2) ** 2 * 2 * (2 * n + 5) / (9 * n * (n - 1))
    weights, values = np.outer(untied, untied)[pairs] / variance, raw[pairs]
    mean = float(np.average(values, weights=weights))
    common = mean * _PRIOR_VARIANCE / (_PRIOR_VARIANCE + 1 / float(weights.sum()))
    if shrinkage is None:
        shares = 1 / (1 + weights * _spread(values - mean, weights))
        # Efron and Morris's limit: a pair that truly stands out is not lost among the others.
        gaps = np.maximum(np.abs(common - values), 1e-12)
        shares = np.minimum(shares, 2.5 / np.sqrt(weights) / gaps)
    else:
        shares = np.full(len(values), shrinkage)
    shrunk = np.full_like(raw, common)
    shrunk[pairs] = shrunk[pairs[::-1]] = values + shares * (common - values)
    np.fill_diagonal(shrunk, 1.0)
    return Estimate(raw, shrunk, common, float(shares.mean()))


def _spread(deviations: Floats, weights: Floats) -> float:
    """DerSimonian and Laird's estimate of the variance between the pairs' true correlations."""
    if len(weights) == 1:
        return 0.0
    beyond_noise = (weights * deviations**2).sum() - (len(weights) - 1)
    return max(0.0, float(beyond_noise / (weights.sum() - (weights**2).sum() / weights.sum())))
