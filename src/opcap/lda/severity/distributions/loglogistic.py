"""The log-logistic family, whose tail is a power law with xi = 1 / shape."""

from typing import Any

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.family import Parameters, PlainFamily
from opcap.lda.severity.elementary import exp, expm1, log, log1p


def _softplus(z: Floats) -> Floats:
    return np.maximum(z, 0) + log1p(exp(-np.abs(z)))


class LogLogistic(PlainFamily):
    """P(X > x) = 1 / (1 + (x / scale)^shape), with `scale` in money."""

    name = "loglogistic"
    parameters = positive = ("shape", "scale")
    bounds = ((0.1, 100.0), (-15.0, 15.0))
    start = (1.6, 0.0)

    def log_pdf(self, x: Floats, p: Parameters) -> Floats:
        log_x = log(x)
        z = np.abs(p["shape"] * (log_x - np.log(p["scale"])))
        return np.log(p["shape"]) - log_x - z - 2 * log1p(exp(-z))

    def log_sf(self, x: Any, p: Parameters) -> Floats:
        return -_softplus(p["shape"] * (log(x) - np.log(p["scale"])))

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        return exp((log(-expm1(log_sf)) - log_sf) / p["shape"] + np.log(p["scale"]))

    def mean_excess(self, x: float, p: Parameters) -> float:
        xi, reached = 1 / p["shape"], np.exp(self.log_sf(x, p))
        if xi >= 1:
            return np.inf
        part = special.beta(1 - xi, 1 + xi) * special.betainc(1 - xi, 1 + xi, reached)
        return float(p["scale"] * part / reached - x)

    def tail_index(self, p: Parameters) -> Any:
        return 1 / p["shape"]

    def at(self, point: Floats, centre: Floats, spread: Floats) -> dict[str, Floats]:
        shape = point[..., :1] / spread
        return {"shape": shape, "scale": np.exp(centre - point[..., 1:] / shape)}


FAMILY = LogLogistic()
