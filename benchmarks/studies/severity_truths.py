"""Synthetic cells whose true VaR is known. Their losses are drawn by SciPy, not by opcap."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.lda.cells.history import CellHistory
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.simulation.fft import value_at_risk

YEARS = 10
GENERATING = ("lognormal", "weibull", "loglogistic", "gpd", "lognormal_gpd")
OUTSIDER = "burr"  # no candidate family holds it


@dataclass(frozen=True)
class Truth:
    """A SciPy law given that it is at least `lower`, with an optional GPD tail."""

    body: stats.rv_continuous
    lower: float
    tail_share: float = 0.0
    xi: float = 0.0
    jump: float = 1.0  # the density just below the tail's threshold, over that just above

    def tail_index(self) -> float:
        """The FFT asks only in order to trace a law with xi above 1 more finely."""
        return self.xi

    def isf(self, p: Floats) -> Floats:
        seen = self.body.sf(self.lower)
        x = self.body.isf(p * seen)
        if not self.tail_share:
            return x
        threshold = self.body.isf(self.tail_share * seen)
        beta = self.jump * self.tail_share * seen / self.body.pdf(threshold)
        tail = stats.genpareto.isf(np.minimum(p / self.tail_share, 1), self.xi, threshold, beta)
        return np.where(p < self.tail_share, tail, x)


@dataclass(frozen=True)
class KnownCell:
    family: str
    sample: LossSample
    history: CellHistory
    var: float
    tail_threshold: float | None


def truth(family: str, truncated: bool, rng: np.random.Generator) -> Truth:
    between = rng.uniform
    body = {
        "lognormal": lambda: stats.lognorm(between(1.0, 2.4)),
        "weibull": lambda: stats.weibull_min(between(0.35, 0.9)),
        "loglogistic": lambda: stats.fisk(between(1.25, 2.5)),
        "gpd": lambda: stats.genpareto(between(0.25, 0.8)),
        "lognormal_gpd": lambda: stats.lognorm(between(0.7, 1.3)),
        "burr": lambda: stats.burr12(shape := between(0.6, 1.6), 1 / shape / between(0.4, 0.8)),
    }[family]()
    lower = float(body.ppf(between(0.2, 0.6))) if truncated else 0.0
    if family == "lognormal_gpd":
        return Truth(body, lower, between(0.08, 0.2), between(0.4, 0.8), between(1.0, 2.0))
    return Truth(body, lower)


def known_cell(family: str, size: int, truncated: bool, seed: int, index: int) -> KnownCell:
    """`size` is the expected number of losses: the count is as uncertain as it is in life."""
    name = f"{family} {size} {index}"
    rng = stream(seed, name, "study")
    distribution = truth(family, truncated, rng)
    counts = rng.poisson(size / (12 * YEARS), 12 * YEARS)
    amounts = np.sort(distribution.isf(1 - rng.random(counts.sum())))
    history = CellHistory(
        cell=name,
        business_line=None,
        event_type=None,
        periods_per_year=12,
        counts=counts.tolist(),
        totals=(counts * amounts.mean()).tolist(),
        sample=name,
    )
    sample = LossSample(name=name, threshold=distribution.lower, amounts=amounts.tolist())
    threshold = (
        float(distribution.isf(np.array([distribution.tail_share]))[0])
        if distribution.tail_share
        else None
    )
    var = value_at_risk(Frequency.of(size / YEARS), distribution)
    return KnownCell(family, sample, history, var, threshold)
