"""Why the industry's coefficient moved between two runs."""

import math
from collections.abc import Set

from opcap.core.movement import Movement
from opcap.insurers.normal_power import loss_side
from opcap.insurers.result import InsurerResult


def coefficient_change(old: InsurerResult, new: InsurerResult) -> Movement | None:
    """Of s (z - g (z^2 - 1) / 6), in the response's unit. s moves first, then g, then z.

    Where the runs have different companies, s moves by way of those that both have, with each
    run's own slopes.
    """
    if old.coefficient is None or new.coefficient is None:
        return None
    (old_sd, old_skewness), (new_sd, new_skewness) = _moments(old), _moments(new)
    per_sd = loss_side(1.0, old_skewness, old.confidence)
    names = [{each.company for each in run.companies} for run in (old, new)]
    both = names[0] & names[1]
    parts, first, last = {}, _sd_of(old, both), _sd_of(new, both)
    if names[0] == names[1] or first is None or last is None:
        parts["Spread of the residuals"] = per_sd * (new_sd - old_sd)
    else:
        parts["Spread: companies that left"] = per_sd * (first - old_sd)
        parts["Spread: companies in both runs"] = per_sd * (last - first)
        parts["Spread: companies that joined"] = per_sd * (new_sd - last)
    reshaped = loss_side(new_sd, new_skewness, old.confidence)
    parts["Skewness of the residuals"] = reshaped - per_sd * new_sd
    if old.confidence != new.confidence:
        parts["Confidence level"] = new.coefficient - reshaped
    was, is_now = _facts(old), _facts(new)
    return Movement(
        before=old.coefficient,
        after=new.coefficient,
        parts=parts,
        drivers=tuple((name, was[name], is_now[name]) for name in was),
    )


def _moments(run: InsurerResult) -> tuple[float, float]:
    assert run.residual_sd is not None and run.residual_skewness is not None
    return run.residual_sd, run.residual_skewness


def _sd_of(run: InsurerResult, names: Set[str]) -> float | None:
    """The residuals' standard error among these companies alone."""
    kept = [each for each in run.companies if each.company in names]
    if len(kept) == len(run.companies):
        return run.residual_sd
    freedom = sum(each.years - 1 for each in kept) - len(run.coefficients)
    if freedom <= 0:
        return None
    share = math.fsum(each.variance_share for each in kept)
    return _moments(run)[0] * math.sqrt(share * run.degrees_of_freedom / freedom)


def _facts(run: InsurerResult) -> dict[str, float | str | None]:
    return {
        "Years": f"{run.first_year} to {run.last_year}",
        "Companies": len(run.companies),
        "Estimator": run.estimator,
        "Factors": ", ".join(run.coefficients),
        "Residual standard error": run.residual_sd,
        "Residual skewness": run.residual_skewness,
        "Exposure": run.exposure,
        "Charge": run.charge,
    }
