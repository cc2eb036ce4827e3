"""The generalised Pareto family."""

from typing import Any

import numpy as np

from opcap.arrays import Floats
from opcap.severity.family import Parameters, PlainFamily


def _nonzero(xi: Any) -> Any:
    """With log1p and expm1, a tiny xi gives the exponential limit to the last digit."""
    return np.where(np.abs(xi) < 1e-30, 1e-30, xi)


class GeneralisedPareto(PlainFamily):
    name = "gpd"
    parameters = ("xi", "beta", "loc")
    positive = ("beta",)

    def check(self, p: Parameters) -> None:
        super().check(p)
        if p["loc"] < 0:
            raise ValueError(f"gpd's loc is its smallest loss, so cannot be {p['loc']:g}")

    def log_pdf(self, x: Floats, p: Parameters) -> Floats:
        log_sf = self.log_sf(x, p)
        inside = (x >= p["loc"]) & (log_sf > -np.inf)
        return np.where(inside, (1 + p["xi"]) * log_sf - np.log(p["beta"]), -np.inf)

    def log_sf(self, x: Any, p: Parameters) -> Floats:
        xi = _nonzero(p["xi"])
        return np.log1p(np.maximum(np.maximum(x - p["loc"], 0) * (xi / p["beta"]), -1)) / -xi

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        xi = _nonzero(p["xi"])
        return p["loc"] + p["beta"] * np.expm1(-xi * log_sf) / xi

    def mean_excess(self, x: float, p: Parameters) -> float:
        if p["xi"] >= 1:
            return np.inf
        over = x - p["loc"]
        return (p["beta"] + p["xi"] * max(over, 0)) / (1 - p["xi"]) - min(over, 0)

    def tail_index(self, p: Parameters) -> Any:
        return p["xi"]


GPD = GeneralisedPareto()
