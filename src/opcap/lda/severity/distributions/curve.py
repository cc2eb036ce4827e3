"""The `smooth` family: a quantile curve through knots, with a power law between each two.

The parameter `t2_5` is the loss at the rarity t = -ln P(X > x) = 2.5, and `xi` is the tail index
beyond the last knot. Any knots will do, from `t0` up.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import Literal, Self

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.lda.severity.elementary import exp

SMOOTH = "smooth"
_KNOT = re.compile(r"t(\d{1,2}(_\d+)?)")


def knot_name(rarity: float) -> str:
    return f"t{rarity:g}".replace(".", "_")


def knot_rarity(name: str) -> float | None:
    """None for a parameter that is no knot."""
    found = _KNOT.fullmatch(name)
    return float(found[1].replace("_", ".")) if found else None


@lru_cache(maxsize=16)
def _knots(names: tuple[str, ...]) -> tuple[Floats, tuple[str, ...]]:
    """The knots' rarities and names, in order."""
    knots = sorted((t, name) for name in names if (t := knot_rarity(name)) is not None)
    return np.array([t for t, _ in knots]), tuple(name for _, name in knots)


def check_curve(p: Mapping[str, float]) -> None:
    """Raise ValueError for parameters, less `lower` and `cap`, that give no distribution."""
    form = "smooth takes xi, and the losses t0, t0_5, t1 and so on, as a run reports them"
    rarities, names = _knots(tuple(p))
    if stray := [name for name in p if name != "xi" and name not in names]:
        raise ValueError(f"{form}, but has no parameter '{stray[0]}'")
    for name in ("t0", "xi"):
        if name not in p:
            raise ValueError(f"{form}, but lacks {name}")
        if p[name] <= 0:
            raise ValueError(f"smooth's {name} must be above 0, but is {p[name]:g}")
    for (t, low), (next_t, high) in pairwise(zip(rarities, names, strict=True)):
        if t == next_t:
            raise ValueError(f"smooth's {low} and {high} are the same knot. Keep one")
        if p[high] < p[low]:
            raise ValueError(
                f"a rarer loss cannot be smaller, but smooth's {high} is {p[high]:g} and its "
                f"{low} is {p[low]:g}"
            )


@dataclass(frozen=True)
class QuantileCurve:
    """A piecewise Pareto distribution: ln x is linear in t between knots. Amounts are in money."""

    rarities: Floats  # ascending from 0
    amounts: Floats
    xi: float

    @classmethod
    def of(cls, p: Mapping[str, float], lower: float) -> Self:
        """Given that the loss is at least `lower`."""
        t, names = _knots(tuple(p))
        x = np.array([*map(p.__getitem__, names)], dtype=float)
        whole = cls(t, x, p["xi"])
        if lower <= x[0]:
            return whole
        start, kept = whole._rarity(np.array([lower]), "left")[0], x >= lower
        return cls(np.append(0, t[kept] - start), np.append(lower, x[kept]), p["xi"])

    def _rarity(self, x: Floats, side: Literal["left", "right"] = "right") -> Floats:
        """Knots of one amount are an atom, which the right side counts as passed."""
        x = np.asarray(x, dtype=float)
        knot = np.searchsorted(self.amounts, x, side) - 1
        with np.errstate(all="ignore"):
            t = self.rarities[knot] + np.log(x / self.amounts[knot]) / self._indices()[knot]
        return np.where(knot < 0, 0.0, t)

    def _indices(self) -> Floats:
        """The local tail index from each knot to the next."""
        rises, runs = np.log(self.amounts[1:] / self.amounts[:-1]), np.diff(self.rarities)
        return np.append(rises / np.where(runs > 0, runs, 1), self.xi)

    def sf(self, x: Floats) -> Floats:
        return np.exp(-self._rarity(x))

    def isf(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            t = -np.log(p)
            rise = np.interp(t, self.rarities, np.log(self.amounts / self.amounts[0]))
            return self.amounts[0] * np.exp(rise + self.xi * np.maximum(t - self.rarities[-1], 0))

    def mean(self) -> float:
        return self.mean_above(0.0)

    def mean_above(self, x: float) -> float:
        """The integral of the survival function from x: over a step of length h from (t, a) with
        index g, it is a exp(-t) g (exp((g - 1) h) - 1) / (g - 1)."""
        if self.xi >= 1:
            return math.inf
        start = max(x, float(self.amounts[0]))
        first = int(np.searchsorted(self.amounts, start, side="right"))
        t = np.append(self._rarity(np.array([start])), self.rarities[first:])
        heights = np.append(start, self.amounts[first:]) * np.exp(-t)
        g, h = self._indices()[first - 1 : -1], np.diff(t)
        steps = np.sum(heights[:-1] * g * h * special.exprel((g - 1) * h))
        return float(start - x + steps + heights[-1] * self.xi / (1 - self.xi))

    def tail_index(self) -> float:
        return self.xi


def curves_isf(curves: Sequence[Mapping[str, float]], p: Floats) -> Floats:
    """`isf` of curves that have the same knots, and none below `lower`, with a row for each."""
    rarities, names = _knots(tuple(curves[0]))
    table = np.array([*map(itemgetter(*names, "xi"), curves)], dtype=float)
    heights = np.log(table[:, :-1] / table[:, :1])
    indices = np.hstack([np.diff(heights) / np.diff(rarities), table[:, -1:]])
    t = -np.log(p)
    knot = np.searchsorted(rarities, t, "right") - 1
    return table[:, :1] * exp(heights.take(knot, 1) + indices.take(knot, 1) * (t - rarities[knot]))
