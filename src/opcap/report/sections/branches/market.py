"""Market risk: the ranking, each model's backtest and its minimum capital requirement."""

from typing import Any

from opcap.core.wording import count, listing, percent
from opcap.market.results import MarketResult, ModelResult
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Fold, Prose, Table, bar
from opcap.report.formats import Kind, Money, level
from opcap.report.sections.branches import market_tables
from opcap.report.sections.branches.market_plots import backtest_plot, returns_plots

_COMPARATORS = {
    "benchmark": "the benchmark",
    "best": "the top-ranked model",
    "recommended": "the recommended model",
    "dearest_acceptable": "the dearest model that passes",
}


def market_section(context: Context) -> Blocks:
    if not (market := context.results.market):
        return
    yield from market_brief(market)
    paths = {path.model: path for path in market.backtest_days.forecasts}
    shown = market.recommended or market.best
    if shown in paths:
        yield backtest_plot(market.backtest_days, paths[shown])
    yield Prose("Each model, and the returns", "heading")
    if market.stress:
        aside = f"Stress period {market.stress.words}"
        yield Fold(
            "Stressed VaR and expected shortfall", list(market_tables.of_tail(market)), aside
        )
    yield Fold("The models compared", list(_comparisons(market)), "Predictive ability and savings")
    for model in market.models:
        blocks = [
            *([Prose(model.reason, "warning")] if model.reason else []),
            *(
                [backtest_plot(market.backtest_days, paths[model.name])]
                if model.name in paths and model.name != shown
                else []
            ),
            *market_tables.of_model(model, market),
        ]
        aside = f"Rank {model.rank} · {_outcome(model)}" if model.rank else _outcome(model)
        yield Fold(model.name, blocks, aside)
    aside = f"{market.data.file} · {count(market.data.returns, 'daily return')}"
    blocks = [*returns_plots(market), *market_tables.of_returns(market)]
    yield Fold("The returns and their diagnostics", blocks, aside)


def market_brief(market: MarketResult) -> Blocks:
    """The recommendation, the ranking and each model's capital."""
    yield from _verdict(market)
    yield _ranking(market)
    yield _requirements(market)


def _verdict(market: MarketResult) -> Blocks:
    if not (market.recommended and (chosen := market.reported)):
        yield Prose("No model passes the backtest, so none is recommended.", "lead")
        return
    # The first edition of the methods recommended the cheapest.
    ranked_first = chosen is next(model for model in market.models if model.acceptable)
    words = (
        f"Recommended: {chosen.name}, the {'best-ranked' if ranked_first else 'cheapest'} model "
        "that passes the backtest. Its minimum capital requirement (MCR) is "
        f"{_share(chosen.mcr, chosen.mcr_amount)}."
    )
    if market.stress and chosen.mcr_total is not None:
        words += (
            f" With the stressed term, from {market.stress.words}, it is "
            f"{_share(chosen.mcr_total, chosen.mcr_total_amount)}."
        )
    yield Prose(words, "lead")
    if (saving := market.cheapest_saving) and market.cheapest != chosen.name:
        yield Prose(
            f"The cheapest model that passes, {market.cheapest}, would save "
            f"{_share(saving.share, saving.amount)}. But the cheapest of several models is partly "
            "the luckiest, and is too low on average."
        )


def _share(share: float | None, amount: float | None) -> str:
    money = "" if amount is None else f" ({Money().words(amount)})"
    return f"{percent(share, 2)} of the position{money}"


def _comparisons(market: MarketResult) -> Blocks:
    models = {model.name: model for model in market.models}
    note = (
        "The confidence set, Diebold-Mariano and the reality check compare mean quantile losses. "
        f"Diebold-Mariano is against {market.benchmark}, and negative is better. In White's "
        "reality check a small p means that another model is better. The study's statistic counts "
        "the days with over an equal share of the loss, so its p is small for a cautious model, "
        "good or bad."
    )
    yield Table(
        "Predictive ability",
        [
            {"name": name, "test": model.backtests[0]}
            for name, model in models.items()
            if model.rank
        ],
        [
            Column("Model", "name", Kind.TEXT),
            Column("Quantile loss", "test.quantile_loss", Kind.NUMBER),
            Column("Confidence set, p", "test.confidence_set_p_value", Kind.P_VALUE),
            Column("Diebold-Mariano", "test.diebold_mariano.statistic", Kind.FIXED, ""),
            Column("Diebold-Mariano, p", "test.diebold_mariano.p_value", Kind.P_VALUE, ""),
            Column("Reality check, p", "test.reality_check.p_value", Kind.P_VALUE),
            Column("Cautious days", "test.worse_days", Kind.COUNT),
            Column("The study's statistic", "test.predictive_ability.statistic", Kind.FIXED),
            Column("Its p", "test.predictive_ability.p_value", Kind.P_VALUE),
        ],
        "Market comparison",
        note=note,
    )
    if cheapest := market.cheapest or market.recommended:
        savings = {each.model: each for each in (*market.savings, market.cheapest_saving) if each}
        yield Table(
            f"What the cheapest model that passes, {cheapest}, saves",
            [each for name, each in savings.items() if name != cheapest],
            [
                Column("Against", lambda each: _COMPARATORS[each.against], Kind.TEXT),
                Column("Model", "model", Kind.TEXT),
                Column("Backtest", lambda each: _outcome(models[each.model]), Kind.TEXT),
                Column("Share of the position", "share", Kind.RATE),
                Column("Amount", "amount", on_page=market.position is not None),
            ],
            "Market savings",
            note="Of the MCR alone. A negative saving is what it costs beyond that model.",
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
    if market.significance:
        note += (
            f" The model confidence set holds the best model with {level(1 - market.significance)} "
            "confidence; a model is out where its quantile loss is higher than chance explains."
        )

    def membership(row: dict[str, Any]) -> str | None:
        if row["test"] is None or row["test"].confidence_set_p_value is None:
            return None
        return "in" if row["model"].name in market.model_confidence_set else "out"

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
            Column("Confidence set", membership, Kind.TEXT),
            Column("Its p", "test.confidence_set_p_value", Kind.P_VALUE, on_terminal=False),
            Column("Violations", "test.violations", Kind.COUNT),
            Column("Rate", "model.violation_rate", Kind.RATE),
            Column("Kupiec", "test.kupiec.p_value", Kind.P_VALUE),
            Column("Christoffersen", "test.conditional_coverage.p_value", Kind.P_VALUE),
            Column("Penalty", "model.penalty", Kind.NUMBER, on_page=False),
            Column("Share of penalty", "test.penalty_share", Kind.SHARE),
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
            Column("Over the cheapest", "extra_capital", Kind.RATE, on_page=False),
            Column("Stressed term", "mcr_stressed", Kind.RATE),
            Column("Total", "mcr_total", Kind.RATE),
            Column("MCR amount", "mcr_amount", on_page=priced),
            Column("Stressed amount", "mcr_stressed_amount", on_page=False),
            Column("Total amount", "mcr_total_amount", on_page=priced),
        ],
        "Market capital",
        note=f"From VaR over {count(market.horizon, 'day')}, as a share of the position. The "
        "traffic light counts exceptions of the 99% VaR in the last 250 days. The stressed term "
        "is the multiplier times the stressed VaR."
        + " Amounts are in the position's currency."
        * priced,
        strong=lambda model: model.name == market.recommended,
    )
