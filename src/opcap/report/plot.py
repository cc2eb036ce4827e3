"""Plots as inline SVG. Their text is left to the browser, which shapes any script."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from markupsafe import Markup, escape

from opcap.core.arrays import Floats
from opcap.report.document import Figure, Width
from opcap.report.formats import as_svg, printable
from opcap.report.scales import Axis, Scale

Values = Sequence[float | None] | Floats
Shape = Literal["line", "dashes", "trace", "dots", "rings", "crosses", "bars", "band"]

_SIZES: dict[Width, tuple[int, int]] = {
    "quarter": (280, 190),
    "third": (380, 220),
    "half": (580, 190),
    "full": (1180, 230),
}
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 14, 20, 36


@dataclass(frozen=True)
class Series:
    """Series differ in shape, so that colour is never all that tells them apart."""

    shape: Shape
    x: Values
    y: Values
    label: str = ""
    tone: Literal["first", "second", "muted"] = "first"
    y_low: Values | None = None  # of a band
    sets_range: bool = True


def interval_band(x: Values, intervals: Sequence[tuple[float, float] | None]) -> Series:
    """Intervals around a curve. The curve sets the axis, so a very wide one is cut off."""
    low, high = ([each and each[end] for each in intervals] for end in (0, 1))
    return Series("band", x, high, "Interval" * any(intervals), "muted", low, sets_range=False)


@dataclass(frozen=True)
class Rule:
    """A dotted line across the plot, at one value of x or of y."""

    label: str
    x: float | None = None
    y: float | None = None


def plot(
    title: str,
    x: Axis,
    y: Axis,
    series: Sequence[Series],
    rules: Sequence[Rule] = (),
    note: str = "",
    width: Width = "quarter",
) -> Figure:
    """Points that do not exist, or that a log axis cannot show, are left out."""
    across, down = _SIZES[width]
    drawn = [points for each in series if len((points := _Points.of(each, x, y)).x)]
    ranged = [each for each in drawn if each.series.sets_range]
    legend = []
    if ranged:
        xs = [*(each.reach for each in ranged), x.transform([rule.x for rule in rules])]
        ys = [*(each.y for each in ranged), y.transform([rule.y for rule in rules])]
        ys += [each.y_low for each in ranged if each.series.shape == "band"]
        frame = _Frame(
            Scale.around(x, np.concatenate(xs)),
            Scale.around(y, np.concatenate(ys)),
            across - _LEFT - _RIGHT,
            down - _TOP - _BOTTOM,
        )
        body = frame.draw(drawn, rules)
        legend = [(_swatch(p.series.shape, p.series.tone), p.series.label) for p in drawn]
        legend += [(_swatch("rule", ""), rule.label) for rule in rules]
    else:
        body = f'<text x="{across / 2}" y="{down / 2}" class="mid">Too few values to plot</text>'
    name = escape(printable(title))
    svg = f'<svg class="plot" viewBox="0 0 {across} {down}" role="img" aria-label="{name}">'
    named = tuple(each for each in legend if each[1])
    return Figure(title, Markup(f"{svg}{body}</svg>"), named, note, width)


@dataclass(frozen=True)
class _Points:
    """A series after the axes' transforms."""

    series: Series
    x: Floats
    y: Floats
    y_low: Floats

    @classmethod
    def of(cls, series: Series, x_axis: Axis, y_axis: Axis) -> "_Points":
        x, y = x_axis.transform(series.x), y_axis.transform(series.y)
        low = np.zeros(len(y)) if series.y_low is None else y_axis.transform(series.y_low)
        kept = np.isfinite(x) & np.isfinite(y) & np.isfinite(low)
        return cls(series, x[kept], y[kept], low[kept])

    @property
    def half_step(self) -> float:
        return float(np.diff(self.x).min()) / 2 if len(self.x) > 1 else 0.5

    @property
    def reach(self) -> Floats:
        if self.series.shape != "bars":
            return self.x
        return np.concatenate([self.x - self.half_step, self.x + self.half_step])


@dataclass(frozen=True)
class _Frame:
    x: Scale
    y: Scale
    width: int
    height: int

    def draw(self, drawn: Sequence[_Points], rules: Sequence[Rule]) -> str:
        marks = [_path(p.series.shape, p.series.tone, self._outline(p)) for p in drawn]
        for rule in rules:
            (x,) = self._across(self.x.axis.transform([rule.x]))
            (y,) = self._down(self.y.axis.transform([rule.y]))
            if np.isfinite(x):
                marks.append(_path("rule", "", f"M{x:.1f} 0V{self.height}"))
            if np.isfinite(y):
                marks.append(_path("rule", "", f"M0 {y:.1f}H{self.width}"))
        # An inner <svg> clips what it holds.
        return (
            f'<g transform="translate({_LEFT} {_TOP})">{self._axes()}'
            f'<svg width="{self.width}" height="{self.height}">{"".join(marks)}</svg></g>'
        )

    def _axes(self) -> str:
        grid, edge, labels = "", f"M0 {self.height}H{self.width}", ""
        for share, label in self.y.ticks(5):
            y = self.height * (1 - share)
            grid += f"M0 {y:.1f}H{self.width}"
            labels += f'<text x="-5" y="{y + 4:.1f}" class="end">{as_svg(label)}</text>'
        for share, label in self.x.ticks(min(self.width // 48, 12)):
            x = self.width * share
            edge += f"M{x:.1f} {self.height}v4"
            labels += f'<text x="{x:.1f}" y="{self.height + 16}" class="mid">{as_svg(label)}</text>'
        x_title, y_title = (
            as_svg(axis.title + " (log)" * (axis.log and not axis.ticks))
            for axis in (self.x.axis, self.y.axis)
        )
        return (
            f'<path class="grid" d="{grid}"/><path class="edge" d="{edge}"/>{labels}'
            f'<text x="{self.width / 2}" y="{self.height + 32}" class="mid">{x_title}</text>'
            f'<text x="-{_LEFT}" y="-9">{y_title}</text>'
        )

    def _across(self, values: Floats) -> list[float]:
        return list((self.width * self.x.share(values)).round(1).tolist())

    def _down(self, values: Floats) -> list[float]:
        return list((self.height * (1 - self.y.share(values))).round(1).tolist())

    def _outline(self, points: _Points) -> str:
        shape, xs, ys = points.series.shape, self._across(points.x), self._down(points.y)
        places = [f"{x:g} {y:g}" for x, y in zip(xs, ys, strict=True)]
        if shape in _MARKERS:
            return "".join(f"M{place}{_MARKERS[shape]}" for place in dict.fromkeys(places))
        floors = self._down(points.y_low)
        if shape == "bars":
            half = 0.42 * self.width * 2 * points.half_step / (self.x.high - self.x.low)
            return "".join(
                f"M{x - half:.1f} {floor:g}V{y:g}h{2 * half:.1f}V{floor:g}z"
                for x, y, floor in zip(xs, ys, floors, strict=True)
            )
        if shape == "band":
            places += [f"{x:g} {y:g}" for x, y in zip(xs[::-1], floors[::-1], strict=True)]
        return "M" + " ".join(places) + "h0"


_MARKERS = {
    "dots": "h0",
    "rings": "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "crosses": "m-3.5-3.5l7 7m0-7l-7 7",
}


def _path(shape: str, tone: str, outline: str) -> str:
    return f'<path class="{shape} {tone}" d="{outline}"/>'


@cache
def _swatch(shape: str, tone: str) -> Markup:
    outlines = {name: f"M9 5{marker}" for name, marker in _MARKERS.items()}
    outlines |= {"bars": "M4 0h10v10H4z", "band": "M0 1h18v8H0z"}
    mark = _path(shape, tone, outlines.get(shape, "M0 5H18"))
    return Markup(f'<svg class="swatch" viewBox="0 0 18 10" aria-hidden="true">{mark}</svg>')
