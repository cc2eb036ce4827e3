"""The most parsimonious model that the data supports, and why each candidate lost.

The lowest BIC wins, after margins for failing tests and for having no finite mean. A failed tail
test does not bar a model outright: the true one fails it in one sample of twenty, and what takes
its place then has a far heavier tail.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opcap.lda.severity.fitting.candidate import Candidate
from opcap.settings.severity import FitSettings

_CLOSE_BIC = 6.0
DISAGREEMENT = 3.0  # the ratio of two plausible models' figures that is worth a warning


def passes(candidate: Candidate, settings: FitSettings, test: str = "ad2_upper") -> bool:
    p_value = candidate.tests[test].p_value
    return p_value is not None and p_value > settings.significance


def margin(candidate: Candidate, tail_passes: Any, finite_mean: Any, settings: FitSettings) -> Any:
    """What is added to a BIC. The two verdicts may be arrays, with one entry for each resample."""
    corroborated = not passes(candidate, settings, "ad2")
    for_tests = settings.rejection_margin if corroborated else settings.tail_test_margin
    return np.where(tail_passes, 0, for_tests) + np.where(
        finite_mean, 0, settings.finite_mean_margin
    )


def score(candidate: Candidate, settings: FitSettings) -> float:
    """BIC = k ln n - 2 ln L (Schwarz 1978), plus the margins for failed tests and no mean."""
    if candidate.bic is None:
        return np.inf
    verdicts = passes(candidate, settings), candidate.finite_mean
    return candidate.bic + float(margin(candidate, *verdicts, settings))


def winner(candidates: Sequence[Candidate], settings: FitSettings) -> Candidate:
    fitted = [each for each in candidates if each.bic is not None] or candidates
    return min(fitted, key=lambda each: (each.contradicted, score(each, settings)))


def plausible(candidate: Candidate, best: Candidate, settings: FitSettings) -> bool:
    """Whether the data speaks about as well for a candidate as for the selected model."""
    if candidate.bic is None or best.bic is None or candidate.contradicted:
        return False
    return candidate.bic <= best.bic + _CLOSE_BIC * passes(candidate, settings)


def explained(
    candidates: Sequence[Candidate],
    eligible: Sequence[Candidate],
    best: Candidate,
    settings: FitSettings,
) -> tuple[Candidate, ...]:
    """The candidates, each with its score and the reason for its place."""
    fitted = {each.family: each for each in eligible if each.bic is not None}

    def reason(candidate: Candidate) -> str:
        if candidate.family not in fitted:
            return "Lost: the settings pin another model."
        if candidate.family != best.family:
            return _lost(candidate, best, settings)
        if len(fitted) == 1:
            overridden = len(eligible) < len(candidates)
            return "Selected: " + (
                "the settings pin it." if overridden else "the only family fitted."
            )
        return _won(best, list(fitted.values()), settings)

    return tuple(
        each.model_copy(
            update={
                "score": score(each, settings),
                "eligible": each.family in fitted,
                "reason": reason(each),
            }
        )
        if each.bic is not None
        else each
        for each in candidates
    )


def tail_verdict(candidate: Candidate) -> str:
    p_value = candidate.tests["ad2_upper"].p_value
    return "no p-value" if p_value is None else f"p = {p_value:.2g}"


def _won(best: Candidate, fitted: list[Candidate], settings: FitSettings) -> str:
    ahead = [each for each in fitted if (each.bic or 0) < (best.bic or 0)]
    after = ", once failed tests and infinite means are allowed for" if ahead else ""
    though = "" if passes(best, settings) else f" It fails the tail test ({tail_verdict(best)})."
    return f"Selected: the lowest BIC{after}.{though}"


def _lost(candidate: Candidate, best: Candidate, settings: FitSettings) -> str:
    gap = (candidate.bic or 0) - (best.bic or 0)
    causes = [f"its BIC is {gap:,.1f} higher"] if gap >= 0 else []
    if not passes(candidate, settings):
        also = "" if passes(candidate, settings, "ad2") else " and ad2"
        causes.append(f"it fails the tail test ({tail_verdict(candidate)}){also}")
    if not candidate.finite_mean:
        causes.append("it has no finite mean")
    if candidate.tail_check and candidate.contradicted:
        causes.append(
            f"it fails ad2, and its tail index of {candidate.tail_index:.2f} is far above the "
            f"{candidate.tail_check.xi:.2f} of the largest losses"
        )
    despite = f". A BIC {-gap:,.1f} lower does not outweigh that" if gap < 0 else ""
    return f"Lost: {'; '.join(causes)}{despite}."
