"""Losses and their number over time, and the fit of the counts."""

from collections.abc import Sequence

import numpy as np

from opcap.core.arrays import Floats
from opcap.lda.cells.history import CellHistory
from opcap.lda.frequency.diagnostics import CountBin
from opcap.lda.frequency.fit import FrequencyFit
from opcap.losses.window import Window
from opcap.report.document import Figure, Width
from opcap.report.formats import Money, family_name
from opcap.report.plot import Rule, Series, plot
from opcap.report.scales import Axis

PERIODS = {12: "month", 4: "quarter", 1: "year"}


def summed(histories: Sequence[CellHistory]) -> CellHistory:
    counts = np.sum([each.counts for each in histories], axis=0).tolist()
    totals = np.sum([each.totals for each in histories], axis=0).tolist()
    return histories[0].model_copy(update={"counts": counts, "totals": totals})


def _years(history: CellHistory, window: Window) -> Floats:
    """The middle of each period, in years of the user's calendar."""
    middles = (np.arange(len(history.counts)) + 0.5) / history.periods_per_year
    return np.asarray(window.first_month / 12 + middles)


def _time_axis(window: Window) -> Axis:
    if window.months >= 24:
        return Axis("Start of year", whole=True, label=lambda year: f"{year:.0f}")
    months = range(window.first_month, window.last_month + 2)
    ticks = [
        (month / 12, f"{month // 12}Q{month % 12 // 3 + 1}") for month in months if not month % 3
    ]
    return Axis("Start of quarter", ticks=ticks[:: 1 + (len(ticks) > 4)])


def loss_plot(history: CellHistory, window: Window, money: Money) -> Figure:
    return plot(
        "Losses over time",
        _time_axis(window),
        Axis(money.axis(f"Sum of each {PERIODS[history.periods_per_year]}"), from_zero=True),
        [Series("bars", _years(history, window), history.totals)],
        width="half",
    )


def count_plot(history: CellHistory, window: Window, width: Width = "quarter") -> Figure:
    mean = history.events / len(history.counts)
    return plot(
        "Number of losses over time",
        _time_axis(window),
        Axis(f"Losses a {PERIODS[history.periods_per_year]}", from_zero=True, whole=True),
        [Series("bars", _years(history, window), history.counts, tone="muted")],
        [Rule(f"Mean: {mean:,.{2 if mean < 10 else 0}f}", y=mean)],
        width=width,
    )


def count_fit_plot(fit: FrequencyFit) -> Figure:
    chosen = next(
        (each for each in fit.candidates if each.model.family == fit.model.family),
        fit.candidates[0],
    )
    bins = chosen.chi_square.bins
    places, period = list(range(len(bins))), PERIODS[fit.periods_per_year]
    ticks = [(float(at), _bin_name(each)) for at, each in enumerate(bins)]
    return plot(
        "Count fit",
        Axis(f"Losses in a {period}", ticks=ticks),
        Axis(f"Number of {period}s", from_zero=True, whole=True),
        [
            Series("bars", places, [each.observed for each in bins], "Observed", "muted"),
            Series(
                "dots",
                places,
                [each.expected for each in bins],
                f"Expected: {family_name(chosen.model.family)}",
                "second",
            ),
        ],
    )


def _bin_name(counts: CountBin) -> str:
    if counts.high is None:
        return f"{counts.low}+"
    return str(counts.low) if counts.low == counts.high else f"{counts.low}–{counts.high}"
