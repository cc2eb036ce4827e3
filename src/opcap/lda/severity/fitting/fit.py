"""Fit every family to one sample, test each, and select."""

from collections.abc import Sequence

import numpy as np

from opcap.core.errors import InputError
from opcap.core.results import Result, ResultWarning
from opcap.core.streams import stream
from opcap.core.wording import amount, count, listing
from opcap.lda.severity.diagnostics.description import (
    Description,
    FitPoint,
    TailPoint,
    describe,
    fit_curve,
    tail_curve,
)
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.distributions.spliced import Spliced
from opcap.lda.severity.fitting.candidate import Candidate, Problem
from opcap.lda.severity.fitting.peaks import Peaks, Quantile, analyse_peaks, quantiles
from opcap.lda.severity.fitting.selection import explained, winner
from opcap.lda.severity.fitting.tail_check import check_tails, heavier_than_its_tail
from opcap.lda.severity.fitting.warnings import warnings_for
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.rounding import FEWEST_DIFFERENT, capped_warning, spread_ties
from opcap.lda.severity.smooth.tail import SmoothTail
from opcap.settings.severity import FitSettings, Method, Override

_FALLBACKS = ("exponential", "weibull", "lognormal", "gpd")
_SPREAD_OF_EQUAL_LOSSES = 1e-3


class ExternalUse(Result):
    """The external losses in a fit."""

    losses: int
    threshold: float  # after scaling
    weight: float
    largest: float
    internal_model: Severity  # what the firm's own losses give
    conflict_p_value: float  # of the likelihood ratio of the two models on the firm's own losses


class SeverityFit(Result):
    sample: str
    threshold: float  # the collection threshold
    method: Method = "best_fit"  # that gave `model`
    selected: str  # best_fit's choice among `candidates`; "smooth" where none was fitted
    model: Severity
    quantiles: tuple[Quantile, ...]  # of one loss, under `model`
    smooth: SmoothTail | None = None
    candidates: tuple[Candidate, ...]
    candidates_from: str | None = (
        None  # beside a smoothed tail: the sample that they were fitted to
    )
    settings: FitSettings  # as they applied to this sample
    pin: Override | None  # the user's choice for this cell, with the reason given
    description: Description
    peaks: Peaks | None  # None where no spliced family was fitted
    tail_curve: tuple[TailPoint, ...]
    fit_curve: tuple[FitPoint, ...]
    external: ExternalUse | None = None
    several_thresholds: bool = False  # some losses were collected from above `threshold`
    warnings: tuple[ResultWarning, ...]

    @property
    def chosen(self) -> Candidate:
        return next(each for each in self.candidates if each.family == self.selected)


def problem_of(sample: LossSample, settings: FitSettings) -> tuple[Problem, list[ResultWarning]]:
    amounts = np.sort(np.array(sample.amounts, dtype=float))
    if not (amounts.size and amounts[0] > 0 and sample.threshold <= amounts[0]):
        raise InputError(
            f"{sample.name}: a severity needs losses that are positive, and no smaller than the "
            f"collection threshold of {amount(sample.threshold)}."
        )
    check_cap(sample.name, settings.cap, sample.threshold)
    limit, recorded = settings.limit, np.array(sample.amounts)
    capped = capped_warning(amounts, limit, sample.name)
    if not sample.entries:
        amounts, warnings = spread_ties(amounts, sample.threshold, sample.name)
        return Problem(amounts, sample.threshold, settings), warnings + capped
    levels, source = np.unique(sample.entries, return_inverse=True)
    parts = [
        spread_ties(np.sort(recorded[source == i]), level, sample.name)
        for i, level in enumerate(levels)
    ]
    amounts = np.concatenate([part for part, _ in parts])
    order = np.argsort(amounts, kind="stable")
    problem = Problem(amounts[order], sample.threshold, settings, np.sort(sample.entries)[order])
    return problem, [*{each.code: each for _, found in parts for each in found}.values(), *capped]


def check_cap(name: str, cap: float | None, threshold: float) -> None:
    if cap is not None and cap <= threshold:
        raise InputError(
            f"{name}: the cap of {amount(cap)} under [severity] is not above the collection "
            f"threshold of {amount(threshold)}. Give the cap in the same unit as the losses."
        )


@np.errstate(all="ignore")
def fit_sample(
    sample: LossSample,
    settings: FitSettings | None = None,
    seed: int = 1,
    override: Override | None = None,
) -> SeverityFit:
    """Any sample gets a model. One that is not what the settings ask for has a critical warning."""
    name, settings = sample.name, (settings or FitSettings()).overridden(override)
    problem, warnings = problem_of(sample, settings)

    def tested(families: Sequence[str]) -> list[Candidate]:
        return [problem.tested(FAMILIES[f], stream(seed, name, f"{f} tests")) for f in families]

    asked = [family for family in FAMILIES if family in settings.families]
    candidates = check_tails(tested(asked), problem)
    wanted = [each for each in candidates if each.family in eligible(settings, override)]
    if not any(each.parameters for each in wanted):
        candidates += tested([family for family in _FALLBACKS if family not in settings.families])
        if not any(each.parameters for each in candidates):
            candidates = [
                _point_mass(problem) if each.family == "exponential" else each
                for each in candidates
            ]
        if len(wanted) < len(FAMILIES):
            warnings.append(_unfitted(name, wanted, winner(candidates, settings)))
        wanted = candidates
    best = winner(wanted, settings)
    if len(np.unique(sample.amounts)) < FEWEST_DIFFERENT:
        warnings.append(_too_few(name, sample, best))
    else:
        warnings += warnings_for(name, best, wanted, problem)
        warnings += heavier_than_its_tail(name, best, candidates)
    return SeverityFit(
        sample=name,
        threshold=sample.threshold,
        selected=best.family,
        model=best.model,
        quantiles=quantiles(best.model),
        candidates=explained(candidates, wanted, best, settings),
        settings=settings,
        pin=override,
        several_thresholds=bool(sample.entries),
        description=describe(np.sort(sample.amounts)),
        peaks=_peaks(
            problem, [best] if best.has_own_tail else candidates, stream(seed, name, "excess tests")
        ),
        tail_curve=tail_curve(problem.complete),
        fit_curve=fit_curve(problem.amounts, best.model.distribution(), problem.entries),
        warnings=(*warnings, *_threshold_unused(name, problem, best)),
    )


def eligible(settings: FitSettings, override: Override | None) -> tuple[str, ...]:
    """The families that may be selected. The others are still fitted, for comparison."""
    if override and override.family:
        return (override.family,)
    if override and override.tail_threshold:
        return tuple(name for name in settings.families if isinstance(FAMILIES[name], Spliced))
    return settings.families


def _peaks(problem: Problem, candidates: list[Candidate], rng: np.random.Generator) -> Peaks | None:
    spliced = [each for each in candidates if each.has_own_tail]
    if not spliced:
        return None
    best = winner(spliced, problem.settings)
    family = FAMILIES[best.family]
    assert isinstance(family, Spliced)
    return analyse_peaks(problem, family, best.model.parameters, rng)


def _point_mass(problem: Problem) -> Candidate:
    """Every loss equals the threshold, so the likeliest exponential would have no spread."""
    p = {"scale": _SPREAD_OF_EQUAL_LOSSES * problem.lower, "lower": problem.lower}
    model = Severity(family="exponential", parameters=p).capped(problem.settings.cap)
    log_likelihood = -len(problem.amounts) * np.log(p["scale"])
    return Candidate(
        family=model.family,
        parameters=model.parameters,
        log_likelihood=log_likelihood,
        bic=np.log(len(problem.amounts)) - 2 * log_likelihood,
        aic=2 - 2 * log_likelihood,
        mean=model.distribution().mean(),
        quantile_999=quantiles(model)[-1].amount,
        tail_index=0,
        finite_mean=True,
    )


def _too_few(name: str, sample: LossSample, best: Candidate) -> ResultWarning:
    different = count(len(set(sample.amounts)), "different amount")
    message = (
        f"{name}: {different} cannot show how large a loss may be. An exponential with a mean of "
        f"{amount(best.mean)} stands in, and probably understates the risk. Give this cell a "
        "model under [[cells]], or add a scenario."
    )
    return ResultWarning(code="severity_unknown", message=message, level="critical", subject=name)


def _unfitted(name: str, wanted: list[Candidate], used: Candidate) -> ResultWarning:
    why = wanted[0].reason.removeprefix("Not fitted: ")
    message = (
        f"{name}: the settings ask for {listing(each.family for each in wanted)}, which cannot be "
        f"fitted: {why} The {used.family} model is used instead."
    )
    return ResultWarning(code="model_not_fitted", message=message, level="critical", subject=name)


def _threshold_unused(name: str, problem: Problem, best: Candidate) -> list[ResultWarning]:
    given = problem.settings.tail_threshold
    if given is None or best.has_own_tail:
        return []
    why = problem.splice_obstacle() or "a plain family was selected"
    message = f"{name}: the {best.family} model has no tail threshold, since {why}."
    return [
        ResultWarning(code="tail_threshold_unused", message=message, level="note", subject=name)
    ]
