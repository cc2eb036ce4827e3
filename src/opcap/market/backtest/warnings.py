"""What a reader of the ranking has to know before relying on it."""

import math
from collections.abc import Iterator

from opcap.core.results import ResultWarning
from opcap.core.wording import count, listing, percent
from opcap.market.backtest.candidate import model_warning
from opcap.market.requirement import REGULATORY_CONFIDENCE, REGULATORY_HORIZON
from opcap.market.results import UNTESTED, MarketResult, ModelResult
from opcap.settings.market import MarketSettings

_SCALING_GAP = 1.25
_FEW_VIOLATIONS = 5


def verdict(result: MarketResult, settings: MarketSettings) -> Iterator[ResultWarning]:
    ranked = [model for model in result.models if model.rank]
    if not ranked:
        yield ResultWarning(
            code="market_no_model",
            message="Every market model failed, so there is no ranking and no MCR.",
            level="critical",
        )
        return
    yield from _choice(result, ranked)
    yield from _evidence(result, ranked)
    yield from _settings(result, settings)


def _choice(result: MarketResult, ranked: list[ModelResult]) -> Iterator[ResultWarning]:
    best = ranked[0]
    if not best.acceptable:
        instead = f" Use {result.recommended}, which passes." * bool(result.recommended)
        message = f"ranks first but fails the backtest, for {listing(best.objections)}.{instead}"
        yield model_warning(best.name, "market_best_fails_backtest", message)
    if result.recommended is None:
        yield ResultWarning(
            code="market_none_acceptable",
            message="No market model passes the backtest, so none is recommended and no saving is "
            "given. Do not report an MCR from these models as it stands.",
            level="critical",
        )
    chosen = result.reported
    assert chosen and chosen.simulated and chosen.square_root
    yield from _tests_of(chosen, result)
    simulated, scaled = chosen.simulated.mcr, chosen.square_root.mcr
    if not scaled / _SCALING_GAP <= simulated <= scaled * _SCALING_GAP:
        caution = " The simulated figure relies on the model's forecast of a recovery or of calm."
        # One wrong price is enough to hide an autocorrelation.
        suspect = any(each.kind != "stale" and not each.confirmed for each in result.data.suspects)
        here = "" if suspect else f" (here {result.diagnostics.autocorrelation:.2f})"
        yield model_warning(
            chosen.name,
            "market_scaling_differs",
            f"needs {percent(simulated)} of the position when the {result.horizon} days are "
            f"simulated, and {percent(scaled)} when one day is scaled by the square root of time. "
            f"Scaling ignores autocorrelation{here}, drift and changes in volatility."
            + caution
            * (simulated < scaled),
        )
    if simulated > 1:
        message = "needs more capital than the position is worth. Look for a wrong price or unit."
        yield model_warning(chosen.name, "market_mcr_over_position", message)
    elif (chosen.mcr_total or 0) > 1:
        message = (
            f"needs {percent(chosen.mcr_total)} of the position with the stressed term, which is "
            "more than a long position can lose. The rule has no cap, so none is applied."
        )
        yield model_warning(chosen.name, "market_total_over_position", message, "note")
    for cheapest in (model for model in ranked if model.name == result.cheapest):
        if close := [each.name for each in ranked if _as_cheap(each, cheapest)]:
            yield model_warning(
                cheapest.name,
                "market_close_call",
                f"is the cheapest, but no cheaper than {listing(close)} beyond the error of the "
                "simulation.",
                "note",
            )


def _as_cheap(other: ModelResult, cheapest: ModelResult) -> bool:
    error = math.hypot(other.mcr_standard_error or 0, cheapest.mcr_standard_error or 0)
    return other is not cheapest and other.acceptable and (other.extra_capital or 0) < 2 * error


def _tests_of(model: ModelResult, result: MarketResult) -> Iterator[ResultWarning]:
    """Tests that do not decide the recommendation, but qualify it."""
    if model.name not in result.model_confidence_set:
        yield model_warning(
            model.name,
            "market_outside_confidence_set",
            "is outside the model confidence set: its quantile loss is higher than chance "
            f"explains. The set holds {listing(result.model_confidence_set)}.",
        )
    shortfall = model.expected_shortfall
    assert shortfall and result.significance
    z2, p_value = shortfall.test.statistic, shortfall.test.p_value
    if z2 is not None and p_value is not None and p_value < result.significance:
        yield model_warning(
            model.name,
            "market_shortfall_too_low",
            f"fails the backtest of expected shortfall (p = {p_value:.2g}): losses beyond its "
            f"97.5% VaR came to {1 - z2:.2f} times its forecasts. The MCR does not use it.",
        )


def _evidence(result: MarketResult, ranked: list[ModelResult]) -> Iterator[ResultWarning]:
    for model in ranked:
        if lone := [test for test in model.backtests if test.penalty.clusters == 1]:
            yield model_warning(
                model.name,
                "market_lone_cluster",
                f"has a single cluster of violations at {100 * lone[0].confidence:g}% "
                f"({count(lone[0].violations, 'day')}). The penalty counts pairs of clusters, so "
                "it ignores this one however large it is, and flatters the model.",
            )
    if (expected := ranked[0].backtests[0].expected_violations) < _FEW_VIOLATIONS:
        yield ResultWarning(
            code="market_short_backtest",
            message=f"The market backtest has {result.test_days:,} days, in which only "
            f"{expected:.1f} violations are expected. Its tests can hardly tell a good model "
            "from a bad one; add earlier prices.",
        )
    if len(ranked) == 1:
        yield ResultWarning(
            code="market_single_model",
            message="Only one market model is ranked, so there are no tests between models.",
            level="note",
        )
    if untested := [name for name, value in result.diagnostics if value == UNTESTED]:
        yield ResultWarning(
            code="market_diagnostic_missing",
            message=f"The returns are too regular, or too often equal, for {listing(untested)}.",
            level="note",
        )


def _settings(result: MarketResult, settings: MarketSettings) -> Iterator[ResultWarning]:
    wanted = settings.benchmark or settings.models[0].name
    if wanted != result.benchmark:
        message = f"is the benchmark but failed, so {result.benchmark} takes its place."
        yield model_warning(wanted, "market_benchmark_failed", message)
    if (result.confidence, result.horizon) != (REGULATORY_CONFIDENCE, REGULATORY_HORIZON):
        yield ResultWarning(
            code="market_not_regulatory",
            message=f"The MCR uses VaR at {100 * result.confidence:g}% over "
            f"{count(result.horizon, 'day')}. The regulatory figure is at 99% over 10 days.",
        )
    if result.position is None:
        yield ResultWarning(
            code="market_no_position",
            message="The MCR is given as a share of the position. Set [market] position to the "
            "position's value to have it in money too.",
            level="note",
        )
