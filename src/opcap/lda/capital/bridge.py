"""From the plain model's capital to the final figure, one input at a time."""

from itertools import pairwise

from opcap.core.results import finite
from opcap.lda.capital.firm import Firm, Outcome, measure
from opcap.lda.capital.results import BridgeStep
from opcap.lda.capital.stages import Stage
from opcap.lda.capital.totals import simulate_totals
from opcap.lda.dependence.copula import Copula

_STAGES: tuple[Stage, ...] = ("plain", "trend", "year_effects", "external", "scenarios", "controls")
_LABELS = {
    "plain": "Plain model",
    "trend": "Trend in the frequency",
    "year_effects": "Good and bad years",
    "external": "External losses",
    "scenarios": "Scenarios",
    "controls": "Control factors",
    "deduction": "Expected loss deducted",
    "insurance": "Insurance",
    "relief_limit": "Limit on insurance relief",
}


def bridge(firm: Firm, copula: Copula, final: Outcome) -> tuple[BridgeStep, ...]:
    """Every step is measured on the same random numbers, so little of its size is noise."""
    summaries = [cell.summary.stages for cell in firm.cells]
    stages = [_STAGES[0]] + [
        stage
        for earlier, stage in pairwise(_STAGES)
        if any(summary.get(earlier) != summary.get(stage) for summary in summaries)
    ]
    totals = [final.gross]
    if portfolios := [firm.portfolio(stage) for stage in stages[:-1]]:
        totals[:0] = simulate_totals(firm.names, portfolios, [copula], firm.blocks, firm.threads)[0]
    amounts: dict[str, float] = {
        stage: measure(total, firm.settings).amount
        for stage, total in zip(stages, totals, strict=True)
    }
    if firm.settings.deduct_expected_loss:
        amounts["deduction"] = final.before.amount
    if firm.insured:
        amounts["insurance"] = final.after.amount
    if final.capital is not final.after:
        amounts["relief_limit"] = final.capital.amount
    earlier_amounts = [float("nan"), *amounts.values()]
    return tuple(
        BridgeStep(step=step, label=_LABELS[step], capital=finite(now), change=finite(now - was))
        for (step, now), was in zip(amounts.items(), earlier_amounts, strict=False)
    )
