"""FIEGARCH, of Bollerslev and Mikkelsen (1996): ln h_t = omega + sum of theta_k g(z_(t-1-k)).

With b_0 = 1, b_k = b_(k-1) (k - 1 + d) / k and theta_k = phi theta_(k-1) + b_k, this is EGARCH's
recursion with the weight b_k on the news of k + 1 days ago. The sum is never cut short.
"""

import math
from functools import lru_cache, partial

import numpy as np

from opcap.core.arrays import Floats
from opcap.market.models.egarch import Egarch
from opcap.market.models.model import Coordinate
from opcap.market.models.volatility import with_arma


class Fiegarch(Egarch):
    """The point is EGARCH's, then d. `sign`, `size` and `persistence` are kappa, gamma and phi."""

    coordinates = (
        *Egarch.coordinates[:3],
        Coordinate("persistence", -0.9999, 0.9999, spread=1.5),
        Coordinate("d", 0, 0.99, spread=1.0),
    )
    # Slow decay can come from d or from phi, and the likelihood often has a peak for each.
    starts: tuple[tuple[float, ...], ...] = (
        (-0.2, 0.0, 0.15, 0.5, 0.5),
        (-0.2, 0.0, 0.15, 0.96, 0.0),
    )

    def memory(self, point: Floats, days: int) -> Floats:
        return point[4] * _weights_over_d(point[4], days)

    def memory_gradient(self, point: Floats, by_weight: Floats) -> Floats:
        d, days = point[4], by_weight.size
        log_slopes = np.append(0.0, np.cumsum(1 / (np.arange(1, days) + d)))
        return np.array([(by_weight * _weights_over_d(d, days) * (1 + d * log_slopes)).sum()])

    def parameters(self, point: Floats, scale: float) -> dict[str, float]:
        short_memory = super().parameters(point[:4], scale)
        return {**short_memory, "omega": point[0] + 2 * math.log(scale), "d": point[4]}


@lru_cache(maxsize=4)  # one evaluation of the likelihood asks three times
def _weights_over_d(d: float, days: int) -> Floats:
    """b_k / d for k = 1 to `days`, which unlike b_k still has its shape at d = 0."""
    k = np.arange(1, days + 1, dtype=np.float64)
    ratios = (k - 1 + d) / k
    ratios[0] = 1.0
    return np.cumprod(ratios, dtype=np.float64)


build = partial(with_arma, Fiegarch())
