"""The generalised Pareto family."""

import math
from typing import Any

import numpy as np
from numba import njit

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.distributions.family import (
    Estimates,
    Guide,
    Parameters,
    PlainFamily,
)
from opcap.lda.severity.elementary import expm1, log1p, log_of_sum
from opcap.lda.severity.newton import maximise
from opcap.lda.severity.samples import Samples

# Below the first, maximum likelihood is irregular. Above the second, it feeds on ties.
XI_RANGE = (-0.5, 5.0)


def _nonzero(xi: Any) -> Any:
    """With log1p and expm1, a tiny xi gives the exponential limit to the last digit."""
    return np.where(np.abs(xi) < 1e-30, 1e-30, xi)


class GeneralisedPareto(PlainFamily):
    """P(X > x) = (1 + xi (x - loc) / beta)^(-1 / xi); `beta` and `loc` in money (Pickands 1975)."""

    name = "gpd"
    parameters = ("xi", "beta", "loc")
    positive = ("beta",)
    free_parameters = 2
    bounds = ((-12.0, 60.0),)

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
        return log1p(np.maximum(np.maximum(x - p["loc"], 0) * (xi / p["beta"]), -1)) / -xi

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        xi = _nonzero(p["xi"])
        return p["loc"] + p["beta"] * expm1(-xi * log_sf) / xi

    def mean_excess(self, x: float, p: Parameters) -> float:
        if p["xi"] >= 1:
            return np.inf
        over = x - p["loc"]
        return (p["beta"] + p["xi"] * max(over, 0)) / (1 - p["xi"]) - min(over, 0)

    def tail_index(self, p: Parameters) -> Any:
        return p["xi"]

    def unseen_share(self, p: Parameters, lower: float) -> float | None:
        return None

    def moments(self, samples: Samples) -> dict[str, Floats]:
        """Method of moments, which holds only for xi below 1/2 (Hosking and Wallis 1987).

        With r the excesses' squared mean over their variance, xi = (1 - r) / 2 and beta = mean (1 +
        r) / 2.
        """
        loc = samples.lower[:, :1]
        mean = samples.mean(samples.x - loc)
        ratio = 1 / samples.mean(((samples.x - loc) / mean - 1) ** 2) * (1 - 1 / samples.size)
        return {"xi": (1 - ratio) / 2, "beta": mean * (1 + ratio) / 2, "loc": loc}

    def estimate(self, samples: Samples, guide: Guide) -> Estimates:
        """Profile likelihood over xi / beta, given which xi has a closed form (Grimshaw 1993)."""
        loc = samples.lower[:, :1]
        excess = np.where(samples.weight > 0, samples.x - loc, 0.0)
        reach = excess.max(axis=1, keepdims=True)
        entry = np.minimum((samples.lower - loc) / reach, 1)
        scaled = excess / reach, samples.weight, entry, samples.source_sizes
        x, weight, entry, sizes = map(np.ascontiguousarray, scaled)

        def profile(point: Floats, rows: Integers) -> Floats:
            found = np.empty((3, *point.shape[:-1]))
            _profile(point.ravel(), rows, x, weight, entry, sizes, found.reshape(3, -1))
            return found

        first = self.moments(samples)
        start = np.log1p(np.maximum(first["xi"] / first["beta"] * reach, -0.9))
        top = maximise(lambda *at: profile(*at)[0], start, self.bounds, guide.tolerance)
        _, xi, beta = profile(top.point, np.arange(len(x)))
        return Estimates(
            {"xi": xi[:, None], "beta": beta[:, None] * reach, "loc": loc},
            top.height - (samples.size * np.log(reach))[:, 0],
            top.converged,
            top.at_bound | np.isin(xi, XI_RANGE),
        )


# Letting the sums be regrouped lets them be vectorised. The grouping depends on their length alone.
@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _profile(
    points: Floats,
    rows: Integers,
    x: Floats,
    weight: Floats,
    entry: Floats,
    sizes: Floats,
    out: Floats,
) -> None:
    """The log-likelihood, xi and beta where log(1 + xi / beta) is each point. Excesses reach 1.

    The points go through `rows` once or several times. A source records excesses from its `entry`.
    """
    for i in range(len(points)):
        row, ratio = rows[i % len(rows)], math.expm1(points[i])
        ratio = 1e-30 if abs(ratio) < 1e-30 else ratio
        logs = unseen = size = 0.0
        for j in range(x.shape[1]):
            rise = ratio * x[row, j]
            logs += weight[row, j] * (log_of_sum(rise, 1.0) if rise > -1 else math.nan)
        for source in range(entry.shape[1]):
            unseen += sizes[row, source] * math.log1p(ratio * entry[row, source])
            size += sizes[row, source]
        xi = (logs - unseen) / size
        xi = XI_RANGE[0] if xi < XI_RANGE[0] else XI_RANGE[1] if xi > XI_RANGE[1] else xi
        out[0, i] = -size * math.log(xi / ratio) - (logs - unseen) / xi - logs
        out[1, i], out[2, i] = xi, xi / ratio


FAMILY = GPD = GeneralisedPareto()
