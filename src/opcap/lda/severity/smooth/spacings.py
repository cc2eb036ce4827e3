"""A cell's losses, reduced to what they say about the local tail index.

This is survival analysis on y = ln x. The hazard of y is 1 / g, where g is the local tail index,
so each bin of rarity needs only its count of losses and its exposure: the integral over y of the
number of losses at risk. For complete data the exposure is the sum of the scaled log-spacings
j ln(X_j / X_(j+1)), and exposure over count is Hill's estimate for that bin.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.lda.severity.smooth.grid import EDGES, KNOTS

# The curve follows the data while this many losses are at risk, or half of a smaller sample.
ANCHOR_RANK = 30
_HEAP_LOSSES, _HEAP_SHARE, _HEAP_EXCESS = 10, 0.05, 3.0


@dataclass(frozen=True)
class Observations:
    """Losses, each with the amount from which it would have been recorded."""

    amounts: Floats
    thresholds: Floats
    censored: NDArray[np.bool_]  # the true loss is at least the amount
    weights: Floats  # what each counts for; one of the firm's own counts for 1

    @classmethod
    def of(
        cls,
        amounts: ArrayLike,
        thresholds: ArrayLike = 0.0,
        censored: ArrayLike = False,
        weights: ArrayLike = 1.0,
    ) -> Self:
        """One threshold, flag or weight may stand for all."""
        x = np.asarray(amounts, dtype=float)
        lower, weight = (np.full(x.shape, each, dtype=float) for each in (thresholds, weights))
        if not (x.size and np.all((x > 0) & np.isfinite(x) & (x >= lower) & (weight > 0))):
            raise ValueError("A tail needs positive losses, each at or above its own threshold")
        return cls(x, lower, np.full(x.shape, censored, dtype=bool), weight)

    def joined(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))


class Spacings(Result):
    """All that the tail curve needs to know of a sample. Only the two amounts have a unit."""

    counts: tuple[float, ...]  # of spacings, in each bin
    exposures: tuple[float, ...]  # in each bin, in losses times log amount
    threshold: float  # the lowest
    smallest: float  # the smallest loss
    last: float  # the rarity of the largest loss
    # The empirical curve, from the smallest loss to the anchor, at which the smoothed one starts.
    rarities: tuple[float, ...]
    variances: tuple[float, ...]  # of the rarities
    heights: tuple[float, ...]  # ln(x / smallest)

    @property
    def anchor(self) -> float:
        return self.rarities[-1]


def spacings(losses: Observations) -> Spacings:
    """Bin the counts and exposures by the Nelson-Aalen estimate of rarity, the sum of 1 / at risk.

    A loss is at risk from its own threshold (delayed entry) to its amount, and a censored loss
    adds exposure but no count. The stretch below the smallest loss is left out: a cell whose losses
    all lie far above the threshold has a large scale, not a heavy tail. A spacing that straddles
    two bins is shared between them, so that one more loss moves nothing by a jump.
    """
    amounts, blind = _untied(losses)
    order = np.lexsort((losses.weights, losses.censored, amounts))
    smallest = float(amounts[order[0]])
    y, weights = np.log(amounts[order] / smallest), losses.weights[order]
    entries = np.log(np.maximum(losses.thresholds[order] / smallest, 1))
    events = ~losses.censored[order]
    events[0] = True  # so that a sample which is all censored still has a place to start

    # Entries come before exits at the same amount: a loss at its threshold is at risk there.
    points, changes = np.concatenate([entries, y]), np.concatenate([weights, -weights])
    sweep = np.argsort(points, kind="stable")
    at_risk = np.append(0, np.cumsum(changes[sweep])[:-1])
    empty = np.append(0, np.cumsum(np.sign(changes[sweep]))[:-1]) == 0
    steps = np.diff(points[sweep], prepend=0.0)
    exposure = np.cumsum(np.where(empty, 0, steps * at_risk))
    exits = np.flatnonzero(sweep >= len(y))[events]
    risk, counts = at_risk[exits], weights[events]
    # Where no loss is at risk, as below a far higher threshold, the mean index bridges the gap.
    bridges = np.cumsum(steps * empty)[exits] * counts.sum() / max(exposure[-1], counts.sum() / 10)
    rarity = np.cumsum(counts / risk) + bridges

    x = amounts[order][events]
    seen = np.ones(len(x) - 1, dtype=bool)
    for low, high in blind:
        seen &= (x[1:] < low) | (x[1:] > high)

    def binned(values: Floats) -> Floats:
        edges = np.append(EDGES[:-1], max(EDGES[-1], rarity[-1]))
        return np.diff(np.interp(edges, rarity, np.append(0, np.cumsum(values * seen))))

    exposures = binned(np.diff(exposure[exits]))
    last_bin = np.searchsorted(EDGES[1:-1], rarity[-1], side="right")
    exposures[last_bin] += exposure[-1] - exposure[exits[-1]]
    enough = risk + 1e-9 >= np.minimum(ANCHOR_RANK, np.maximum.accumulate(risk) / 2 + 0.5)
    anchor = rarity[max(np.append(enough, False).argmin() - 1, 0)]
    marks = np.unique(np.clip(KNOTS, rarity[0], max(min(anchor, KNOTS[-1]), rarity[0])))
    return Spacings(
        counts=binned(counts[1:]).tolist(),
        exposures=exposures.tolist(),
        threshold=float(losses.thresholds.min()),
        smallest=smallest,
        last=float(rarity[-1]),
        rarities=marks.tolist(),
        variances=np.interp(marks, rarity, np.cumsum(counts / risk**2)).tolist(),
        heights=np.interp(marks, rarity, y[events]).tolist(),
    )


def _untied(losses: Observations) -> tuple[Floats, list[tuple[float, float]]]:
    """The amounts with ties spread out, and the ranges whose spacings say nothing of the tail.

    m equal amounts are taken as rounded. They are spread evenly, half way to the (m / 2)-th loss
    on the nearer side, which keeps their mean. Ties at the smallest amount stand for an unknown
    range, and a heap such as a fixed fee for none, so their spacings are not counted.
    """
    amounts = losses.amounts.copy()
    exact = np.flatnonzero(~losses.censored)
    exact = exact[np.lexsort((losses.weights[exact], losses.thresholds[exact], amounts[exact]))]
    x = amounts[exact]
    values, starts, sizes = np.unique(x, return_index=True, return_counts=True)
    if len(values) == len(x):
        return amounts, []
    reach = (sizes + 1) // 2
    below = values - x[np.maximum(starts - reach, 0)]
    above = x[np.minimum(starts + sizes - 1 + reach, len(x) - 1)] - values
    half = np.minimum(below, above) / 2
    place = (np.arange(len(x)) - np.repeat(starts, sizes) + 0.5) / np.repeat(sizes, sizes)
    spread = x + np.repeat(half, sizes) * (2 * place - 1)
    amounts[exact] = np.maximum(spread, losses.thresholds[exact])

    blind = [(values[0], values[0])] if sizes[0] > 1 else []
    for i in np.flatnonzero(sizes >= max(_HEAP_LOSSES, _HEAP_SHARE * len(x))):
        near = np.abs(np.log(values / values[i])) < 1
        near[max(i - 1, 0) : i + 2], near[i] = True, False
        if sizes[i] > _HEAP_EXCESS * sizes[near].max(initial=0):
            blind.append((values[i] - half[i], values[i] + half[i]))
    return amounts, blind
