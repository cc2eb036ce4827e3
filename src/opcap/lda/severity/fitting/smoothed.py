"""The default method: a cell's smoothed tail, with the best-fitting family beside it."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, percent
from opcap.lda.severity.diagnostics.description import describe, fit_curve, tail_curve
from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.lda.severity.distributions.model import LIMITS, Severity
from opcap.lda.severity.fitting.fit import ExternalUse, SeverityFit, problem_of
from opcap.lda.severity.fitting.peaks import quantiles
from opcap.lda.severity.fitting.resampling import (
    Draw,
    SeverityReplicates,
    SeverityUncertainty,
    Spread,
)
from opcap.lda.severity.fitting.warnings import Finding, of_largest_losses
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.rounding import FEWEST_DIFFERENT
from opcap.lda.severity.smooth.curves import drawn
from opcap.lda.severity.smooth.prior import Lesson
from opcap.lda.severity.smooth.sharing import Ties
from opcap.lda.severity.smooth.spacings import spacings
from opcap.lda.severity.smooth.tail import SmoothTail, agreement, observations, smooth_tail
from opcap.settings.severity import FitSettings, Override, PriorSettings, UncertaintySettings

# Too low is the dangerous side, so data that is heavier than the prior is doubted sooner.
_TOO_HEAVY, _TOO_LIGHT = 0.05, 0.005
_MAY_LACK_A_MEAN = 0.2
_EXTERNAL_CONFLICT = 0.01


@np.errstate(all="ignore")
def smooth_sample(
    sample: LossSample,
    lesson: Lesson,
    prior: PriorSettings,
    settings: FitSettings,
    override: Override | None = None,
    benchmark: SeverityFit | None = None,
    external: tuple[LossSample, float] | None = None,
) -> SeverityFit:
    """`benchmark` is best_fit's result for this cell, and `external` has its losses' weight."""
    name, settings = sample.name, settings.overridden(override)
    problem, warnings = problem_of(sample, settings)
    own = observations(sample, settings.limit)
    others = external and observations(external[0], None, external[1])
    model, tail = smooth_tail(own, sample.threshold, lesson, prior, others)
    model, use = model.capped(settings.cap), None
    found = [*_of_tail(sample, model, tail), *of_largest_losses(model, problem)]
    if external:
        internal, _ = smooth_tail(own, sample.threshold, lesson, prior)
        use = ExternalUse(
            losses=len(external[0].amounts),
            threshold=external[0].threshold,
            weight=external[1],
            largest=max(external[0].amounts),
            internal_model=internal.capped(settings.cap),
            conflict_p_value=agreement(spacings(own), tail),
        )
        found.append(_of_external(model, use))
    warnings += [
        ResultWarning(code=code, level=level, message=f"{name}: {message}", subject=name)
        for code, level, message in found
    ]
    return SeverityFit(
        sample=name,
        threshold=sample.threshold,
        method="smooth",
        selected=benchmark.selected if benchmark else SMOOTH,
        model=model,
        smooth=tail,
        quantiles=quantiles(model),
        candidates=benchmark.candidates if benchmark else (),
        candidates_from=benchmark.sample if benchmark else None,
        settings=benchmark.settings if benchmark else settings,
        pin=override,
        several_thresholds=bool(sample.entries),
        description=describe(np.sort(sample.amounts)),
        peaks=benchmark.peaks if benchmark else None,
        tail_curve=tail_curve(problem.complete),
        fit_curve=fit_curve(problem.amounts, model.distribution(), problem.entries),
        external=use,
        warnings=tuple(warnings),
    )


def posterior_replicates(
    fit: SeverityFit, ties: Ties, settings: UncertaintySettings, seed: int
) -> SeverityReplicates:
    """Draws from a smoothed tail's posterior, in the place of a bootstrap."""
    assert fit.smooth is not None
    data, prior = fit.smooth.data, fit.smooth.prior_weights
    draws = drawn(data, prior, fit.threshold, ties, settings.replicates, seed, fit.sample)
    own = {name: x for name, x in fit.model.parameters.items() if name not in LIMITS}
    table = np.array([itemgetter(*own)(each.parameters) for each in draws])
    spreads = dict(zip(own, Spread.of_columns(own.values(), table, settings.level), strict=True))
    summary = SeverityUncertainty(
        sample=fit.sample, parameters=spreads, family_shares={SMOOTH: 1.0}, families_skipped=()
    )
    return SeverityReplicates(
        summary=summary, draws=tuple(Draw(family=SMOOTH, parameters=x.parameters) for x in draws)
    )


def _of_tail(sample: LossSample, model: Severity, tail: SmoothTail) -> Iterator[Finding]:
    xi, chance = model.parameters["xi"], tail.chance_of_infinite_mean
    advice = "If a single loss has a limit, set it as `cap` under [severity]."
    if model.cap is None and xi >= 1:
        message = (
            f"the smoothed tail ends with xi = {xi:.2f}, so it has no finite mean. VaR exists, but "
            f"is very sensitive to the largest losses. {advice}"
        )
        yield "very_heavy_tail", "warning", message
    elif model.cap is None and chance >= _MAY_LACK_A_MEAN:
        message = (
            f"there is a {percent(chance, 0)} chance that the tail has no finite mean. If so, this "
            "VaR is too low, and the reported expected loss and CVaR do not exist. Look at VaR "
            f"under the heavier prior. {advice}"
        )
        yield "mean_may_be_infinite", "warning", message
    if (check := tail.conflict) and not _TOO_HEAVY < check.chance_of_heavier < 1 - _TOO_LIGHT:
        heavy = check.chance_of_heavier < 0.5
        message = (
            f"the largest losses have a tail index of {check.observed:.2f}, where the prior and "
            f"the other cells expected about {check.expected:.2f}. The prior pulls VaR "
            f"{'down' if heavy else 'up'} against the data. Look at VaR under the "
            f"{'heavier' if heavy else 'lighter'} prior. `tail_index` under [severity.prior] "
            "sets the prior."
        )
        yield "prior_conflict", "warning", message
    elif (top := tail.top_conflict) and top.chance_of_heavier < _TOO_HEAVY:
        message = (
            f"the {top.losses + 1:.0f} largest losses have a tail index of {top.observed:.2f}, but "
            f"the smoothed curve has {top.expected:.2f} there, since the smaller losses and the "
            f"prior outweigh them. Chance would give that {percent(top.chance_of_heavier)} of the "
            "time. If it is not chance, VaR is too low: look at VaR under the heavier prior."
        )
        yield "prior_conflict", "warning", message
    different = len(set(sample.amounts))
    if different < min(FEWEST_DIFFERENT, len(sample.amounts) / 2):
        message = (
            f"{count(different, 'different amount')} cannot show how large a loss may be, so the "
            "tail is the prior's. Give this cell a model under [[cells]], or add a scenario."
        )
        yield "severity_unknown", "critical", message
    if tail.extrapolated_down:
        message = (
            f"its losses were collected from {amount(tail.data.threshold)}, so those from "
            f"{amount(sample.threshold)} to there are extrapolated. That moves its count and its "
            "expected loss more than its VaR."
        )
        yield "extrapolated_below_threshold", "note", message


def _of_external(model: Severity, use: ExternalUse) -> Finding:
    after, before = (amount(quantiles(each)[-1].amount) for each in (model, use.internal_model))
    message = (
        f"with {count(use.losses, 'external loss')} at a weight of {use.weight:g}, the "
        f"one-in-a-thousand loss is {after}, against {before} without them."
    )
    if use.conflict_p_value >= _EXTERNAL_CONFLICT:
        return "external_used", "note", message
    message += (
        " The firm's own losses reject the joint tail, so the two sources differ. Check `scaling`, "
        "`threshold` and `weight` under [external]."
    )
    return "external_conflicts", "warning", message
