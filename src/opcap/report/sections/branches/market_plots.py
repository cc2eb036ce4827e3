"""Plots of the prices, the returns and each model's backtest."""

import datetime
import math
from collections.abc import Sequence

import numpy as np

from opcap.core.wording import count, percent
from opcap.market.results import BacktestDays, ForecastPath, History, MarketResult
from opcap.report.document import Blocks, Figure
from opcap.report.formats import level
from opcap.report.plot import Rule, Series, plot
from opcap.report.scales import Axis

_BINS = 80


def _days_axis(dates: Sequence[datetime.date] | None, lines: Sequence[int]) -> Axis:
    """Trading days are spaced evenly, and the ticks name their dates."""
    names = dates or lines
    ticks = [(float(at), f"{names[at]}") for at in np.linspace(0, len(names) - 1, 8).astype(int)]
    return Axis("Trading days" if dates else "Line in the file", ticks=ticks)


def backtest_plot(days: BacktestDays, path: ForecastPath) -> Figure:
    returns, hits = np.array(days.returns), list(path.violations)
    x = np.arange(len(returns), dtype=float)
    return plot(
        f"Backtest of {path.model}",
        _days_axis(days.dates, days.lines),
        Axis("Daily log return", label=level),
        [
            Series("trace", x, returns, "Return", "muted"),
            Series("line", x, path.lower, f"Value at risk, {level(path.confidence)}"),
            Series("dashes", x, path.upper, "Value at reward"),
            Series("crosses", x[hits], returns[hits], count(len(hits), "violation"), "second"),
        ],
        width="full",
    )


def returns_plots(market: MarketResult) -> Blocks:
    if market.history:
        yield _prices(market, market.history)
        yield _density(market, np.array(market.history.returns))
    if memory := market.diagnostics.abs_autocorrelations:
        yield plot(
            "Autocorrelation of absolute returns",
            Axis("Lag, in days", whole=True),
            Axis("Autocorrelation", from_zero=True),
            [Series("bars", range(1, len(memory) + 1), memory, tone="muted")],
            [
                Rule(
                    "Chance stays below this at 39 lags in 40",
                    y=1.96 / math.sqrt(market.data.returns),
                )
            ],
            note="Values above the line show that volatility clusters; a slow decay, long memory.",
            width="half",
        )


def _prices(market: MarketResult, history: History) -> Figure:
    prices = np.array(history.prices)
    x = np.arange(prices.size, dtype=float)
    series = [Series("trace", x, prices)]
    if stress := market.stress:
        first = history.lines.index(stress.first_line)
        ends, label = [first, first + stress.days - 1], f"Stress period, {stress.words}"
        low, high = [prices[prices > 0].min()] * 2, [prices.max()] * 2
        series.insert(0, Series("band", ends, high, label, "second", y_low=low))
    title = "Price" if market.data.source == "prices" else "Index of the returns, from 100"
    return plot(
        "Prices",
        _days_axis(history.dates, history.lines),
        Axis(title, log=True),
        series,
        width="full",
    )


def _density(market: MarketResult, returns: np.ndarray) -> Figure:
    low, high = np.quantile(returns, [0.001, 0.999])
    counts, edges = np.histogram(returns, _BINS, (low, high))
    middles, sd = (edges[1:] + edges[:-1]) / 2, returns.std()
    normal = np.exp(-0.5 * ((middles - returns.mean()) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
    rules = []
    if (var := market.diagnostics.historical_var) is not None and var < 1:
        label = f"Historical VaR at {level(market.confidence)}: {percent(var, 2)}"
        rules = [Rule(label, x=math.log1p(-var))]
    return plot(
        "Density of the returns",
        Axis("Daily log return", label=level),
        Axis("Density", from_zero=True),
        [
            Series("bars", middles, counts / returns.size / np.diff(edges), "Returns", "muted"),
            Series("line", middles, normal, "Normal, of the same mean and variance"),
        ],
        rules,
        note=f"{count(returns.size - counts.sum(), 'day')} beyond the ends not shown.",
        width="half",
    )
