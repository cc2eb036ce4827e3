"""The most parsimonious model that the data supports, and why each rival lost."""

from collections.abc import Sequence

import numpy as np

from opcap.arrays import Floats, Integers
from opcap.settings.severity import FitSettings
from opcap.severity.candidate import Candidate
from opcap.severity.newton import Flags


def choose(bic: Floats, passes: Flags, finite_mean: Flags, settings: FitSettings) -> Integers:
    """The winning column of each row. A family that was not fitted has an infinite BIC."""
    score = bic + settings.finite_mean_margin * ~finite_mean + settings.rejection_margin * ~passes
    return np.argmin(score, axis=-1)


def passes(candidate: Candidate, settings: FitSettings) -> bool:
    p_value = candidate.tests["ad2_upper"].p_value
    return p_value is not None and p_value > settings.significance


def winner(candidates: Sequence[Candidate], settings: FitSettings) -> Candidate:
    chosen = choose(
        np.array([np.inf if each.bic is None else each.bic for each in candidates]),
        np.array([passes(each, settings) for each in candidates]),
        np.array([bool(each.finite_mean) for each in candidates]),
        settings,
    )
    return candidates[int(chosen)]


def explained(
    candidates: Sequence[Candidate],
    eligible: Sequence[Candidate],
    best: Candidate,
    settings: FitSettings,
) -> tuple[Candidate, ...]:
    """The candidates, each with the reason for its place."""
    fitted = [each for each in eligible if each.bic is not None]
    reasons = {each.family: _lost(each, best, settings) for each in fitted}
    reasons[best.family] = _won(best, fitted, settings)
    if len(fitted) == 1 and len(eligible) < len(candidates):
        reasons[best.family] = "Selected: the settings pin it."
    pinned = {"eligible": False, "reason": "Lost: the settings pin another model."}
    return tuple(
        each
        if each.bic is None
        else each.model_copy(
            update={"reason": reasons[each.family]} if each.family in reasons else pinned
        )
        for each in candidates
    )


def tail_verdict(candidate: Candidate) -> str:
    p_value = candidate.tests["ad2_upper"].p_value
    return "no p-value" if p_value is None else f"p = {p_value:.2g}"


def _won(best: Candidate, fitted: list[Candidate], settings: FitSettings) -> str:
    if len(fitted) == 1:
        return "Selected: the only family fitted."
    rivals = [each for each in fitted if each.bic < best.bic]  # type: ignore[operator]
    if not passes(best, settings):
        among = " with a finite mean" if rivals else ""
        return f"Selected: the lowest BIC{among}, though it fails the tail test."
    if any(passes(each, settings) for each in rivals):
        return "Selected: the lowest BIC of those that pass the tail test and have a finite mean."
    return "Selected: the lowest BIC" + (" of those that pass the tail test." if rivals else ".")


def _lost(rival: Candidate, best: Candidate, settings: FitSettings) -> str:
    assert rival.bic is not None and best.bic is not None
    gap = rival.bic - best.bic
    causes = [f"its BIC is {gap:,.1f} higher"] if gap >= 0 else []
    if not passes(rival, settings):
        causes.append(f"it fails the tail test ({tail_verdict(rival)})")
    if gap < 0 and best.finite_mean and not rival.finite_mean:
        causes.append("it has no finite mean")
    despite = f", which a BIC {-gap:,.1f} lower does not outweigh" if gap < 0 else ""
    return f"Lost: {' and '.join(causes)}{despite}."
