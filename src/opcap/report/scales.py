"""An axis: its range, its ticks, and where a value falls on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from opcap.core.arrays import Floats
from opcap.report.formats import short

_MARGIN = 0.04
_LARGEST = 1e300


@lru_cache(maxsize=1024)
def tick_label(value: float) -> str:
    return short(value, digits=7)


@dataclass(frozen=True)
class Axis:
    title: str = ""
    log: bool = False
    from_zero: bool = False
    whole: bool = False  # ticks at whole numbers only
    label: Callable[[float], str] = tick_label
    ticks: Sequence[tuple[float, str]] | None = None  # default: round numbers

    def transform(self, values: Sequence[float | None] | Floats) -> Floats:
        """NaN for what cannot be drawn."""
        found = np.array(values, dtype=float)
        found[~(np.abs(found) < _LARGEST)] = np.nan
        if self.log:
            found[~(found > 1 / _LARGEST)] = np.nan
            return np.log10(found)
        return found


@dataclass(frozen=True)
class Scale:
    """`low` and `high` are after the axis's transform."""

    axis: Axis
    low: float
    high: float

    @classmethod
    def around(cls, axis: Axis, transformed: Floats) -> "Scale":
        low, high = float(np.nanmin(transformed)), float(np.nanmax(transformed))
        if axis.from_zero:
            low, high = min(low, 0.0), max(high, 0.0)
        size = max(abs(low), abs(high))
        margin = _MARGIN * (high - low)
        if high - low <= max(1e-4 * (1 if axis.log else size), 1 / _LARGEST):
            margin = 0.3 if axis.log else 0.1 * size if size > 1 / _LARGEST else 1.0
        return cls(axis, low if axis.from_zero and low == 0 else low - margin, high + margin)

    def share(self, transformed: Floats) -> Floats:
        """From 0 to 1 along the axis. What lies far outside is brought near, to be clipped."""
        width = self.high - self.low
        near = np.clip(transformed, self.low - 20 * width, self.high + 20 * width)
        return (near - self.low) / width

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Each tick's share of the axis, and its label."""
        if (given := self.axis.ticks) is None:
            values = (
                self._decades(most) if self.axis.log else self._round(self.low, self.high, most)
            )
            given = [(value, self.axis.label(value)) for value in values]
        shares = self.share(self.axis.transform([value for value, _ in given]))
        inside = [
            (float(share), label)
            for share, (_, label) in zip(shares, given, strict=True)
            if -1e-9 <= share <= 1 + 1e-9
        ]
        return inside[:: math.ceil(len(inside) / (most + 1)) or 1]

    def _round(self, low: float, high: float, most: int) -> list[float]:
        rough = (high - low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(each * power for each in (1, 2, 5, 10, 20) if each * power >= rough)
        step = max(step, 1.0) if self.axis.whole else step
        return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]

    def _decades(self, most: int) -> list[float]:
        low, high = max(self.low, -305), min(self.high, 305)
        for multiples in ((1,), (1, 3), (1, 2, 5)):
            values = [
                each * 10.0**power
                for power in range(math.floor(low), math.ceil(high) + 1)
                for each in multiples
                if low <= power + math.log10(each) <= high
            ]
            if len(values) >= 3:
                return values
        return self._round(10**low, 10**high, most)
