"""VaR and CVaR of an annual loss by the fast Fourier transform, with no simulation.

Each loss is split between its two neighbouring grid points, which keeps its mean however coarse
the grid. The grid is then made four times finer until VaR stops moving.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple, Self

import numpy as np

from opcap.core.arrays import Floats
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import LossDistribution, Quantiles
from opcap.lda.simulation.polyline import LARGEST_AMOUNT, Polylines
from opcap.lda.simulation.transforms import Complexes, add_log_pgf, exponentiate, untilted_cdfs

Source = tuple[Frequency, LossDistribution]
# A source in each of several replicates: a frequency for each, and a severity with a row for each.
Replicated = tuple[Sequence[Frequency], Quantiles]

# Probability beyond the grid wraps round to its start. Tilting damps it by exp(-_TILT).
_TILT = 10.0
_MOST_POINTS = 2**22
_MOST_KEPT = 2**16  # points of a grid that is kept for the next call, and of a batch of grids


@dataclass(frozen=True)
class ExactTail:
    var: float
    cvar: float  # infinite where the mean is
    error: float  # how far VaR moved in the last refinement, as a share; the true error is smaller


@dataclass(frozen=True)
class _Effort:
    first_points: int
    tolerance: float
    node_spacing: float  # between the quantiles that trace a loss's distribution, in log-odds


_QUICK = _Effort(first_points=256, tolerance=5e-3, node_spacing=1 / 12)
_FULL = _Effort(first_points=1024, tolerance=5e-4, node_spacing=1 / 64)


def value_at_risk(
    frequency: Frequency,
    distribution: LossDistribution,
    confidence: float = 0.999,
    *,
    quick: bool = False,
) -> float:
    """One cell's VaR, in money, within 0.05%, or within 0.5% if `quick`.

    The annual loss has the transform pgf(phi), where phi is one loss's. It is inverted by FFT with
    exponential tilting (Grübel and Hermesmeier 1999; Embrechts and Frei 2009).
    """
    return values_at_risk(frequency, distribution, [confidence], quick=quick)[0]


def values_at_risk(
    frequency: Frequency,
    distribution: LossDistribution,
    confidences: Sequence[float],
    *,
    quick: bool = False,
) -> list[float]:
    """One cell's VaR at each confidence. It is infinite only if it overflows a float."""
    total = _Sums.of([(frequency, distribution)], max(confidences), _QUICK if quick else _FULL)
    return [found.var for found in total.quantiles(confidences)]


def exact_tails(
    sources: Sequence[Source], confidences: Sequence[float], *, quick: bool = False
) -> list[ExactTail]:
    """VaR and CVaR, in money, of one cell or of the sum of independent cells, by FFT.

    CVaR = VaR + (E[S] - E[min(S, VaR)]) / (1 - confidence), as in Rockafellar and Uryasev (2002).
    """
    total = _Sums.of(sources, max(confidences), _QUICK if quick else _FULL)
    # The polylines' own mean: CVaR would magnify its gap from the true one a thousandfold.
    mean = sum(
        frequency.mean * (float(part.limited_means()[0]) + severity.mean_above(part.amounts[0, -1]))
        for (frequency, severity), part in zip(sources, total.parts, strict=True)
    )
    return [
        ExactTail(found.var, found.var + (mean - found.limited_mean()) / (1 - level), found.error)
        for level, found in zip(confidences, total.quantiles(confidences), strict=True)
    ]


def quick_curves(sources: Sequence[Replicated], confidences: Sequence[float]) -> Floats:
    """VaR of the sources' sum at ascending confidences, with a row for each replicate.

    Each row comes from the grid that settles its last to 0.5%. The others are good to about a
    thousandth of the last.
    """
    return np.array(
        [
            np.full(len(confidences), last.var) if last.grid is None else last.grid.at(confidences)
            for last in _Sums(sources, confidences[-1], _QUICK).quantiles(confidences[-1:])
        ]
    )


def exact_var(sources: Sequence[Source], confidence: float) -> float | None:
    """VaR of a sum of independent sources, or None where no grid settles it to 0.1%."""
    found = _Sums.of(sources, confidence, _FULL).quantiles([confidence])[0]
    return found.var if found.error <= 1e-3 and math.isfinite(found.var) else None


def chance_below(sources: Sequence[Source], amount: float) -> float:
    """P(annual loss <= amount), for a positive amount, to about four decimals."""
    losses = sum(frequency.mean for frequency, _ in sources)
    points = 2 ** min(max(math.ceil(math.log2(8 * losses)), 10), 20)
    (grid,) = _Sums.of(sources, 0.9999, _QUICK).grids([0], [2 * amount], points)
    return float(np.interp(points / 2, grid.places, grid.cdf))


def chance_of_loss(sources: Sequence[Source]) -> float:
    """That a year has at least one loss."""
    return -math.expm1(sum(frequency.log_pgf(0.0) for frequency, _ in sources))


class _Grid(NamedTuple):
    """The annual loss's distribution at zero and at the middle of each step."""

    step: float
    places: Floats  # in steps
    cdf: Floats

    def at(self, levels: Sequence[float]) -> Floats:
        return self.step * np.interp(levels, self.cdf, self.places)


class _Quantile(NamedTuple):
    var: float
    error: float = 0.0
    grid: _Grid | None = None  # that settled it; None where it is zero or infinite

    def limited_mean(self) -> float:
        """E[min(annual loss, var)]."""
        if self.grid is None:
            return 0.0
        step, _, cdf = self.grid
        areas = np.concatenate([[0.0], step * np.cumsum(1 - cdf[1:])])
        return float(np.interp(self.var / step, np.arange(len(areas)), areas))


@dataclass
class _Search:
    """For one row's VaR at one level: the next grid to try, until it is `found`."""

    row: int
    level: float
    cap: float
    points: int
    span: float = 0.0
    coarser: float = math.inf
    found: _Quantile | None = None

    def aim(self, span: float) -> None:
        if not 1 / LARGEST_AMOUNT < span < LARGEST_AMOUNT:
            self.found = _Quantile(math.inf if span > 1 else 0.0)
        elif (steps := self.cap // (span / self.points)) and steps < self.points:
            span = self.cap / steps * self.points  # so that losses at the cap are not split
        self.span = span

    def read(self, grid: _Grid, tolerance: float) -> None:
        var = float(grid.at([self.level])[0])
        if var > 0.9 * self.span:
            return self.aim(3 * self.span)
        if var < 0.2 * self.span and math.isinf(self.coarser):
            return self.aim(2 * max(var, grid.step))
        # Two grids can agree by chance on a quantile that lies within a step of zero.
        error = max(abs(var - self.coarser), grid.step / 4) / var if var else math.inf
        if error <= tolerance or self.points >= _MOST_POINTS:
            self.found = _Quantile(var, error, grid)
            return None
        self.coarser, self.points = var, 4 * self.points
        return self.aim(1.3 * var)


class _Sums:
    """The sum of independent sources, in each of their rows. Rows share a polyline's nodes."""

    def __init__(self, sources: Sequence[Replicated], confidence: float, effort: _Effort) -> None:
        self.effort = effort
        self.parts = [Polylines(*each, 1 - confidence, effort.node_spacing) for each in sources]
        self.no_loss = np.exp(sum(part.log_chances_of_none() for part in self.parts))

    @classmethod
    def of(cls, sources: Sequence[Source], confidence: float, effort: _Effort) -> Self:
        return cls([([frequency], each) for frequency, each in sources], confidence, effort)

    def quantiles(self, confidences: Sequence[float]) -> list[_Quantile]:
        """Of every row at the first confidence, then at the second, and so on."""
        searches, caps = [], reduce(np.maximum, (part.caps() for part in self.parts)).tolist()
        for level in confidences:
            rough = reduce(np.add, (part.rough_vars(1 - level) for part in self.parts))
            for row, span in enumerate((1.5 * rough * (level > self.no_loss)).tolist()):
                searches.append(_Search(row, level, caps[row], self.effort.first_points))
                searches[-1].aim(span)
        waiting = searches
        while waiting := [each for each in waiting if each.found is None]:
            points = min(each.points for each in waiting)
            batch = [each for each in waiting if each.points == points][: -(-_MOST_KEPT // points)]
            grids = self.grids([x.row for x in batch], [x.span for x in batch], points)
            for search, grid in zip(batch, grids, strict=True):
                search.read(grid, self.effort.tolerance)
        return [each.found for each in searches if each.found]

    def grids(self, rows: list[int], spans: list[float], points: int) -> list[_Grid]:
        places, tilt, z_less_1 = (_kept_points if points <= _MOST_KEPT else _points)(points)
        chosen, steps = np.array(rows), np.array(spans) / points
        logs = np.zeros((len(rows), len(z_less_1)), complex)

        def add(parts: list[Polylines], sizes: Floats) -> None:
            survivals = np.zeros((len(rows), points))
            for part in parts:
                part.add_mean_survival(survivals, chosen, steps)
            survivals *= tilt
            add_log_pgf(logs, np.fft.rfft(survivals), z_less_1, sizes)

        # A sum of compound Poissons is one, so they need only one transform between them.
        if poissons := [part for part in self.parts if part.is_poisson]:
            add(poissons, poissons[0].sizes[chosen])
        for part in self.parts:
            if not part.is_poisson:
                add([part], part.sizes[chosen])
        exponentiate(logs.ravel())
        cdfs = untilted_cdfs(np.fft.irfft(logs), tilt, self.no_loss[chosen])
        return [_Grid(step, places, cdf) for step, cdf in zip(steps.tolist(), cdfs, strict=True)]


def _points(points: int) -> tuple[Floats, Floats, Complexes]:
    index = np.arange(points + 1.0)
    z_less_1 = np.exp(-(_TILT + 2j * np.pi * index[: points // 2 + 1]) / points) - 1
    return np.maximum(index - 0.5, 0), np.exp(-_TILT / points * index[:-1]), z_less_1


_kept_points = cache(_points)
