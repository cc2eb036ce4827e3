"""The models side by side: their ranks, their capital, and the one to recommend."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from opcap.core.arrays import Floats
from opcap.market.backtest.candidate import Candidate
from opcap.market.backtest.evaluation import backtest
from opcap.market.backtest.rolling import Forecasts
from opcap.market.backtest.shortfall import TAIL, acerbi_szekely_test
from opcap.market.backtest.warnings import verdict
from opcap.market.requirement import (
    AVERAGING_DAYS,
    REGULATORY_CONFIDENCE,
    SHORTFALL_CONFIDENCE,
    capital_requirement,
    share_lost,
    traffic_light,
)
from opcap.market.results import (
    UNTESTED,
    Backtest,
    BacktestDays,
    Diagnostics,
    ForecastPath,
    History,
    MarketResult,
    ModelResult,
    Saving,
    Shortfall,
    Stress,
    TrafficLight,
)
from opcap.market.series.diagnostics import residual_tests
from opcap.market.series.returns import ReturnSeries
from opcap.market.stress import stress_warnings
from opcap.settings.market import MarketSettings

_PLOTTED_DECIMALS = 6


def rank_candidates(
    series: ReturnSeries,
    stress: Stress,
    diagnostics: Diagnostics,
    candidates: Sequence[Candidate],
    settings: MarketSettings,
    seed: int,
) -> MarketResult:
    """Failed models take no part in any comparison, and are listed last."""
    returns = series.array()[settings.window :]
    forecasts = {each.result.name: each.forecasts for each in candidates if each.forecasts}
    names = list(forecasts)
    benchmark = settings.benchmark if settings.benchmark in names else next(iter(names), None)
    backtests = _backtests(returns, forecasts, benchmark, settings, seed) if benchmark else {}
    ranked = [
        _assess(each, backtests[each.result.name], returns, stress.var, settings)
        for each in candidates
        if each.forecasts
    ]
    ranked.sort(key=lambda model: model.backtests[0].rank)
    passing = [model for model in ranked if model.acceptable]
    savings, recommended, cheapest = {}, None, min(passing, key=_mcr, default=None)
    if cheapest:
        # The cheapest of many models is the luckiest, and too low on average.
        recommended = cheapest.name if settings.edition == 1 else passing[0].name
        ranked = [_with_cost(model, cheapest, settings.position) for model in ranked]
        dearest = sorted(passing, key=_mcr)[-1].name
        others = {"benchmark": benchmark, "best": ranked[0].name, "dearest_acceptable": dearest}
        savings = _savings(ranked, others | {"recommended": recommended})

    result = MarketResult(
        best=ranked[0].name if ranked else None,
        recommended=recommended,
        cheapest=cheapest.name if cheapest else None,
        cheapest_saving=savings.pop("recommended", None),
        model_confidence_set=tuple(
            model.name
            for model in ranked
            if (model.backtests[0].confidence_set_p_value or 0) >= settings.significance
        ),
        significance=settings.significance,
        stress=stress,
        benchmark=benchmark,
        savings=tuple(savings.values()),
        confidence=settings.confidence,
        horizon=settings.horizon,
        window=settings.window,
        refit_every=settings.refit_every,
        test_days=returns.size,
        position=settings.position,
        reality_check=backtests[benchmark][0].reality_check if benchmark else UNTESTED,
        data=series.summary,
        diagnostics=diagnostics,
        models=(*ranked, *(each.result for each in candidates if not each.forecasts)),
        backtest_days=BacktestDays(
            dates=series.dates[settings.window :] if series.dates else None,
            lines=series.lines[settings.window :],
            returns=_plotted(returns),
            forecasts=tuple(
                _path(model.name, forecasts[model.name], returns, settings) for model in ranked
            ),
        ),
        history=_history(series),
        warnings=(),
    )
    own = [warning for each in candidates for warning in each.warnings]
    warnings = (*series.warnings, *verdict(result, settings), *stress_warnings(result), *own)
    return result.model_copy(update={"warnings": warnings})


def _backtests(
    returns: Floats,
    forecasts: dict[str, Forecasts],
    benchmark: str,
    settings: MarketSettings,
    seed: int,
) -> dict[str, tuple[Backtest, ...]]:
    lower = np.array([each.lower for each in forecasts.values()])
    upper = np.array([each.upper for each in forecasts.values()])
    position = list(forecasts).index(benchmark)
    levels = [
        backtest(returns, lower[:, level], upper[:, level], confidence, position, seed)
        for level, confidence in enumerate(settings.confidences)
    ]
    return dict(zip(forecasts, zip(*levels, strict=True), strict=True))


def _assess(
    candidate: Candidate,
    backtests: tuple[Backtest, ...],
    returns: Floats,
    stressed_var: float,
    settings: MarketSettings,
) -> ModelResult:
    forecasts = candidate.forecasts
    assert forecasts is not None
    main, lower = backtests[0], np.array(forecasts.lower)
    light = traffic_light(returns, lower[settings.confidences.index(REGULATORY_CONFIDENCE), :-1])
    simulated = capital_requirement(np.array(forecasts.horizon_var), light.multiplier)
    scaled = math.sqrt(settings.horizon) * share_lost(lower[0])
    errors = forecasts.horizon_var_errors
    mean_error = light.multiplier * math.hypot(*errors) / len(errors)
    objections = tuple(_objections(main, light, settings.significance))
    if simulated.mcr <= 0:
        objections += ("a drift so strong that it forecasts no loss over the horizon",)
    if any(day > settings.window + returns.size - AVERAGING_DAYS for day in forecasts.wild_days):
        objections += ("an absurd volatility on some of the days that set its MCR",)
    figures = {
        "violation_rate": main.violation_rate,
        "penalty": main.penalty.measure,
        "rank": main.rank,
        "acceptable": not objections,
        "objections": objections,
        "backtests": backtests,
        "traffic_light": light,
        "simulated": simulated,
        "square_root": capital_requirement(scaled, light.multiplier),
        "mcr": simulated.mcr,
        "mcr_standard_error": errors[-1] if simulated.mcr == simulated.latest_var else mean_error,
        "mcr_amount": _amount(simulated.mcr, settings.position),
        "expected_shortfall": _shortfall(forecasts, returns),
    }
    if candidate.residuals:
        residuals = np.array(candidate.residuals)
        figures["residual_tests"] = residual_tests(residuals, candidate.mean_terms)
    if stressed_var > 0:
        # For one fixed position, the stressed VaR is the same on each of the 60 days.
        stressed = capital_requirement(np.array([stressed_var]), light.multiplier).mcr
        for name, share in (("mcr_stressed", stressed), ("mcr_total", simulated.mcr + stressed)):
            figures |= {name: share, f"{name}_amount": _amount(share, settings.position)}
    return candidate.result.model_copy(update=figures)


def _shortfall(forecasts: Forecasts, returns: Floats) -> Shortfall:
    moments, losses = np.array(forecasts.tail_moments), share_lost(returns)
    return Shortfall(
        confidence=SHORTFALL_CONFIDENCE,
        one_day=moments[1, -1],
        latest=forecasts.horizon_shortfall[-1],
        mean=np.mean(forecasts.horizon_shortfall),
        exceedances=(losses > moments[0, :-1]).sum(),
        expected_exceedances=TAIL * returns.size,
        test_days=(moments[0, :-1] > 0).sum(),
        test=acerbi_szekely_test(losses, moments[:, :-1]),
    )


def _objections(test: Backtest, light: TrafficLight, significance: float) -> Iterator[str]:
    def rejects(p_value: float | None) -> bool:
        return p_value is not None and p_value < significance

    if rejects(test.kupiec.p_value):
        excess = "many" if test.violations > test.expected_violations else "few"
        yield (
            f"too {excess} violations by Kupiec's test "
            f"({test.violations:,} against {test.expected_violations:,.1f} expected)"
        )
    if rejects(test.conditional_coverage.p_value):
        if rejects(test.independence.p_value):
            yield "violations that come in runs, by Christoffersen's test"
        elif not rejects(test.kupiec.p_value):
            yield "the number and timing of violations together, by Christoffersen's test"
    if light.zone == "red":
        yield f"a red traffic light ({light.exceptions} exceptions in 250 days)"


def _mcr(model: ModelResult) -> float:
    assert model.mcr is not None
    return model.mcr


def _amount(share: float, position: float | None) -> float | None:
    return None if position is None else share * position


def _with_cost(model: ModelResult, cheapest: ModelResult, position: float | None) -> ModelResult:
    extra = _mcr(model) - _mcr(cheapest)
    return model.model_copy(
        update={"extra_capital": extra, "extra_capital_amount": _amount(extra, position)}
    )


def _savings(ranked: list[ModelResult], others: dict[str, str | None]) -> dict[str, Saving]:
    return {
        against: Saving(
            against=against,
            model=model.name,
            share=model.extra_capital,
            amount=model.extra_capital_amount,
        )
        for against, name in others.items()
        for model in ranked
        if model.name == name
    }


def _history(series: ReturnSeries) -> History:
    returns = series.array()
    prices = series.closes or _plotted(100 * np.exp(np.minimum(returns.cumsum(), 600)))
    return History(dates=series.dates, lines=series.lines, prices=prices, returns=_plotted(returns))


def _plotted(values: Floats) -> tuple[float, ...]:
    return tuple(np.round(values, _PLOTTED_DECIMALS).tolist())


def _path(
    name: str, forecasts: Forecasts, returns: Floats, settings: MarketSettings
) -> ForecastPath:
    lower = np.array(forecasts.lower[0][:-1])
    return ForecastPath(
        model=name,
        confidence=settings.confidence,
        lower=_plotted(lower),
        upper=_plotted(np.array(forecasts.upper[0][:-1])),
        violations=tuple(np.flatnonzero(returns < lower).tolist()),
    )
