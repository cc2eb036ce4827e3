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
        )
        chances, weights = tail_strata(size, rng)
        normals += np.outer(common, -special.ndtri(chances) - common @ normals)
        scales = np.ones(size)
        if freedom is not None:
            chances, more = np.array(tail_strata(size, rng))[:, rng.permutation(size)]
            chi_square = 2 * special.gammaincinv(freedom / 2, chances)
            scales, weights = (
                np.sqrt(freedom / np.maximum(chi_square, 1e-30)),
                weights * more * size,
            )
        scores = root @ normals
        centres = scores - precision @ scores * spreads[:, None] ** 2
        scores *= scales
        return _weigh(losses, latent, medians, scores, centres, spreads, scales, weights, var, band)

    sums = np.array(batches.map(batch, threads))
    if not sums.any():  # VaR is an atom that no cell can reach alone
        return total
    chances = sums.sum(axis=1, keepdims=True) / var
    parts = sums.sum(axis=0) / chances.sum()
    return replace(total, var_parts=parts, deviations=(sums - chances * parts) / chances.mean())


@njit(cache=True, nogil=True, error_model="numpy")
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
    """Each cell's loss in the years that add up to `var`, summed with those years' chances.

    `scores` and `centres` have a row for each cell; the scores are already scaled.
    """
    cells, years = scores.shape
    drawn, totals = np.empty((cells, years)), np.zeros(years)
    first, second = np.full(years, -np.inf), np.full(years, -np.inf)
    for cell in range(cells):
        for year, loss in enumerate(_between(scores[cell], latent, losses[cell])):
            drawn[cell, year], totals[year] = loss, totals[year] + loss
            excess = loss - medians[cell]
            second[year] = max(second[year], min(first[year], excess))
            first[year] = max(first[year], excess)

    sums, whole = np.zeros(cells), np.zeros(years)
    ends, reached = np.empty(2 * years), np.empty(years, np.int64)
    for cell in range(cells):
        least, most, count = losses[cell, 0], losses[cell, -1], 0
        for year in range(years):
            others = (
                second[year] if drawn[cell, year] - medians[cell] == first[year] else first[year]
            )
            needed = drawn[cell, year] + (var - totals[year])
            low, high = max(needed - band, medians[cell] + others), needed + band
            if low < high and low < most and high >= least:
                ends[2 * count], ends[2 * count + 1], reached[count] = low, high, year
                count += 1
        # The latent scores above which the loss exceeds each end.
        bounds = _between(ends[: 2 * count], losses[cell], latent)
        for end, score in enumerate(bounds):
            year = reached[end // 2]
            score = -np.inf if ends[end] < least else np.inf if ends[end] >= most else score
            away = (score / scales[year] - centres[cell, year]) / spreads[cell]
            bounds[end] = math.erfc(away / math.sqrt(2)) / 2
        for place in range(count):
            year = reached[place]
            chance = weights[year] * (bounds[2 * place] - bounds[2 * place + 1])
            whole[year] += chance
            sums[cell] += chance * (var - totals[year])
    for cell in range(cells):
        for year in range(years):
            sums[cell] += whole[year] * drawn[cell, year]
    return sums


@njit(cache=True, nogil=True, error_model="numpy")
def _between(x: Floats, knots: Floats, values: Floats) -> Floats:
    """As `np.interp`. All the searches halve in step, so that none waits for a guessed branch."""
    below, left, found = np.zeros(len(x), np.uint32), len(knots) - 1, np.empty(len(x))
    while left > 1:
        half = np.uint32(left // 2)
        for i in range(len(x)):
            below[i] += half * np.uint32(knots[below[i] + half] <= x[i])
        left -= left // 2
    for i in range(len(x)):
        low, high = below[i], below[i] + np.uint32(1)
        share = (x[i] - knots[low]) / (knots[high] - knots[low])
        share = 1.0 if x[i] >= knots[high] else max(share, 0.0)
        found[i] = values[low] + share * (values[high] - values[low])
    return found
