"""The Weibull family."""

from typing import Any

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.family import Parameters, PlainFamily
from opcap.lda.severity.distributions.gamma import log_upper_gamma
from opcap.lda.severity.elementary import exp, log


class Weibull(PlainFamily):
    """P(X > x) = exp(-(x / scale)^shape), with `scale` in money."""

    name = "weibull"
    parameters = positive = ("shape", "scale")
    bounds = ((0.03, 100.0), (-30.0, 10.0))
    start = (0.7, -0.7)

    def log_pdf(self, x: Floats, p: Parameters) -> Floats:
        log_x = log(x)
        power = p["shape"] * (log_x - np.log(p["scale"]))
        return power - exp(power) + (np.log(p["shape"]) - log_x)

    def log_sf(self, x: Any, p: Parameters) -> Floats:
        return -exp(p["shape"] * (log(x) - np.log(p["scale"])))

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        return exp(log(-log_sf) / p["shape"] + np.log(p["scale"]))

    def mean_excess(self, x: float, p: Parameters) -> float:
        order, z = 1 + 1 / p["shape"], -self.log_sf(x, p)
        log_mean = np.log(p["scale"]) + special.gammaln(order) + log_upper_gamma(order, z) + z
        return float(np.exp(log_mean) - x)

    def at(self, point: Floats, centre: Floats, spread: Floats) -> dict[str, Floats]:
        """The second coordinate is the log hazard at the centre, which a Pareto limit keeps."""
        steepness, log_hazard = point[..., :1], point[..., 1:]
        shape = steepness / spread
        return {"shape": shape, "scale": np.exp(centre - (log_hazard - np.log(steepness)) / shape)}


FAMILY = Weibull()
