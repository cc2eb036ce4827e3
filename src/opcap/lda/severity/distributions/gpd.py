"""The generalised Pareto family."""

from typing import Any

import numpy as np

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.family import (
    Estimates,
    Guide,
    Parameters,
    PlainFamily,
    by_rows,
)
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
        scaled = Samples(excess / reach, samples.weight, entry, samples.starts)
        first = self.moments(samples)
        start = np.log1p(np.maximum(first["xi"] / first["beta"] * reach, -0.9))
        height = by_rows(lambda point, part, _: _profile(point, part)[0], scaled)
        top = maximise(height, start, self.bounds, guide.tolerance)
        _, xi, beta = _profile(top.point, scaled)
        return Estimates(
            {"xi": xi[:, None], "beta": beta[:, None] * reach, "loc": loc},
            top.height - (samples.size * np.log(reach))[:, 0],
            top.converged,
            top.at_bound | np.isin(xi, XI_RANGE),
        )


def _profile(point: Floats, excesses: Samples) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood, xi and beta where log(1 + xi / beta) is `point`. Excesses reach 1."""
    ratio, size = _nonzero(np.expm1(point)), excesses.size[:, 0]
    logs = excesses.total(np.log1p(ratio * excesses.x))
    exposure = logs - (np.log1p(ratio * excesses.lower) * excesses.source_sizes).sum(axis=1)
    xi = np.clip(exposure / size, *XI_RANGE)
    beta = xi / ratio[:, 0]
    return -size * np.log(beta) - exposure / xi - logs, xi, beta


FAMILY = GPD = GeneralisedPareto()
