"""Market risk: the ranking, each model's backtest and its minimum capital requirement."""

import numpy as np

from opcap.core.wording import count, listing, percent
from opcap.market.results import BacktestDays, ForecastPath, MarketResult, ModelResult
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Figure, Fold, Prose, Table, bar
from opcap.report.formats import Kind, Money, level, p_value
from opcap.report.plot import Series, plot
from opcap.report.scales import Axis
from opcap.report.sections.branches import market_tables

_COMPARATORS = {
    "benchmark": "the benchmark",
    "best": "the top-ranked model",
    "dearest_acceptable": "the dearest model that passes",
}


def market_section(context: Context) -> Blocks:
    if not (market := context.results.market):
        return
    yield from market_brief(market)
    paths = {path.model: path for path in market.backtest_days.forecasts}
    shown = market.recommended or market.best
    if shown in paths:
        yield _backtest_plot(market.backtest_days, paths[shown])
    yield Prose("Each model, and the returns", "heading")
    for model in market.models:
        blocks = [
            *([Prose(model.reason, "warning")] if model.reason else []),
            *(
                [_backtest_plot(market.backtest_days, paths[model.name])]
                if model.name in paths and model.name != shown
                else []
            ),
            *market_tables.of_model(model, market),
        ]
        aside = f"Rank {model.rank} · {_outcome(model)}" if model.rank else _outcome(model)
        yield Fold(model.name, blocks, aside)
    aside = f"{market.data.file} · {count(market.data.returns, 'daily return')}"
    yield Fold("The returns and their diagnostics", list(market_tables.of_returns(market)), aside)


def market_brief(market: MarketResult) -> Blocks:
    """The recommendation, the ranking and each model's capital."""
    yield from _verdict(market)
    yield _ranking(market)
    yield _requirements(market)


def _verdict(market: MarketResult) -> Blocks:
    models = {model.name: model for model in market.models}
    if not (chosen := models.get(market.recommended or "")):
        yield Prose("No model passes the backtest, so none is recommended.", "lead")
        return
    words = (
        f"Recommended: {chosen.name}, the cheapest model that passes the backtest. Its minimum "
        f"capital requirement (MCR) is {percent(chosen.mcr, 2)} of the position"
    )
    words += "." if chosen.mcr_amount is None else f", or {Money().words(chosen.mcr_amount)}."
    yield Prose(words, "lead")
    yield Table(
        "What it saves",
        [each for each in market.savings if each.model != chosen.name],
        [
            Column("Against", lambda each: _COMPARATORS[each.against], Kind.TEXT),
            Column("Model", "model", Kind.TEXT),
            Column("Backtest", lambda each: _outcome(models[each.model]), Kind.TEXT),
            Column("Share of the position", "share", Kind.RATE),
            Column("Amount", "amount", on_page=market.position is not None),
        ],
        "Market savings",
        note="A negative saving is what it costs beyond that model.",
    )


def _outcome(model: ModelResult) -> str:
    return (
        "not fitted" if model.status == "failed" else "✓ passes" if model.acceptable else "✕ fails"
    )


def _ranking(market: MarketResult) -> Table:
    rows = [{"model": each, "test": next(iter(each.backtests), None)} for each in market.models]
    expected = market.test_days * (1 - market.confidence)
    note = (
        f"One-day VaR at {level(market.confidence)} on {count(market.test_days, 'day')} out of "
        f"sample, in which {expected:.1f} violations are expected. The rank is by penalty, the "
        "smallest first. Tests show p-values."
    )
    if market.benchmark and market.reality_check.p_value is not None:
        note += (
            f" That no model beats the benchmark, {market.benchmark}, has a p-value of "
            f"{p_value(market.reality_check.p_value)} in White's reality check."
        )
    return Table(
        "Ranking and backtests",
        rows,
        [
            Column("Model", "model.name", Kind.TEXT),
            Column(
                "Backtest",
                lambda row: Entry(_outcome(row["model"]), remark=listing(row["model"].objections)),
                Kind.TEXT,
            ),
            Column("Rank", "model.rank", Kind.COUNT),
            Column("Violations", "test.violations", Kind.COUNT),
            Column("Rate", "model.violation_rate", Kind.RATE),
            Column("Kupiec", "test.kupiec.p_value", Kind.P_VALUE),
            Column("Christoffersen", "test.conditional_coverage.p_value", Kind.P_VALUE),
            Column("Penalty", "model.penalty", Kind.NUMBER, on_page=False),
            Column("Share of penalty", "test.penalty_share", Kind.SHARE),
            Column(
                "Predictive ability",
                "test.predictive_ability.p_value",
                Kind.P_VALUE,
                on_terminal=False,
                note="Predictive ability counts the days on which a model loses more than its "
                "share, so it is small for any cautious model; Diebold-Mariano is against the "
                "benchmark.",
            ),
            Column(
                "Diebold-Mariano",
                "test.diebold_mariano.p_value",
                Kind.P_VALUE,
                "",
                on_terminal=False,
            ),
            Column("Log-likelihood", "model.log_likelihood", Kind.FIXED, on_page=False),
        ],
        "Market ranking",
        note=note,
        strong=lambda row: row["model"].name == market.recommended,
    )


def _requirements(market: MarketResult) -> Table:
    priced = market.position is not None
    return Table(
        "Minimum capital requirement",
        [model for model in market.models if model.mcr is not None],
        [
            Column("Model", "name", Kind.TEXT),
            Column("Backtest", _outcome, Kind.TEXT),
            Column("Traffic light", "traffic_light.zone", Kind.TEXT),
            Column("Exceptions", "traffic_light.exceptions", Kind.COUNT, on_terminal=False),
            Column("Multiplier", "traffic_light.multiplier", Kind.FIXED, on_terminal=False),
            Column("", lambda model: bar(model.mcr, muted=not model.acceptable), Kind.BAR),
            Column("MCR", "mcr", Kind.RATE),
            Column("Standard error", "mcr_standard_error", Kind.RATE, on_page=False),
            Column("By root of time", "square_root.mcr", Kind.RATE),
            Column(
                "Over the recommended", "extra_capital", Kind.RATE, on_page=False, on_terminal=True
            ),
            Column("Amount", "mcr_amount", on_page=priced),
        ],
        "Market capital",
        note=f"From VaR over {count(market.horizon, 'day')}, as a share of the position. The "
        "traffic light counts exceptions of the 99% VaR in the last 250 days."
        + " Amounts are in the position's currency."
        * priced,
        strong=lambda model: model.name == market.recommended,
    )


def _backtest_plot(days: BacktestDays, path: ForecastPath) -> Figure:
    """Trading days are spaced evenly, and the ticks name their dates."""
    returns, hits = np.array(days.returns), list(path.violations)
    x = np.arange(len(returns), dtype=float)
    names = [f"{day}" for day in days.dates or days.lines]
    ticks = [(float(at), names[at]) for at in np.linspace(0, len(x) - 1, 8).astype(int)]
    return plot(
        f"Backtest of {path.model}",
        Axis("Trading days" if days.dates else "Line in the file", ticks=ticks),
        Axis("Daily log return", label=level),
        [
            Series("trace", x, returns, "Return", "muted"),
            Series("line", x, path.lower, f"Value at risk, {level(path.confidence)}"),
            Series("dashes", x, path.upper, "Value at reward"),
            Series("crosses", x[hits], returns[hits], count(len(hits), "violation"), "second"),
        ],
        width="full",
    )
