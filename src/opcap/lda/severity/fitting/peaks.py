"""Peaks over threshold: what each rule chooses, and the GPD above the threshold in use."""

import math
from typing import get_args

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.core.results import Result, finite
from opcap.lda.severity.diagnostics.goodness import FitTest
from opcap.lda.severity.distributions.family import Guide, Parameters
from opcap.lda.severity.distributions.gpd import GPD, XI_RANGE
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.spliced import Spliced, ThresholdSearch
from opcap.lda.severity.fitting.candidate import Problem
from opcap.lda.severity.newton import differences
from opcap.lda.severity.samples import Samples
from opcap.lda.severity.thresholds import (
    hill_unrest,
    possible_thresholds,
    tail_sizes,
)
from opcap.settings.severity import ThresholdRule

LEVELS = (0.95, 0.99, 0.999)
_Z = 1.959964


class Quantile(Result):
    """Of one loss."""

    level: float
    amount: float


class TailEstimate(Result):
    xi: float
    beta: float
    xi_standard_error: float | None = None  # from the observed information; none for moments
    beta_standard_error: float | None = None
    quantiles: tuple[Quantile, ...]  # before any cap


class ThresholdTrial(Result):
    threshold: float
    excesses: int
    candidate: bool  # within the bounds from the Hill and mean-excess curves
    scores: dict[ThresholdRule, float | None]  # each rule takes the candidate with its lowest
    parameters: dict[str, float]  # of the spliced model at this threshold

    def interval_of_xi(self) -> tuple[float, float]:
        """At 95%. The estimate from n excesses has the variance (1 + xi)^2 / n (Smith 1987)."""
        xi = self.parameters["xi"]
        half = _Z * (1 + xi) / math.sqrt(self.excesses)
        return xi - half, xi + half

    @np.errstate(all="ignore")
    def interval_of_loss(self, rarity: float, cap: float | None) -> tuple[float, float, float]:
        """The loss exceeded with this chance, in money, between the ends of its 95% interval.

        By the delta method on the log of its excess, beta (e^(xi t) - 1) / xi, where t is the log
        of how much rarer it is than the threshold. The variances of ln beta and of t are 2 (1 + xi)
        / n and 1 / n, and the covariance of ln beta with xi is -(1 + xi) / n. NaN below the
        threshold.
        """
        p = self.parameters
        xi, t = p["xi"] or 1e-6, np.log((1 - p["body_weight"]) / rarity)
        excess, by_t = p["beta"] * np.expm1(xi * t) / xi, -xi / np.expm1(-xi * t)
        by_xi = (t * by_t - 1) / xi
        variance = (1 + xi) * (2 - 2 * by_xi + (1 + xi) * by_xi**2) + by_t**2 if t > 0 else np.nan
        factors = np.exp(_Z * np.sqrt(variance / self.excesses) * np.array([-1, 0, 1]))
        low, loss, high = np.minimum(self.threshold + excess * factors, cap or np.inf).tolist()
        return low, loss, high


class ExcessTest(Result):
    """The GPD fitted to the losses above one threshold, and tested on those alone."""

    threshold: float
    excesses: int
    xi: float
    beta: float
    tests: dict[str, FitTest]


class Peaks(Result):
    """On the firm's own losses. It is given even where a plain family is selected."""

    family: str  # the spliced family that was searched
    rule: str  # that gave `threshold`, or "given"
    threshold: float
    excesses: int
    likelihood: TailEstimate
    moments: TailEstimate  # which cannot give an xi of 1/2 or more
    by_rule: dict[ThresholdRule, float]
    trials: tuple[ThresholdTrial, ...]
    excess_tests: tuple[ExcessTest, ...] = ()  # at the chosen threshold, the lowest and the highest


def quantiles(model: Severity) -> tuple[Quantile, ...]:
    """The single loss that is exceeded with probability 1 - level, in money."""
    amounts = model.distribution().isf(1 - np.array(LEVELS))
    return tuple(Quantile(level=level, amount=x) for level, x in zip(LEVELS, amounts, strict=True))


def analyse_peaks(
    problem: Problem, family: Spliced, fitted: Parameters, rng: np.random.Generator
) -> Peaks:
    """Peaks over threshold (study C): the GPD by likelihood and by moments, at each threshold."""
    amounts, settings, candidates = problem.amounts, problem.settings, problem.tail_thresholds
    samples, threshold = problem.samples, fitted["threshold"]
    tried = np.union1d(possible_thresholds(problem.complete, settings.minimum_tail), [threshold])
    search = ThresholdSearch(family, samples, tried[None], Guide())
    inside = np.isin(tried, candidates)
    scores = {rule: search.scores(rule)[0] for rule in get_args(ThresholdRule)}
    scores["hill"] = np.full(len(tried), np.inf)
    if inside.any():
        scores["hill"][inside] = hill_unrest(samples, candidates[None])[0]
    limits = {name: fitted[name] for name in ("lower", "cap") if name in fitted}
    trials = tuple(
        ThresholdTrial(
            threshold=tried[i],
            excesses=int(tail_sizes(amounts, tried)[i]),
            candidate=bool(inside[i]),
            scores={rule: finite(score[i]) for rule, score in scores.items()},
            parameters=search.fits.row(int(i)) | limits,
        )
        for i in np.flatnonzero(np.isfinite(search.fits.log_likelihood))
    )

    def estimate(xi: float, beta: float, errors: Floats) -> TailEstimate:
        p = {name: fitted[name] for name in (*family.parameters, "lower")}
        model = Severity.model_construct(
            family=family.name, parameters=p | {"xi": xi, "beta": beta}
        )
        return TailEstimate(
            xi=xi,
            beta=beta,
            xi_standard_error=finite(errors[0]),
            beta_standard_error=finite(errors[1]),
            quantiles=quantiles(model),
        )

    tail = samples.above(np.array([[threshold]]))
    moments, xi, beta = GPD.moments(tail), fitted["xi"], fitted["beta"]
    return Peaks(
        family=family.name,
        rule="given" if settings.tail_threshold else settings.threshold_rule,
        threshold=threshold,
        excesses=round(tail.size.item()),
        likelihood=estimate(xi, beta, _standard_errors(tail, xi, beta)),
        moments=estimate(moments["xi"].item(), moments["beta"].item(), np.full(2, np.nan)),
        by_rule={
            rule: candidates[np.nan_to_num(score[inside], nan=np.inf).argmin()]
            for rule, score in scores.items()
            if inside.any()
        },
        trials=trials,
        excess_tests=_excess_tests(problem, np.unique([tried[0], threshold, tried[-1]]), rng),
    )


def _excess_tests(
    problem: Problem, thresholds: Floats, rng: np.random.Generator
) -> tuple[ExcessTest, ...]:
    """Study C's check of a threshold. Nothing is selected by it, so a short bootstrap serves."""
    settings, found = problem.settings.model_copy(update={"test_replicates": 200}), []
    for threshold in thresholds[thresholds >= problem.complete_from]:
        above = problem.amounts[problem.amounts > threshold]
        fit = Problem(above, threshold, settings).tested(GPD, rng)
        if p := fit.parameters:
            found.append(
                ExcessTest(
                    threshold=threshold,
                    excesses=len(above),
                    xi=p["xi"],
                    beta=p["beta"],
                    tests=fit.tests,
                )
            )
    return tuple(found)


def _standard_errors(tail: Samples, xi: float, beta: float) -> Floats:
    def height(point: Floats, _: Integers) -> Floats:
        p = {"xi": point[..., :1], "beta": beta * point[..., 1:], "loc": tail.lower[:, :1]}
        return GPD.log_likelihood(tail, p)

    top, row = np.array([[xi, 1.0]]), np.zeros(1, dtype=int)
    (by_xi, across), (_, by_beta) = differences(height)(top, row, height(top, row))[1][0]
    if xi in XI_RANGE:
        return np.full(2, np.nan)
    return np.sqrt(np.array([by_beta, by_xi]) / (by_xi * by_beta - across**2)) * [1, beta]
