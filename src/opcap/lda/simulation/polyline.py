"""A source's survival function, traced as a polyline through quantiles, and cut into a grid.

Quantiles follow a distribution at every scale, and trace an atom as a vertical step.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numba import njit

from opcap.core.arrays import Floats, Integers
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import Quantiles

LARGEST_AMOUNT = 1e290


class Polylines:
    """A row for each frequency. The severity has as many rows, or one for them all."""

    def __init__(
        self, frequencies: Sequence[Frequency], severity: Quantiles, tail: float, spacing: float
    ) -> None:
        """`spacing` is between the quantiles, in log-odds, and `tail` the chance to be resolved."""
        self.means = np.array([each.mean for each in frequencies])
        self.sizes = np.array([each.size for each in frequencies])
        self.is_poisson, self._busiest = self.sizes.min() == math.inf, float(self.means.max())
        rarest = 1e-4 * min(1.0, tail / self._busiest)
        spacing /= min(max(severity.tail_index(), 1), 20)
        self._survival = _survival(math.ceil((10 - math.log(rarest)) / spacing), spacing)
        self.amounts = np.zeros((len(frequencies), len(self._survival)))
        with np.errstate(over="ignore"):
            self.amounts[:, 1:] = severity.isf(self._survival[1:].copy())
        if not _make_rising(self.amounts):
            raise FloatingPointError("A quantile of the severity is not a number")

    def add_mean_survival(self, to: Floats, rows: Integers, steps: Floats) -> None:
        """Times the mean count, over each step of a grid from zero. Each row has its own step."""
        _add_mean_survival(to, self.amounts, self._survival, self.means, rows, steps)

    def log_chances_of_none(self) -> Floats:
        sizes = np.minimum(self.sizes, 1e100)  # as good as a Poisson
        return -sizes * np.log1p(self.means / sizes)

    def limited_means(self, node: int | None = None) -> Floats:
        """E[min(X, amount)] at a node, or at the last."""
        amounts, survival = self.amounts[:, :node], self._survival[:node]
        return (amounts[:, 1:] - amounts[:, :-1]) @ (survival[1:] + survival[:-1]) / 2

    def caps(self) -> Floats:
        """Zero where there is none."""
        return self.amounts[:, -1] * (self.amounts[:, -1] == self.amounts[:, -2])

    def rough_vars(self, tail: float) -> Floats:
        """One large loss on top of a busy year of ordinary ones."""
        node = int(np.count_nonzero(self._survival > min(0.5, tail / self._busiest)))
        busy_counts = self.means + 3 * np.sqrt(self.means + self.means**2 / self.sizes)
        return self.amounts[:, node] + busy_counts * self.limited_means(node + 1)


@lru_cache(maxsize=64)
def _survival(nodes: int, spacing: float) -> Floats:
    log_odds = np.concatenate(
        [np.arange(-24.0, -10), -10 + ((spacing - 10) + 10) * np.arange(nodes)]
    )
    return np.concatenate([[1.0, 1.0], 1 / (1 + np.exp(log_odds))])


@njit(cache=True, nogil=True)
def _make_rising(amounts: Floats) -> bool:
    """And no more than `LARGEST_AMOUNT`. Returns whether all were numbers."""
    sound = True
    for row in range(len(amounts)):
        highest = 0.0
        for node in range(amounts.shape[1]):
            sound &= not math.isnan(amounts[row, node])
            amounts[row, node] = highest = max(highest, min(amounts[row, node], LARGEST_AMOUNT))
    return sound


@njit(cache=True, nogil=True, error_model="numpy")
def _add_mean_survival(
    to: Floats, amounts: Floats, survival: Floats, factors: Floats, rows: Integers, steps: Floats
) -> None:
    """Amounts are counted in steps here, so that the area over a step is its mean."""
    points = to.shape[1]
    for place, row in enumerate(rows):
        means, factor, step = to[place], factors[row], steps[place]
        point, area, start, low = 0, 0.0, 0.0, 1.0
        for node in range(1, len(survival)):
            end, high = min(amounts[row, node] / step, LARGEST_AMOUNT), low
            low = survival[node]
            if end >= point + 1:
                slope, reached = (low - high) / (end - start), int(min(end, points))
                area += (point + 1 - start) * (high + slope * (point + 1 - start) / 2)
                means[point] += factor * area
                for whole in range(point + 1, reached):
                    means[np.uint64(whole)] += factor * (
                        high + slope * (np.int32(whole) + 0.5 - start)
                    )
                point, area, start, high = reached, 0.0, reached, high + slope * (reached - start)
                if point == points:
                    break
            area, start = area + (end - start) * (high + low) / 2, end
        if point < points:
            means[point] += factor * area
