"""One cell's survival function, traced as a polyline through quantiles, and cut into a grid.

Quantiles follow a distribution at every scale, and trace an atom as a vertical step.
"""

import math
from functools import lru_cache

import numpy as np
from numba import njit

from opcap.core.arrays import Floats
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import LossDistribution

LARGEST_AMOUNT = 1e290


class Polyline:
    def __init__(
        self, frequency: Frequency, distribution: LossDistribution, tail: float, spacing: float
    ) -> None:
        """`spacing` is between the quantiles, in log-odds, and `tail` the chance to be resolved."""
        self.frequency, self.distribution = frequency, distribution
        rarest = 1e-4 * min(1.0, tail / frequency.mean)
        spacing /= min(max(distribution.tail_index(), 1), 20)
        self.survival = _survival(math.ceil((10 - math.log(rarest)) / spacing), spacing)
        with np.errstate(over="ignore"):
            quantiles = np.asarray(distribution.isf(self.survival[1:].copy()), dtype=float)
        self.amounts, self.areas = _trace(quantiles, self.survival)
        if math.isnan(self.areas[-1]):
            raise FloatingPointError("A quantile of the severity is not a number")

    def mean_survival(self, step: float, weights: Floats) -> Floats:
        """Over each step of a grid from zero, times that step's weight."""
        return _mean_survival(self.amounts, self.survival, self.areas, step, weights)

    def mean(self) -> float:
        """The polyline's own mean: CVaR would magnify its gap from the true one a thousandfold."""
        return float(self.areas[-1]) + self.distribution.mean_above(float(self.amounts[-1]))

    def rough_var(self, tail: float) -> float:
        """One large loss on top of a busy year of ordinary ones."""
        count = self.frequency.mean
        node = (-self.survival).searchsorted(-min(0.5, tail / count))
        busy_count = count + 3 * math.sqrt(count + count**2 / self.frequency.size)
        return float(self.amounts[node] + busy_count * self.areas[node])


@lru_cache(maxsize=64)
def _survival(nodes: int, spacing: float) -> Floats:
    log_odds = np.concatenate(
        [np.arange(-24.0, -10), -10 + ((spacing - 10) + 10) * np.arange(nodes)]
    )
    return np.concatenate([[1.0, 1.0], 1 / (1 + np.exp(log_odds))])


@njit(cache=True, nogil=True)
def _trace(quantiles: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """The amounts from zero, and the area under the polyline up to each."""
    amounts, areas = np.zeros(len(survival)), np.zeros(len(survival))
    for i, quantile in enumerate(quantiles):
        amounts[i + 1] = np.maximum(amounts[i], np.minimum(quantile, LARGEST_AMOUNT))
        areas[i + 1] = (
            areas[i] + (amounts[i + 1] - amounts[i]) * (survival[i + 1] + survival[i]) / 2
        )
    return amounts, areas


@njit(cache=True, nogil=True, error_model="numpy")
def _mean_survival(
    amounts: Floats, survival: Floats, areas: Floats, step: float, weights: Floats
) -> Floats:
    """From differences of E[min(X, limit)], which is the area up to the limit."""
    means, node, last, before = np.empty(len(weights)), 0, len(amounts) - 1, 0.0
    for i in range(len(weights)):
        limit = min(step * (i + 1), amounts[last])
        while node < last and amounts[node + 1] <= limit:
            node += 1
        area, run = areas[node], limit - amounts[node]
        if run > 0:
            slope = (survival[node + 1] - survival[node]) / (amounts[node + 1] - amounts[node])
            area += run * ((survival[node] + (slope * run + survival[node])) / 2)
        means[i], before = (area - before) / step * weights[i], area
    return means
