"""Each cell's contribution to VaR, E[its loss | total = VaR], by conditional Monte Carlo.

Few simulated years end near VaR, and a small cell is the cause of only a handful. So every year is
used: given the other cells' losses, the chance that one cell takes the total into a narrow band
around VaR is a difference of two normal probabilities. Counting only the case in which that cell is
the furthest above its median makes the cases exclusive (Asmussen and Kroese 2006). The cells'
common direction and the Student t's mixing variable are stratified towards bad years, and weighted
back.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numba import njit
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.lda.capital.totals import Portfolio, Total
from opcap.lda.dependence.copula import Copula
from opcap.lda.simulation.annual import LEVELS
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.monte_carlo import tail_strata

_BATCHES = 20
_SHARE_OF_YEARS = 0.1
_MOST_DRAWS = 10_000_000  # years times cells, at a million simulated years
_BAND = 0.02  # either side of VaR, as a share of VaR less the cells' medians
_JITTER = 1e-6  # of variance, so that a singular matrix has an inverse


def steady_contributions(
    names: Sequence[str],
    portfolio: Portfolio,
    total: Total,
    copula: Copula,
    blocks: Blocks,
    threads: int = 1,
) -> Total:
    """`total` with these contributions, in money, and each independent batch's deviation."""
    var, cells = total.tail.var, len(names)
    if copula.comonotone or var == 0:
        return total
    # Ascending in the latent variable. The ends of LEVELS, 0 and 1, have no finite score.
    losses = np.array([np.mean(cell.quantiles, axis=0)[-2:0:-1] for cell in portfolio.cells])
    levels, freedom = LEVELS[-2:0:-1], copula.degrees_of_freedom
    latent = -(special.ndtri(levels) if freedom is None else special.stdtrit(freedom, levels))
    medians = losses[:, np.searchsorted(latent, 0)].copy()
    band = _BAND * max(var - medians.sum(), 1e-3 * var)

    values, vectors = np.linalg.eigh(copula.correlation)
    values = (np.maximum(values, 0) + _JITTER) / (1 + _JITTER)
    root, precision = ((vectors * each) @ vectors.T for each in (np.sqrt(values), 1 / values))
    spreads = 1 / np.sqrt(np.diag(precision))
    common = root @ (
        portfolio.curves[:, portfolio.confidences.index(portfolio.confidence)] - medians
    )
    common = common / np.linalg.norm(common) if common.any() else np.ones(cells) / math.sqrt(cells)
    years = blocks.years * min(_SHARE_OF_YEARS, _MOST_DRAWS / cells / 1e6)
    batches = Blocks(_BATCHES, max(250, round(years / _BATCHES)), blocks.seed)

    def batch(number: int) -> Floats:
        rng, size = stream(blocks.seed, "", "contributions", number), batches.length
        normals = np.array(
            [
                stream(blocks.seed, name, "contributions", number).standard_normal(size)
                for name in names
            ]
        ).T
        chances, weights = tail_strata(size, rng)
        normals += np.outer(-special.ndtri(chances) - normals @ common, common)
        scales = np.ones(size)
        if freedom is not None:
            chances, more = np.array(tail_strata(size, rng))[:, rng.permutation(size)]
            chi_square = 2 * special.gammaincinv(freedom / 2, chances)
            scales, weights = (
                np.sqrt(freedom / np.maximum(chi_square, 1e-30)),
                weights * more * size,
            )
        scores = normals @ root
        centres = scores - scores @ precision * spreads**2
        return _weigh(losses, latent, medians, scores, centres, spreads, scales, weights, var, band)

    sums = np.array(batches.map(batch, threads))
    if not sums.any():  # VaR is an atom that no cell can reach alone
        return total
    chances = sums.sum(axis=1, keepdims=True) / var
    parts = sums.sum(axis=0) / chances.sum()
    return replace(total, var_parts=parts, deviations=(sums - chances * parts) / chances.mean())


@njit(cache=True, nogil=True)
def _weigh(
    losses: Floats,
    latent: Floats,
    medians: Floats,
    scores: Floats,
    centres: Floats,
    spreads: Floats,
    scales: Floats,
    weights: Floats,
    var: float,
    band: float,
) -> Floats:
    """Each cell's loss in the years that add up to `var`, summed with those years' chances."""
    cells = len(losses)
    sums, drawn, chances = np.zeros(cells), np.empty(cells), np.empty(cells)
    for year in range(len(scores)):
        scale, first, second = scales[year], -np.inf, -np.inf
        for cell in range(cells):
            drawn[cell] = _between(scale * scores[year, cell], latent, losses[cell])
            excess = drawn[cell] - medians[cell]
            first, second = max(first, excess), max(second, min(first, excess))
        gap = var - drawn.sum()
        for cell in range(cells):
            others = second if drawn[cell] - medians[cell] == first else first
            low = max(drawn[cell] + gap - band, medians[cell] + others)
            high = drawn[cell] + gap + band
            chances[cell] = 0.0
            if low < high and low < losses[cell, -1] and high >= losses[cell, 0]:
                for end, sign in ((low, 0.5), (high, -0.5)):
                    score = _score_at(end, losses[cell], latent) / scale
                    away = (score - centres[year, cell]) / spreads[cell]
                    chances[cell] += sign * weights[year] * math.erfc(away / math.sqrt(2))
        whole = chances.sum()
        for cell in range(cells):
            sums[cell] += whole * drawn[cell] + chances[cell] * gap
    return sums


@njit(cache=True, nogil=True, inline="always")
def _between(x: float, knots: Floats, values: Floats) -> float:
    above = int(np.searchsorted(knots, x, side="right"))
    if above == 0 or above == len(knots):
        return values[min(above, len(knots) - 1)]
    share = (x - knots[above - 1]) / (knots[above] - knots[above - 1])
    return values[above - 1] + share * (values[above] - values[above - 1])


@njit(cache=True, nogil=True, inline="always")
def _score_at(amount: float, losses: Floats, latent: Floats) -> float:
    """The latent score above which the loss exceeds `amount`."""
    if amount < losses[0]:
        return -np.inf
    return np.inf if amount >= losses[-1] else _between(amount, losses, latent)
