"""What simulation and the FFT need to know of a single loss."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from opcap.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_FALLS = np.concatenate([4.0 ** np.arange(-10, 0), np.arange(1, 69)])


class Quantiles(Protocol):
    """What the FFT needs. It may be of several distributions, with a row of quantiles for each."""

    def isf(self, p: Floats) -> Floats:
        """The loss exceeded with probability p, for p from 1e-30 to 1."""

    def tail_index(self) -> float:
        """xi of the far tail: 1/alpha for a power law, 0 for a lighter or capped one."""


class LossDistribution(Quantiles, Protocol):
    """The distribution of one loss, given that it is at least `lower`, and then limited to `cap`.

    A cap censors: a larger loss counts as the cap itself.
    """

    def sf(self, x: Floats) -> Floats:
        """P(X > x), with relative accuracy far into the tail."""

    def mean(self) -> float:
        """The exact mean, which may be infinite."""

    def mean_above(self, x: float) -> float:
        """E[max(X - x, 0)], which may be infinite."""


def layer_mean(
    distribution: LossDistribution, start: float, end: float, kinks: tuple[float, ...] = ()
) -> float:
    """The integral of the survival function from `start` to a finite `end`.

    Each panel spans at most a factor of e in probability and a factor of 2 in amount.
    """
    if end <= start:
        return 0.0
    reached = float(distribution.sf(np.array([start]))[0])
    quantiles = distribution.isf(np.maximum(reached * np.exp(-np.append(0, _FALLS)), 1e-30))
    halvings = end * 0.5 ** np.arange(np.ceil(np.log2(end / max(start, quantiles[1], end * 1e-60))))
    edges = np.unique(
        np.clip(np.concatenate([[start, end], kinks, quantiles, halvings]), start, end)
    )
    half = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half * (1 + _NODES)
    return float(np.sum(distribution.sf(points.ravel()).reshape(points.shape) * half * _WEIGHTS))


@dataclass(frozen=True)
class Capped:
    """min(X, cap)."""

    distribution: LossDistribution
    cap: float
    kinks: tuple[float, ...] = ()  # where the density jumps

    def sf(self, x: Floats) -> Floats:
        return np.where(np.asarray(x) < self.cap, self.distribution.sf(x), 0.0)

    def isf(self, p: Floats) -> Floats:
        return np.minimum(self.distribution.isf(p), self.cap)

    def mean(self) -> float:
        return self.mean_above(0.0)

    def mean_above(self, x: float) -> float:
        return layer_mean(self.distribution, max(x, 0.0), self.cap, self.kinks) - min(x, 0.0)

    def tail_index(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Scaled:
    distribution: LossDistribution
    factor: float

    def sf(self, x: Floats) -> Floats:
        return self.distribution.sf(x / self.factor)

    def isf(self, p: Floats) -> Floats:
        return self.factor * self.distribution.isf(p)

    def mean(self) -> float:
        return self.factor * self.distribution.mean()

    def mean_above(self, x: float) -> float:
        return self.factor * self.distribution.mean_above(x / self.factor)

    def tail_index(self) -> float:
        return self.distribution.tail_index()
