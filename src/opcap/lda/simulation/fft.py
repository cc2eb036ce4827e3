"""VaR and CVaR of an annual loss by the fast Fourier transform, with no simulation.

Each loss is split between its two neighbouring grid points, which keeps its mean however coarse
the grid. The grid is then made four times finer until VaR stops moving.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from opcap.core.arrays import Floats
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.simulation.polyline import LARGEST_AMOUNT, Polyline

Source = tuple[Frequency, LossDistribution]

# Probability beyond the grid wraps round to its start. Tilting damps it by exp(-_TILT).
_TILT = 10.0
_MOST_POINTS = 2**22
_MOST_KEPT = 2**16  # points of a grid that is kept for the next call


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
    total = _Sum([(frequency, distribution)], max(confidences), _QUICK if quick else _FULL)
    return [found.var for found in total.quantiles(confidences)]


def exact_tails(
    sources: Sequence[Source], confidences: Sequence[float], *, quick: bool = False
) -> list[ExactTail]:
    """VaR and CVaR, in money, of one cell or of the sum of independent cells, by FFT.

    CVaR = VaR + (E[S] - E[min(S, VaR)]) / (1 - confidence), as in Rockafellar and Uryasev (2002).
    """
    total = _Sum(sources, max(confidences), _QUICK if quick else _FULL)
    mean = sum(part.frequency.mean * part.mean() for part in total.parts)
    return [
        ExactTail(found.var, found.var + (mean - found.limited_mean) / (1 - level), found.error)
        for level, found in zip(confidences, total.quantiles(confidences), strict=True)
    ]


def quick_curve(sources: Sequence[Source], confidences: Sequence[float]) -> Floats:
    """VaR at ascending confidences, all from the grid that settles the last to 0.5%.

    The others are good to about a thousandth of the last.
    """
    total = _Sum(sources, confidences[-1], _QUICK)
    last = total.quantiles(confidences[-1:])[0].var
    if not 0 < last < math.inf:
        return np.full(len(confidences), last)
    amounts, cdf = total.settled
    return np.interp(confidences, cdf, amounts)


def exact_var(sources: Sequence[Source], confidence: float) -> float | None:
    """VaR of a sum of independent sources, or None where no grid settles it to 0.1%."""
    found = _Sum(sources, confidence, _FULL).quantiles([confidence])[0]
    return found.var if found.error <= 1e-3 and math.isfinite(found.var) else None


def chance_below(sources: Sequence[Source], amount: float) -> float:
    """P(annual loss <= amount), for a positive amount, to about four decimals."""
    losses = sum(frequency.mean for frequency, _ in sources)
    points = 2 ** min(max(math.ceil(math.log2(8 * losses)), 10), 20)
    return float(np.interp(amount, *_Sum(sources, 0.9999, _QUICK).cdf(2 * amount, points)))


def chance_of_loss(sources: Sequence[Source]) -> float:
    """That a year has at least one loss."""
    return -math.expm1(sum(frequency.log_pgf(np.zeros(1))[0] for frequency, _ in sources))


@dataclass(frozen=True)
class _Quantile:
    var: float
    limited_mean: float  # E[min(annual loss, var)]
    error: float


class _Sum:
    settled: tuple[Floats, Floats]  # the last grid that settled a quantile, as `cdf` gave it

    def __init__(self, sources: Sequence[Source], confidence: float, effort: _Effort) -> None:
        self.effort = effort
        self.parts = [Polyline(*source, 1 - confidence, effort.node_spacing) for source in sources]
        # A sum of compound Poissons is one, so they need only one transform between them.
        self.poissons = [x for x in self.parts if len(sources) > 1 and math.isinf(x.frequency.size)]
        self.others = [x for x in self.parts if len(sources) == 1 or x.frequency.size < math.inf]
        self.no_loss = 1 - chance_of_loss(sources)
        caps = (part.amounts[-1] for part in self.parts if part.amounts[-1] == part.amounts[-2])
        self.cap = float(max(caps, default=0.0))

    def quantiles(self, confidences: Sequence[float]) -> list[_Quantile]:
        found = {level: _Quantile(0.0, 0.0, 0.0) for level in confidences if level <= self.no_loss}
        while waiting := sorted(set(confidences) - set(found)):
            found |= self._refine(np.array(waiting))
        return [found[level] for level in confidences]

    def _refine(self, levels: Floats) -> dict[float, _Quantile]:
        """Settle the highest level, and each lower one that the same grids happen to settle."""
        points = self.effort.first_points
        span = 1.5 * sum(part.rough_var(1 - levels[-1]) for part in self.parts)
        coarser = np.full(len(levels), np.inf)
        while 1 / LARGEST_AMOUNT < span < LARGEST_AMOUNT:
            if (steps := self.cap // (span / points)) and steps < points:
                span = self.cap / steps * points  # so that losses at the cap are not split
            amounts, cdf = self.cdf(span, points)
            var = np.interp(levels, cdf, amounts)
            if var[-1] > 0.9 * span:
                span *= 3
                continue
            if var[-1] < 0.2 * span and np.isinf(coarser[-1]):
                span = 2 * max(var[-1], span / points)
                continue
            # Two grids can agree by chance on a quantile that lies within a step of zero.
            errors = np.maximum(np.abs(var - coarser), span / points / 4) / var
            settled = errors <= self.effort.tolerance
            settled[-1] |= points >= _MOST_POINTS
            if settled[-1]:
                step, self.settled = span / points, (amounts, cdf)
                edges = step * np.arange(points + 1)
                areas = np.concatenate([[0.0], step * np.cumsum(1 - cdf[1:])])
                limited = np.interp(var, edges, areas)
                return {
                    float(levels[i]): _Quantile(float(var[i]), float(limited[i]), float(errors[i]))
                    for i in np.flatnonzero(settled)
                }
            coarser, span, points = var, 1.3 * var[-1], 4 * points
        return {float(levels[-1]): _Quantile(math.inf if span > 1 else 0.0, 0.0, 0.0)}

    def cdf(self, span: float, points: int) -> tuple[Floats, Floats]:
        """The annual loss's distribution at zero and at the middle of each step of the grid."""
        step = span / points
        middles, tilt, z_less_1 = (_kept_grid if points <= _MOST_KEPT else _grid)(points)
        log_transform = np.zeros(len(z_less_1), dtype=complex)
        if self.poissons:
            merged = sum(x.frequency.mean * x.mean_survival(step, tilt) for x in self.poissons)
            log_transform += z_less_1 * np.fft.rfft(merged)
        for part in self.others:
            transform = np.fft.rfft(part.mean_survival(step, tilt))
            log_transform += part.frequency.log_pgf(1 + z_less_1 * transform)
        masses = np.fft.irfft(np.exp(log_transform)) / tilt
        cdf = np.maximum.accumulate(np.concatenate([[self.no_loss], masses.cumsum()]))
        return step * middles, cdf


def _grid(points: int) -> tuple[Floats, Floats, NDArray[np.complex128]]:
    index = np.arange(points + 1.0)
    z_less_1 = np.exp(-(_TILT + 2j * np.pi * index[: points // 2 + 1]) / points) - 1
    return np.maximum(index - 0.5, 0), np.exp(-_TILT / points * index[:-1]), z_less_1


_kept_grid = cache(_grid)
