"""Many weighted samples of losses at once, so that a bootstrap is array work."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numba import njit

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.elementary import log


@dataclass(frozen=True)
class Samples:
    """One sample a row. Columns ascend within each source, and the firm's own losses come first."""

    x: Floats
    weight: Floats
    lower: Floats  # a column for each source: the amount from which it records losses
    starts: tuple[int, ...] = (0,)  # the first column of each source
    upper: Floats | None = None  # one column: the amount up to which losses are taken
    external: bool = False  # whether the last source is other firms'

    @classmethod
    def of(cls, amounts: Floats, lower: float) -> Self:
        x = np.atleast_2d(amounts)
        return cls(x, np.ones(x.shape), np.full((len(x), 1), float(lower)))

    @classmethod
    def entered(cls, amounts: Floats, entries: Floats, lower: float) -> Self:
        """A source for each collection threshold. `entries` has one for each column.

        The first source is always that of `lower`, where the model starts. If no loss was
        collected from there, it is one column without weight.
        """
        order = np.argsort(entries, kind="stable")
        x, entries = np.atleast_2d(amounts)[:, order], entries[order]
        weight = np.ones(x.shape)
        if entries[0] > lower:
            x, weight = np.hstack([x[:, :1], x]), np.hstack([0 * weight[:, :1], weight])
            entries = np.append(lower, entries)
        levels, starts = np.unique(entries, return_index=True)
        return cls(x, weight, np.tile(levels, (len(x), 1)), tuple(starts.tolist()))

    @property
    def entries(self) -> Floats:
        """The threshold of each column's source."""
        return np.repeat(self.lower, np.diff(self.starts, append=self.x.shape[1]), axis=1)

    def __len__(self) -> int:
        return len(self.x)

    def rows(self, rows: Integers) -> Self:
        upper = None if self.upper is None else self.upper[rows]
        return type(self)(self.x[rows], self.weight[rows], self.lower[rows], self.starts, upper)

    def own(self) -> Self:
        if not self.external:
            return self
        end = self.starts[-1]
        return type(self)(
            self.x[:, :end], self.weight[:, :end], self.lower[:, :-1], self.starts[:-1]
        )

    def joined(self, other: Self, weight: float) -> Self:
        return type(self)(
            np.hstack([self.x, other.x]),
            np.hstack([self.weight, weight * other.weight]),
            np.hstack([self.lower, other.lower]),
            (*self.starts, self.x.shape[1]),
            external=True,
        )

    def resampled(self, replicates: int, rng: np.random.Generator) -> Self:
        """Bootstrap samples from a single row."""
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
        total = np.einsum("...j,...j", values, self.weight)
        if np.isnan(total).any():
            return np.einsum("...j,...j", np.where(self.weight > 0, values, 0.0), self.weight)
        return total

    def mean(self, values: Floats) -> Floats:
        return self.total(values)[:, None] / self.size

    def log_moments(self) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the log amounts."""
        log_x = log(self.x)
        centre = self.mean(log_x)
        return centre, np.sqrt(self.mean((log_x - centre) ** 2))

    def columns_above(self, thresholds: Floats) -> Integers:
        """In a single row, each source's first column above each threshold."""
        parts = zip(self.starts, np.split(self.x[0], self.starts[1:]), strict=True)
        return np.concatenate(
            [first + np.searchsorted(x, thresholds, "right") for first, x in parts]
        )

    def grouped(self, starts: Integers) -> Self:
        """Each run of columns as two points that keep its first three moments, in logs.

        This is Gauss's quadrature of the data. A likelihood is smooth in the log amount, so a
        few dozen groups give the estimates of the whole sample, whatever its size.
        """
        edges = np.union1d(starts, (*self.starts, self.x.shape[1]))
        columns = np.append(0, np.cumsum(np.minimum(np.diff(edges), 2)))
        points, weight = np.empty((2, len(self), columns[-1]))
        x = np.ascontiguousarray(self.x)
        _group(x, log(x), np.ascontiguousarray(self.weight), edges, points, weight)
        sources = tuple(columns[np.searchsorted(edges, self.starts)].tolist())
        return type(self)(points, weight, self.lower, sources, self.upper)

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


@njit(cache=True, nogil=True, error_model="numpy")
def _group(
    x: Floats, log_x: Floats, weight: Floats, edges: Integers, points: Floats, masses: Floats
) -> None:
    """Fill `points` and `masses` with two columns for each group, or one for a single loss."""
    for row in range(len(x)):
        column = 0
        for group in range(len(edges) - 1):
            first, end = np.uint64(edges[group]), np.uint64(edges[group + 1])
            least, most = x[row, first], x[row, edges[group + 1] - 1]
            if end - first == 1:
                points[row, column], masses[row, column] = least, weight[row, first]
                column += 1
                continue
            mass = total = squares = cubes = 0.0
            for j in range(first, end):
                mass += weight[row, j]
                total += weight[row, j] * log_x[row, j]
            divisor = mass if mass > 0 else 1.0
            mean = total / divisor
            for j in range(first, end):
                gap = log_x[row, j] - mean
                squares += weight[row, j] * gap * gap
                cubes += weight[row, j] * gap * gap * gap
            variance = squares / divisor + 1e-40
            lean = cubes / divisor / variance / 2
            reach = math.sqrt(variance + lean * lean)
            for side in (-1.0, 1.0):
                points[row, column] = min(max(math.exp(mean + lean + side * reach), least), most)
                masses[row, column] = mass * (reach - side * lean) / (2 * reach)
                column += 1


def _ladder(size: int, growth: float, widest: float) -> Integers:
    ranks = [1]
    while (rank := ranks[-1] + max(1, int(min(ranks[-1] * (growth - 1), widest)))) <= size / 2:
        ranks.append(rank)
    return np.array(ranks)
