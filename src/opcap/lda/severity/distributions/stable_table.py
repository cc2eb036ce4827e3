"""A stable loss, from a table of its log survival function that refines itself."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.distribution import layer_mean
from opcap.lda.severity.distributions.stable_density import FAR, standard_stable

_TOLERANCE = 1e-6  # of a cubic between nodes, before they are halved once more
_NOISE = 1e-11  # the absolute error of the survival function short of the far tail
_LAST_LOG_SF = -100.0


class StableDistribution:
    """In the S0 form. The table's abscissa is asinh of the standardised amount."""

    def __init__(self, alpha: float, beta: float, scale: float, centre: float, lower: float):
        self.alpha, self.beta, self.scale, self.centre = alpha, beta, scale, centre
        self.lower = lower
        self.light = alpha == 2 or beta == -1
        with np.errstate(all="ignore"):
            table = self._tabulate(math.asinh((lower - centre) / scale))
        self._nodes, log_sf, slopes = table
        self._falls = np.maximum.accumulate(log_sf[0] - log_sf)
        self._fall = CubicHermiteSpline(self._nodes, self._falls, -slopes)
        self._last_slope = -slopes[-1]

    def _exact(self, nodes: Floats) -> Floats:
        z, shape = np.sinh(nodes)[None], (np.array([self.alpha]), np.array([self.beta]))
        sf, slope = standard_stable(z, *shape, survival=True)[0, :, :2].T
        return np.array([nodes, np.log(sf), np.minimum(slope / sf * np.cosh(nodes), 0)])

    def _tabulate(self, first: float) -> Floats:
        last = max(first, 3.0) - _LAST_LOG_SF / self.alpha
        middle = np.sinh(np.arange(math.asinh(first), math.asinh(min(last, 700)), 0.1))
        table = self._exact(np.append(first, middle[1:]))
        for _ in range(30 if self.light else 0):
            # A light tail is followed to where its accuracy ends, and continued from there.
            lost = np.flatnonzero(~(table[1] > math.log(10 * _NOISE)))
            if not lost.size or lost[0] == 0:
                break
            closer = self._exact(table[0, lost[0] - 1 : lost[0] + 1].mean(keepdims=True))
            table = np.hstack([table[:, : lost[0]], closer, table[:, lost[0] : lost[0] + 1]])
        sound = table[1] > (math.log(10 * _NOISE) if self.light else -700)
        table = table[:, np.logical_and.accumulate(sound)]
        if table.shape[1] < 2 or (self.light and table[1, 0] < math.log(1e-4)):
            raise ValueError(
                f"this stable leaves almost no probability above {self.lower:g}. Check its "
                "parameters, which are those of the S1 form"
            )
        doubtful = np.arange(table.shape[1] - 1)
        for _ in range(25):
            left, right = table[:, doubtful], table[:, doubtful + 1]
            middles = self._exact((left[0] + right[0]) / 2)
            guess = (left[1] + right[1]) / 2 + (right[0] - left[0]) * (left[2] - right[2]) / 8
            noise = _NOISE * np.exp(-middles[1]) * (middles[0] < math.asinh(FAR))
            wrong = np.abs(guess - middles[1]) > _TOLERANCE + noise
            table = np.insert(table, doubtful + 1, middles, axis=1)
            halves = (doubtful + np.arange(len(doubtful)))[wrong]
            doubtful = np.sort(np.concatenate([halves, halves + 1]))
            if not doubtful.size:
                break
        return table

    def sf(self, x: Floats) -> Floats:
        node = np.arcsinh((np.maximum(x, self.lower) - self.centre) / self.scale)
        beyond = np.maximum(node - self._nodes[-1], 0)
        fall = self._fall(np.minimum(node, self._nodes[-1])) + beyond * self._last_slope
        return np.exp(-np.maximum(fall, 0))

    def isf(self, p: Floats) -> Floats:
        with np.errstate(all="ignore"):
            fall = -np.log(p)
            inside = np.minimum(fall, self._falls[-1])
            piece = np.clip(np.searchsorted(self._falls, inside) - 1, 0, len(self._nodes) - 2)
            cubic, square, linear, base = self._fall.c[:, piece]
            width = np.diff(self._nodes)[piece]
            offset = np.nan_to_num(width * (inside - base) / np.diff(self._falls)[piece])
            for _ in range(3):
                miss = base + offset * (linear + offset * (square + offset * cubic)) - inside
                slope = linear + offset * (2 * square + 3 * offset * cubic)
                offset = np.clip(offset - np.where(slope > 0, miss / slope, 0), 0, width)
            node = self._nodes[piece] + offset + (fall - inside) / self._last_slope
            return np.maximum(self.centre + self.scale * np.sinh(node), self.lower)

    def mean(self) -> float:
        return self.mean_above(0.0)

    def mean_above(self, x: float) -> float:
        if self.tail_index() >= 1:
            return math.inf
        start = max(x, self.lower)
        end = max(start, float(self.isf(np.array([1e-25]))[0]))
        rest = 0.0 if self.light else end * float(self.sf(np.array([end]))[0]) / (self.alpha - 1)
        return start - x + layer_mean(self, start, end) + rest

    def tail_index(self) -> float:
        return 0.0 if self.light else 1 / self.alpha
