"""A loss distribution as a table, so that one compiled loop draws from every family.

A loss is named by its survival probability u. Each halving of u is cut into 256 slices, so the
exponent and the top eight mantissa bits of the float u are the number of its slice.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.distribution import LossDistribution

SLICE_BITS = 8
# Many families bend sharply towards their smallest loss, where a chord misses the slice's mean.
_BENT_SLICES = 16


@dataclass(frozen=True)
class LossTable:
    survival: Floats  # at the edges of the slices, falling from 1
    edges: Floats  # the loss at each edge
    means: Floats  # the mean loss between edge i - 1 and edge i

    @classmethod
    def of(cls, distribution: LossDistribution, smallest_survival: float) -> Self:
        slices = math.ceil(-math.log2(smallest_survival) + 1) << SLICE_BITS
        survival = (((1023 << SLICE_BITS) - np.arange(slices + 1)) << 52 - SLICE_BITS).view(float)
        edges = distribution.isf(survival)
        means = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2])
        points, weights = np.polynomial.legendre.leggauss(16)
        upper, lower = survival[:_BENT_SLICES, None], survival[1 : _BENT_SLICES + 1, None]
        inside = lower + (upper - lower) * (points + 1) / 2
        rises = distribution.isf(inside.ravel()).reshape(inside.shape) - edges[:_BENT_SLICES, None]
        means[1 : _BENT_SLICES + 1] = edges[:_BENT_SLICES] + (rises * weights / 2).sum(axis=1)
        return cls(survival, edges, means)

    def losses(self, survival: Floats) -> Floats:
        """The loss at each survival probability, which must lie within the table."""
        return _interpolate(self.survival, self.edges, survival, survival.view(np.int64))

    def moments_of_small(self, values: Floats, survival: float) -> tuple[float, float]:
        """Mean and standard deviation of `values`, one for each slice, where u > `survival`."""
        small = self.survival[1:] >= survival
        widths, values = -np.diff(self.survival)[small], values[1:][small]
        mean = float(np.average(values, weights=widths))
        if mean == 0:
            return 0.0, 0.0
        return mean, mean * math.sqrt(np.average((values / mean - 1) ** 2, weights=widths))


@njit(cache=True, nogil=True)
def _interpolate(knots: Floats, edges: Floats, survival: Floats, bits: np.ndarray) -> Floats:
    losses = np.empty(len(survival))
    for year in range(len(survival)):
        edge = max(1, (1023 << SLICE_BITS) - (bits[year] >> 52 - SLICE_BITS))
        share = (survival[year] - knots[edge]) / (knots[edge - 1] - knots[edge])
        losses[year] = edges[edge] + share * (edges[edge - 1] - edges[edge])
    return losses
