"""A plain family's tail is set by all the losses. Here the largest alone have their say."""

import math
from collections.abc import Sequence

import numpy as np

from opcap.core.results import ResultWarning
from opcap.core.wording import amount
from opcap.lda.severity.fitting.candidate import Candidate, Problem, TailCheck
from opcap.lda.severity.fitting.selection import passes

_SUSPECT, _CONTRADICTED = 2.0, 3.0  # standard errors


def check_tails(candidates: Sequence[Candidate], problem: Problem) -> list[Candidate]:
    """Compare each plain power law's tail index with that of the best spliced fit.

    One that is far heavier, and misfits the ordinary losses too, has bent its tail to follow a
    heap or a gap among them. The tail test has little power against a tail that is too heavy.
    """
    spliced = [each for each in candidates if each.has_own_tail]
    if not spliced:
        return list(candidates)
    best = min(spliced, key=lambda each: each.bic or 0)
    xi, threshold = (best.model.parameters[name] for name in ("xi", "threshold"))
    excesses = int(np.sum(problem.amounts > threshold))
    error = (1 + max(xi, 0)) / math.sqrt(excesses)

    def checked(candidate: Candidate) -> Candidate:
        if candidate.has_own_tail or (candidate.tail_index or 0) <= 0:
            return candidate
        gap = ((candidate.tail_index or 0) - xi) / error
        check = TailCheck(
            family=best.family,
            excesses=excesses,
            xi=xi,
            standard_errors_above=gap,
            contradicted=gap > _CONTRADICTED and not passes(candidate, problem.settings, "ad2"),
        )
        return candidate.model_copy(update={"tail_check": check})

    return [checked(each) for each in candidates]


def heavier_than_its_tail(
    name: str, best: Candidate, candidates: Sequence[Candidate]
) -> list[ResultWarning]:
    check = best.tail_check
    if check is None or check.standard_errors_above <= _SUSPECT:
        return []
    spliced = next(each for each in candidates if each.family == check.family)
    message = (
        f"{name}: the {best.family} model has a tail index of {best.tail_index:.2f}, but the "
        f"{check.excesses:,} largest losses alone give {check.xi:.2f}, so it may overstate the "
        f"risk. Its one-in-a-thousand loss is {amount(best.quantile_999)}, against "
        f"{amount(spliced.quantile_999)} under {check.family}. Look at the tail plot, and consider "
        "pinning that family."
    )
    return [ResultWarning(code="tail_heavier_than_data", message=message, subject=name)]
