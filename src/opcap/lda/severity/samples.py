"""One sample of losses, and many weighted ones at once, so that a bootstrap is array work."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.core.cells import CellKey
from opcap.core.results import Result


class LossSample(Result):
    """Losses to fit one severity to: a cell's own, or a pool that thin cells borrow from."""

    name: str
    threshold: float  # the collection threshold; every amount is at least this
    amounts: tuple[float, ...]  # ascending
    key: CellKey = CellKey()  # the labels that all its losses share


@dataclass(frozen=True)
class Samples:
    """One sample a row. Columns ascend within each source, and the firm's own losses come first."""

    x: Floats
    weight: Floats
    lower: Floats  # a column for each source: the amount from which it records losses
    starts: tuple[int, ...] = (0,)  # the first column of each source
    upper: Floats | None = None  # one column: the amount up to which losses are taken

    @classmethod
    def of(cls, amounts: Floats, lower: float) -> Self:
        x = np.atleast_2d(amounts)
        return cls(x, np.ones(x.shape), np.full((len(x), 1), float(lower)))

    def __len__(self) -> int:
        return len(self.x)

    def rows(self, rows: Integers) -> Self:
        upper = None if self.upper is None else self.upper[rows]
        return type(self)(self.x[rows], self.weight[rows], self.lower[rows], self.starts, upper)

    def own(self) -> Self:
        end = (*self.starts, None)[1]
        return type(self)(self.x[:, :end], self.weight[:, :end], self.lower[:, :1])

    def joined(self, other: Self, weight: float) -> Self:
        return type(self)(
            np.hstack([self.x, other.x]),
            np.hstack([self.weight, weight * other.weight]),
            np.hstack([self.lower, other.lower]),
            (*self.starts, self.x.shape[1]),
        )

    def resampled(self, replicates: int, rng: np.random.Generator) -> Self:
        """Bootstrap samples from a single row of one source."""
        # The draws turn on the weights' last digits, which vary with the currency unit.
        weight = np.round(self.weight[0], 4)
        counts = rng.multinomial(round(self.size.item()), weight / weight.sum(), replicates)
        return replace(self.rows(np.zeros(replicates, dtype=int)), weight=counts.astype(float))

    def up_to(self, threshold: Floats) -> Self:
        weight = np.where(self.x <= threshold, self.weight, 0.0)
        # A source that starts above the threshold has no weight here; any valid limit will do.
        lower = np.where(self.lower < threshold, self.lower, self.lower[:, :1])
        return type(self)(np.minimum(self.x, threshold), weight, lower, self.starts, threshold)

    def above(self, threshold: Floats) -> Self:
        over = self.x > threshold
        first = int(over.any(axis=0).argmax()) if len(self.starts) == 1 else 0
        weight = np.where(over, self.weight, 0.0)[:, first:]
        x = np.maximum(self.x[:, first:], threshold)
        return type(self)(x, weight, np.maximum(self.lower, threshold), self.starts)

    @cached_property
    def size(self) -> Floats:
        return self.weight.sum(axis=1, keepdims=True)

    @cached_property
    def source_sizes(self) -> Floats:
        return np.add.reduceat(self.weight, self.starts, axis=1)

    def total(self, values: Floats) -> Floats:
        """The weighted sum of each row. A point without weight may hold any value."""
        total = np.einsum("ij,ij->i", values, self.weight)
        if np.isnan(total).any():
            return np.einsum("ij,ij->i", np.where(self.weight > 0, values, 0.0), self.weight)
        return total

    def mean(self, values: Floats) -> Floats:
        return self.total(values)[:, None] / self.size

    def log_moments(self) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the log amounts."""
        log_x = np.log(self.x)
        centre = self.mean(log_x)
        return centre, np.sqrt(self.mean((log_x - centre) ** 2))

    def grouped(self, starts: Integers) -> Self:
        """Each run of columns as two points that keep its first three moments, in logs.

        This is Gauss's quadrature of the data. A likelihood is smooth in the log amount, so a
        few dozen groups give the estimates of the whole sample, whatever its size.
        """
        starts = np.union1d(starts, self.starts)
        sizes = np.diff(starts, append=self.x.shape[1])
        log_x = np.log(self.x)
        mass = np.add.reduceat(self.weight, starts, axis=1)
        divisor = np.where(mass > 0, mass, 1.0)
        mean = np.add.reduceat(self.weight * log_x, starts, axis=1) / divisor
        gap = log_x - np.repeat(mean, sizes, axis=1)
        squares = self.weight * gap * gap
        variance = np.add.reduceat(squares, starts, axis=1) / divisor + 1e-40
        lean = np.add.reduceat(squares * gap, starts, axis=1) / divisor / variance / 2
        reach = np.sqrt(variance + lean * lean)
        share = np.where(sizes > 1, (lean + reach) / (2 * reach), 1.0)
        points = np.exp(np.stack([mean + lean - reach, mean + lean + reach], axis=2))
        points = np.clip(points, self.x[:, starts, None], self.x[:, starts + sizes - 1, None])
        weight = np.stack([mass * share, mass * (1 - share)], axis=2)
        kept = np.stack([sizes > 0, sizes > 1], axis=1)
        columns = np.cumsum(kept.sum(axis=1)) - kept.sum(axis=1)
        sources = tuple(columns[np.searchsorted(starts, self.starts)].tolist())
        return type(self)(points[:, kept], weight[:, kept], self.lower, sources, self.upper)

    def in_groups(self, groups: int) -> Self:
        """Grouped evenly."""
        columns = self.x.shape[1]
        if columns <= 2 * groups:
            return self
        return self.grouped(np.arange(groups) * columns // groups)

    def condensed(self, growth: float = 1.3, breaks: Integers | None = None) -> Self:
        """The extremes singly, then groups that widen towards the middle, and start at `breaks`."""
        starts = [] if breaks is None else list(breaks)
        for first, end in zip(self.starts, (*self.starts[1:], self.x.shape[1]), strict=True):
            widest = (end - first) * (growth - 1) / 4
            top, bottom = _ladder(end - first, growth, widest), _ladder(end - first, 2, widest)
            starts += [first, *(first + bottom), *(end - top)]
        return self.grouped(np.array([start for start in starts if start < self.x.shape[1]]))


def _ladder(size: int, growth: float, widest: float) -> Integers:
    ranks = [1]
    while (rank := ranks[-1] + max(1, int(min(ranks[-1] * (growth - 1), widest)))) <= size / 2:
        ranks.append(rank)
    return np.array(ranks)
