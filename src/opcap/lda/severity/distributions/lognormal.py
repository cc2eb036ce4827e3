"""The lognormal family."""

from typing import Any

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.family import Estimates, Guide, Parameters, PlainFamily
from opcap.lda.severity.elementary import exp, log
from opcap.lda.severity.samples import Samples


class Lognormal(PlainFamily):
    """ln X is normal with mean `mu` and standard deviation `sigma`, for X in money."""

    name = "lognormal"
    parameters = ("mu", "sigma")
    positive = ("sigma",)
    bounds = ((-50.0, 50.0), (2e-3, 50.0))
    start = (0.0, 1.0)

    def log_pdf(self, x: Floats, p: Parameters) -> Floats:
        log_x = log(x)
        z = (log_x - p["mu"]) / p["sigma"]
        return -0.5 * z * z - log_x - np.log(p["sigma"] * np.sqrt(2 * np.pi))

    def log_sf(self, x: Any, p: Parameters) -> Floats:
        return special.log_ndtr((p["mu"] - log(x)) / p["sigma"])

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        return exp(p["mu"] - p["sigma"] * special.ndtri_exp(log_sf))

    def mean_excess(self, x: float, p: Parameters) -> float:
        mu, sigma = p["mu"], p["sigma"]
        z = (mu - log(x)) / sigma
        shift = special.log_ndtr(z + sigma) - special.log_ndtr(z)
        return float(np.exp(mu + sigma * sigma / 2 + shift) - x)

    def at(self, point: Floats, centre: Floats, spread: Floats) -> dict[str, Floats]:
        """The natural parameters, in which even the truncated likelihood is concave."""
        tilt, precision = point[..., :1], point[..., 1:]
        return {"mu": centre + spread * tilt / precision, "sigma": spread / np.sqrt(precision)}

    def estimate(self, samples: Samples, guide: Guide) -> Estimates:
        # Two moments of the logs are sufficient, so one group for each source loses nothing.
        return super().estimate(samples.in_groups(1), guide)


FAMILY = Lognormal()
