"""What a validator should be told about a selected model."""

from collections.abc import Iterator, Sequence

import numpy as np

from opcap.core.results import Level, ResultWarning
from opcap.core.wording import amount, count, percent
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.candidate import Candidate, Problem
from opcap.lda.severity.fitting.selection import passes, tail_verdict

# A run tests dozens of cells, so at 5% these would raise false alarms every quarter.
_ALARM_LEVEL = 0.01
_MOSTLY_UNSEEN = 0.9
_LONE_LOSS = 20.0  # times the next largest

Finding = tuple[str, Level, str]


def warnings_for(
    name: str, best: Candidate, candidates: Sequence[Candidate], problem: Problem
) -> list[ResultWarning]:
    found = [*_of_fit(best, candidates, problem), *_of_tail(best, problem), *_of_search(best)]
    return [
        ResultWarning(code=code, level=level, message=f"{name}: {message}", subject=name)
        for code, level, message in found
    ]


def _of_fit(
    best: Candidate, candidates: Sequence[Candidate], problem: Problem
) -> Iterator[Finding]:
    settings = problem.settings
    if not passes(best, settings):
        others = "No family fitted passes it"
        if any(passes(each, settings) for each in candidates):
            others = "Those that pass it fit worse overall or have no finite mean"
        message = (
            f"the {best.family} model fails the tail test (ad2_upper, {tail_verdict(best)}). "
            f"{others}. Look at the tail plot before relying on this model."
        )
        yield "tail_test_failed", "warning", message
    elif all((best.tests[test].p_value or 1) <= _ALARM_LEVEL for test in ("ks", "ad2")):
        effect = "Those also set its tail, so compare it with the spliced families."
        if best.has_own_tail:
            effect = "Its tail is fitted apart, so that matters most for expected loss."
        message = (
            f"the {best.family} model passes the tail test, but ks and ad2 reject its fit to the "
            f"ordinary losses. {effect}"
        )
        yield "body_misfit", "note" if best.has_own_tail else "warning", message


def _of_tail(best: Candidate, problem: Problem) -> Iterator[Finding]:
    amounts, cap, xi = problem.amounts, problem.settings.cap, best.tail_index or 0
    distribution = best.model.capped(None).distribution()
    if not best.finite_mean and cap is None:
        size = f"has xi = {xi:.2f}, so no finite mean"
        if xi < 1:
            size = "acts like a power law with xi above 1, so its mean is of no practical use"
        message = (
            f"the {best.family} tail {size}. VaR exists, but is very sensitive to the largest "
            "losses. If a single loss has a limit, set it as `cap` under [severity]."
        )
        yield "very_heavy_tail", "warning", message
    if xi < 0 and (end := float(distribution.isf(np.zeros(1))[0])) < 2 * amounts[-1]:
        message = (
            f"the {best.family} tail ends at {amount(end)} (xi = {xi:.2f}), and the largest loss "
            f"so far is {amount(amounts[-1])}. Check that a larger loss is really impossible."
        )
        yield "bounded_tail", "warning", message
    yield from of_largest_losses(best.model, problem)


def of_largest_losses(model: Severity, problem: Problem) -> Iterator[Finding]:
    amounts, cap, distribution = problem.amounts, model.cap, model.capped(None).distribution()
    beyond = np.repeat(distribution.sf(amounts[-1:]), len(amounts))
    if problem.entries is not None:
        beyond = np.minimum(beyond / distribution.sf(problem.entries), 1)
    chance = -np.expm1(np.log1p(-beyond).sum())
    if len(amounts) > 1 and amounts[-1] > _LONE_LOSS * amounts[-2]:
        message = (
            f"the largest loss, {amount(amounts[-1])}, is {amounts[-1] / amounts[-2]:,.0f} times "
            "the next, so the tail rests on it. Check it against its source."
        )
        yield "lone_large_loss", "warning", message
    if chance < _ALARM_LEVEL:
        odds = f"a {percent(chance, 2)}" if chance > 1e-4 else "less than a 0.01%"
        message = (
            f"the {model.family} model gives {odds} chance that any of the losses would reach the "
            f"largest, {amount(amounts[-1])}. Its tail may be too light."
        )
        yield "largest_loss_unlikely", "warning", message
    if cap is not None and amounts[-1] > cap:
        over = count(int(np.sum(amounts > cap)), "recorded loss")
        message = (
            f"the cap of {amount(cap)} is below {over}"
            f", the largest being {amount(amounts[-1])}. Raise it, unless those cannot recur."
        )
        yield "cap_below_losses", "warning", message


def _of_search(best: Candidate) -> Iterator[Finding]:
    if not best.converged:
        message = f"the search for the {best.family} parameters stopped before it had settled."
        yield "fit_not_converged", "warning", message
    if (unseen := best.unseen_share or 0) > _MOSTLY_UNSEEN:
        share = percent(unseen) if unseen < 0.999 else "over 99.9%"
        message = (
            f"the {best.family} fit implies that {share} of losses lie below the collection "
            "threshold. It describes only those above, and its parameters mean little singly."
        )
        yield "mostly_unseen", "note", message
    elif best.at_bound:
        message = (
            f"the {best.family} fit ends at the edge of the range allowed for its parameters, so "
            "the family may not suit these losses."
        )
        yield "fit_at_bound", "warning", message
