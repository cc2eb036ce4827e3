"""Other firms' losses in a weighted likelihood, each source truncated at its own threshold."""

import numpy as np
from scipy import special

from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count
from opcap.lda.severity.diagnostics.description import fit_curve
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.fitting.candidate import Candidate, Problem
from opcap.lda.severity.fitting.fit import ExternalUse, SeverityFit, problem_of
from opcap.lda.severity.fitting.peaks import quantiles
from opcap.lda.severity.fitting.selection import explained, winner
from opcap.lda.severity.fitting.tail_check import heavier_than_its_tail
from opcap.lda.severity.fitting.warnings import warnings_for
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.rounding import spread_ties
from opcap.lda.severity.samples import Samples

_CONFLICT_LEVEL = 0.01


def external_samples(external: LossSample) -> Samples:
    amounts, _ = spread_ties(np.sort(external.amounts), external.threshold, external.name)
    return Samples.of(amounts, external.threshold)


@np.errstate(all="ignore")
def add_external(
    fit: SeverityFit, sample: LossSample, external: LossSample, weight: float
) -> SeverityFit:
    """Refit each family to both sources, and select again.

    The tests stay those of each family on the firm's own losses, as does a tail threshold.
    """
    problem, _ = problem_of(sample, fit.settings)
    both = problem.samples.joined(external_samples(external), weight)
    candidates = [_refitted(each, problem, both) for each in fit.candidates]
    wanted = [each for each in candidates if each.eligible]
    if not any(each.parameters for each in wanted):
        message = (
            f"{fit.sample}: no model fits both its own and the external losses, so the external "
            "ones are not used. Check `scaling` under [external]."
        )
        unused = ResultWarning(
            code="external_unused", message=message, level="critical", subject=fit.sample
        )
        return fit.model_copy(update={"warnings": (*fit.warnings, unused)})
    best = winner(wanted, fit.settings)
    use = ExternalUse(
        losses=len(external.amounts),
        threshold=external.threshold,
        weight=weight,
        largest=max(external.amounts),
        internal_model=fit.model,
        conflict_p_value=_conflict(best, fit, problem),
    )
    stale = warnings_for(fit.sample, fit.chosen, [c for c in fit.candidates if c.eligible], problem)
    stale += heavier_than_its_tail(fit.sample, fit.chosen, fit.candidates)
    warnings = [warning for warning in fit.warnings if warning not in stale]
    warnings += warnings_for(fit.sample, best, wanted, problem)
    return fit.model_copy(
        update={
            "selected": best.family,
            "model": best.model,
            "quantiles": quantiles(best.model),
            "candidates": explained(candidates, wanted, best, fit.settings),
            "fit_curve": fit_curve(problem.amounts, best.model.distribution(), problem.entries),
            "external": use,
            "warnings": (*warnings, _effect(fit, best, use)),
        }
    )


def _refitted(internal: Candidate, problem: Problem, both: Samples) -> Candidate:
    if internal.parameters is None:
        return internal
    family = FAMILIES[internal.family]
    joint = problem.candidate(family, family.estimate(both, problem.guide), both.size.item())
    kept = ["tests", "bootstrap", "chi_square", "eligible"] if joint.parameters else ["eligible"]
    if internal.contradicted:
        kept.append("tail_check")
    return joint.model_copy(update={name: getattr(internal, name) for name in kept})


def _conflict(best: Candidate, fit: SeverityFit, problem: Problem) -> float:
    """How much worse the firm's own losses are explained once the others have had their say."""
    family = FAMILIES[best.family]
    alone = next(each for each in fit.candidates if each.family == best.family)
    own = family.log_likelihood(problem.samples, best.model.parameters)
    fall = np.nan_to_num((alone.log_likelihood or 0) - own.item(), nan=np.inf)
    return float(special.chdtrc(family.free_parameters, max(2 * fall, 0)))


def _effect(fit: SeverityFit, best: Candidate, use: ExternalUse) -> ResultWarning:
    message = (
        f"{fit.sample}: with {count(use.losses, 'external loss')} at a weight of {use.weight:g}, "
        f"the one-in-a-thousand loss is {amount(best.quantile_999)} ({best.family}), against "
        f"{amount(fit.chosen.quantile_999)} ({fit.model.family}) without them."
    )
    if use.conflict_p_value >= _CONFLICT_LEVEL:
        return ResultWarning(
            code="external_used", message=message, level="note", subject=fit.sample
        )
    message += (
        " The firm's own losses reject the joint model, so the two sources differ. Check "
        "`scaling`, `threshold` and `weight` under [external]."
    )
    return ResultWarning(code="external_conflicts", message=message, subject=fit.sample)
