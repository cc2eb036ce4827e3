"""`opcap market`: the VaR ranking and the MCR, at once and with nothing stored."""

from pathlib import Path
from typing import TYPE_CHECKING

from opcap.cli.options import Config, Json
from opcap.cli.terminal import console, print_json, print_table, print_warnings, say
from opcap.core.wording import MISSING, amount, count, listing, percent

if TYPE_CHECKING:
    from opcap.market.results import MarketResult, ModelResult, Test

_COMPARATORS = {
    "benchmark": "the benchmark",
    "best": "the top-ranked model",
    "dearest_acceptable": "the dearest model that passes",
}


def market(file: Path, *, config: Config = None, json: Json = False) -> None:
    """Rank market VaR models, and give each one's minimum capital requirement.

    Parameters
    ----------
    file
        Daily prices or returns of one position or index, in either date order.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.intake import read_file
    from opcap.flows.market import market_capital
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    with (
        console(stderr=True).status(f"Backtesting {count(len(settings.market.models), 'model')}"),
        Steps(threads=settings.execution.thread_count) as steps,
    ):
        prices = read_file(steps, "prices", file, settings)
        result = market_capital(steps, prices, None, settings).load()
    if json:
        figures = result.model_dump(mode="json", exclude={"backtest_days"})
        print_json({"market": figures, "warnings": result.warnings})
        return
    _print_returns(result)
    _print_backtests(result)
    print_market(result)
    _print_parameters(result)
    print_warnings(result.warnings)


def print_market(result: "MarketResult") -> None:
    """The ranking, each model's capital and the recommendation, without the warnings."""
    rows = []
    for model in result.models:
        light, scaled = model.traffic_light, model.square_root
        verdict = "passes" if model.acceptable else "fails"
        rows.append(
            [
                f"{model.rank or '-':>2} {model.name}",
                f"{verdict}, {light.zone}" if light else "not fitted",
                percent(model.mcr, 2),
                percent(scaled.mcr if scaled else None, 2),
                percent(model.extra_capital, 2),
            ]
        )
    title = (
        f"Market: minimum capital requirement (VaR at {100 * result.confidence:g}% over "
        f"{count(result.horizon, 'day')}), as a share of the position"
    )
    print_table(
        title, ["Rank and model", "Backtest", "MCR", "Root-time", "Extra"], rows, text_columns=2
    )
    if chosen := _named(result, result.recommended):
        say(
            f"Recommended: {chosen.name}, the cheapest model that passes the backtest. Its MCR is "
            f"{_capital(chosen.mcr, chosen.mcr_amount)}.",
            "bold",
        )
        for saving in result.savings:
            if saving.model != chosen.name:
                size = _capital(abs(saving.share), saving.amount and abs(saving.amount))
                candidate = _named(result, saving.model)
                fails = ", which fails the backtest" * (not (candidate and candidate.acceptable))
                say(
                    f"  That is {size} {'less' if saving.share >= 0 else 'more'} than "
                    f"{_COMPARATORS[saving.against]}, {saving.model}{fails}."
                )


def _named(result: "MarketResult", name: str | None) -> "ModelResult | None":
    return next((model for model in result.models if model.name == name), None)


def _capital(share: float | None, money: float | None) -> str:
    return f"{percent(share, 2)} of the position" + ("" if money is None else f" ({amount(money)})")


def _p_value(test: "Test") -> str:
    if test.p_value is None:
        return MISSING
    return "<0.001" if test.p_value < 0.001 else f"{test.p_value:.3f}"


def _print_returns(result: "MarketResult") -> None:
    data, found = result.data, result.diagnostics
    span = f", {data.first_date} to {data.last_date}" if data.first_date else ""
    say(f"{data.file}: {count(data.returns, 'daily log return')}{span}", "bold")
    unit = 100 if data.unit == "percent" else 1
    say(
        f"Mean {percent(found.mean / unit, 3)}, standard deviation {percent(found.sd / unit, 2)}, "
        f"skewness {found.skewness:.2f}, excess kurtosis {found.excess_kurtosis:.1f}, "
        f"autocorrelation {found.autocorrelation:.2f}."
    )
    tests = [
        ("Jarque-Bera", "normal", found.jarque_bera),
        ("Augmented Dickey-Fuller", "a unit root", found.dickey_fuller),
        ("Ljung-Box", "no autocorrelation", found.ljung_box),
        ("Ljung-Box on squares", "no autocorrelation", found.ljung_box_squares),
        ("ARCH-LM", "constant variance", found.arch_lm),
        ("Tsay", "no threshold", found.tsay),
        ("Hansen", "no threshold", found.hansen),
    ]
    rows = [(name, null, amount(test.statistic), _p_value(test)) for name, null, test in tests]
    print_table("Diagnostics", ["Test", "Null hypothesis", "Statistic", "p"], rows, text_columns=2)


def _print_backtests(result: "MarketResult") -> None:
    ranked = [(model, model.backtests[0]) for model in result.models if model.backtests]
    if not ranked:
        return
    title = (
        f"Backtest at {100 * result.confidence:g}% on {count(result.test_days, 'day')}, in which "
        f"{ranked[0][1].expected_violations:.1f} violations are expected"
    )
    rows = [
        [
            model.name,
            f"{test.violations:,}",
            _p_value(test.kupiec),
            _p_value(test.conditional_coverage),
            percent(test.penalty_share),
        ]
        for model, test in ranked
    ]
    print_table(title, ["Model", "Violations", "Kupiec p", "Christoffersen p", "Penalty"], rows)
    for model, _ in ranked:
        if model.objections:
            say(f"{model.name} fails for {listing(model.objections)}.", "dim")
    if len(ranked) > 1:
        say(
            f"White's reality check that no model beats {result.benchmark}: "
            f"p-value {_p_value(result.reality_check)}."
        )


def _print_parameters(result: "MarketResult") -> None:
    model = _named(result, result.recommended or result.best)
    if not (model and model.parameters and model.standard_errors):
        return
    rows = [
        (name, amount(value), amount(model.standard_errors[name], 2))
        for name, value in model.parameters.items()
    ]
    title = f"{model.name} on the whole sample, for {result.data.unit} returns"
    print_table(title, ["Parameter", "Estimate", "Standard error"], rows)
    say("--json gives every model's parameters, tests and confidence levels.", "dim")
