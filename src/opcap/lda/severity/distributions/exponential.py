"""The exponential family."""

from typing import Any

import numpy as np

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.family import Estimates, Guide, Parameters, PlainFamily
from opcap.lda.severity.samples import Samples


class Exponential(PlainFamily):
    """P(X > x) = exp(-x / scale), with `scale` in money."""

    name = "exponential"
    parameters = positive = ("scale",)
    fewest_losses = 1

    def log_pdf(self, x: Floats, p: Parameters) -> Floats:
        return -x / p["scale"] - np.log(p["scale"])

    def log_sf(self, x: Any, p: Parameters) -> Floats:
        return -x / p["scale"]

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        return -log_sf * p["scale"]

    def mean_excess(self, x: float, p: Parameters) -> float:
        return p["scale"]

    def estimate(self, samples: Samples, guide: Guide) -> Estimates:
        p = {"scale": samples.mean(samples.x - samples.entries)}
        exact = np.ones(len(samples), dtype=bool)
        return Estimates(p, self.log_likelihood(samples, p), exact, ~exact)


FAMILY = Exponential()
