"""A plain body up to a threshold, and a generalised Pareto tail above it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from opcap.arrays import Floats
from opcap.severity.family import Family, Parameters, PlainFamily
from opcap.severity.gpd import GPD
from opcap.severity.law import LossLaw, layer_mean


def tail_of(p: Parameters) -> Parameters:
    return {"xi": p["xi"], "beta": p["beta"], "loc": p["threshold"]}


class Spliced(Family):
    """`body_weight` is the share of losses between `lower` and the threshold."""

    def __init__(self, body: PlainFamily) -> None:
        self.body = body
        self.name = f"{body.name}_gpd"
        self.parameters = (*body.parameters, "threshold", "body_weight", "xi", "beta")
        self.positive = (*body.positive, "threshold", "beta")

    def check(self, p: Parameters) -> None:
        super().check(p)
        if not 0 < p["body_weight"] < 1:
            raise ValueError(
                f"{self.name}'s body_weight is the share of losses up to the threshold, so must "
                f"lie between 0 and 1, but is {p['body_weight']:g}"
            )

    def law(self, p: Parameters, lower: float) -> LossLaw:
        if lower >= p["threshold"]:
            return GPD.law(tail_of(p), lower)
        return SplicedLaw(self, p, lower)

    def tail_index(self, p: Parameters) -> Any:
        return p["xi"]

    def body_ends(self, p: Parameters, lower: float) -> tuple[Floats, Floats]:
        """The body's log survival at `lower`, and the share of that mass up to the threshold."""
        start = self.body.log_sf(np.float64(lower), p)
        return start, -np.expm1(self.body.log_sf(p["threshold"], p) - start)

    def log_sf_above(self, x: Any, p: Parameters, lower: float) -> Floats:
        start, mass = self.body_ends(p, lower)
        below = -np.expm1(self.body.log_sf(np.clip(x, lower, p["threshold"]), p) - start) / mass
        return np.log1p(-p["body_weight"] * below) + GPD.log_sf(x, tail_of(p))


@dataclass(frozen=True)
class SplicedLaw:
    family: Spliced
    p: Parameters
    lower: float

    @cached_property
    def _tail(self) -> LossLaw:
        return GPD.law(tail_of(self.p), self.p["threshold"])

    def sf(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=float)
        sf = np.asarray((1 - self.p["body_weight"]) * self._tail.sf(x))
        body = x < self.p["threshold"]
        with np.errstate(all="ignore"):
            sf[body] = np.exp(self.family.log_sf_above(x[body], self.p, self.lower))
        return sf

    def isf(self, p: Floats) -> Floats:
        p, weight = np.asarray(p, dtype=float), self.p["body_weight"]
        x = np.asarray(self._tail.isf(np.minimum(p / (1 - weight), 1)))
        body = p > 1 - weight
        with np.errstate(all="ignore"):
            start, mass = self.family.body_ends(self.p, self.lower)
            log_sf = start + np.log1p(-mass * np.minimum((1 - p[body]) / weight, 1))
            amounts = self.family.body.inverse_log_sf(log_sf, self.p)
        x[body] = np.clip(amounts, self.lower, self.p["threshold"])
        return x

    def mean(self) -> float:
        return self.mean_above(0.0)

    def mean_above(self, x: float) -> float:
        threshold, start = self.p["threshold"], max(x, self.lower)
        tail = (1 - self.p["body_weight"]) * self._tail.mean_above(max(x, threshold))
        return start - x + layer_mean(self, start, threshold) + tail

    def tail_index(self) -> float:
        return self._tail.tail_index()
