"""The exponential family."""

from typing import Any

import numpy as np

from opcap.arrays import Floats
from opcap.severity.family import Parameters, PlainFamily


class Exponential(PlainFamily):
    name = "exponential"
    parameters = positive = ("scale",)

    def log_pdf(self, x: Floats, p: Parameters) -> Floats:
        return -x / p["scale"] - np.log(p["scale"])

    def log_sf(self, x: Any, p: Parameters) -> Floats:
        return -x / p["scale"]

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        return -log_sf * p["scale"]

    def mean_excess(self, x: float, p: Parameters) -> float:
        return p["scale"]
