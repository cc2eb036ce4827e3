"""The validator's review: benchmarks, what-ifs, the backtest and the history of capital."""

from collections.abc import Sequence

from scipy import special

from opcap.core.periods import Calendar
from opcap.core.wording import percent
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Figure, Fold, Prose, Table, bar
from opcap.report.formats import NO_UNIT, Kind, Money, p_value
from opcap.report.plot import Rule, Series, plot
from opcap.report.scales import Axis
from opcap.review.results import MEASURES, Backtest, HistoryPoint, Review, WhatIf

_TITLES = {"count": "Number of losses", "largest": "Largest loss", "total": "Total loss"}


def review_section(context: Context) -> Blocks:
    review, money = context.results.review, context.money
    if not review:
        return
    yield benchmarks_table(review, money)
    yield sensitivity_table(review, money)
    yield stress_table(review, money)
    yield exclusions_table(review, money)
    if (backtest := review.backtest) and backtest.years:
        yield Prose(_verdict(backtest), "lead")
        yield backtest_plot(backtest)
    if context.results.history and context.results.history.points:
        yield from _history(context, context.results.history.points)
    if backtest:
        yield Prose(backtest.note, "small")
    if backtest and backtest.years:
        by_cell = backtest_table(backtest, money, by_cell=True)
        yield Fold("The backtest, year by year", [backtest_table(backtest, money), by_cell])


def benchmarks_table(review: Review, money: Money = NO_UNIT) -> Table:
    columns = [
        Column("Benchmark", "label", Kind.TEXT, field="benchmark"),
        Column("Amount", "amount", field="amount"),
        Column("Capital is this many times it", "ratio", Kind.FIXED, field="ratio"),
    ]
    return Table("Capital beside its benchmarks", review.benchmarks, columns, "Benchmarks", money)


def sensitivity_table(review: Review, money: Money = NO_UNIT) -> Table:
    note = (
        "Each is refitted and found by FFT. The higher threshold's figure has the smaller losses "
        "added back at their mean, and the shorter window's keeps each cell's family."
    )
    return _what_ifs("What moves capital", review.sensitivity, "What if", money, note)


def stress_table(review: Review, money: Money = NO_UNIT) -> Table:
    note = (
        "Insurance and any deduction keep the share of capital that they have without the stress."
    )
    return _what_ifs("Stresses", review.stress, "Stresses", money, note)


def _what_ifs(title: str, rows: Sequence[WhatIf], sheet: str, money: Money, note: str) -> Table:
    columns = [
        Column("Case", "label", Kind.TEXT, field="case"),
        Column("", lambda row: bar(row.change), Kind.BAR),
        Column("Change", "change", Kind.SHARE, field="change"),
        Column("Capital", "capital", missing="not defined", field="capital"),
    ]
    return Table(title, rows, columns, sheet, money, note)


def exclusions_table(review: Review, money: Money = NO_UNIT) -> Table:
    columns = [
        Column("Event", "event_id", Kind.TEXT, field="event_id"),
        Column("Date", "date", Kind.DATE, field="date"),
        Column("Cell", "cell", Kind.TEXT, field="cell"),
        Column("Loss", "amount", field="amount"),
        Column("Capital that it would add", "capital_added", Kind.CHANGE, field="capital_added"),
        Column("Reason", "reason", Kind.REASON, field="reason"),
    ]
    note = "Each taken alone. The standard formulas and the returns still count them."
    return Table(
        "Losses excluded from the model", review.exclusions, columns, "Exclusions", money, note
    )


def backtest_table(backtest: Backtest, money: Money = NO_UNIT, *, by_cell: bool = False) -> Table:
    rows = [
        {"year": each.year, **dict(outcomes)}
        for each in backtest.years
        for outcomes in (each.cells if by_cell else [each.firm])
    ]
    columns = [Column("Year", "year", Kind.WHOLE, field="year")]
    columns += [Column("Cell", "cell", Kind.TEXT, field="cell")] * by_cell
    columns.append(Column("Expected number", "expected_count", Kind.TENTHS, field="expected_count"))
    for name in MEASURES:
        kind = Kind.COUNT if name == "count" else Kind.AMOUNT
        columns.append(Column(_TITLES[name], f"{name}.observed", kind, field=name))
        place = f"{name}_percentile"
        columns.append(
            Column(f"Percentile of the {name}", f"{name}.percentile", Kind.SHARE, field=place)
        )
    if by_cell:
        return Table("Backtest by cell", rows, columns, "Backtest by cell", money, most_rows=0)
    note = "The workbook has each cell's. Of those, outside the middle 95%: " + ", ".join(
        f"{percent(share)} of the {name}s"
        if name != "largest"
        else f"{percent(share)} of the largest losses"
        for name, share in backtest.outside.items()
    )
    return Table("All cells together", rows, columns, "Backtest", money, note + ".")


def _verdict(backtest: Backtest) -> str:
    parts = ", ".join(
        f"{_TITLES[name].lower()} {p_value(p)}" for name, p in backtest.p_values.items()
    )
    return (
        f"Refitted as of each year end from {backtest.years[0].year - 1}, the model's forecasts of "
        f"the next year are {'rejected' if backtest.rejected else 'not rejected'} "
        f"(p-value {p_value(backtest.p_value)}; {parts})."
    )


def backtest_plot(backtest: Backtest) -> Figure:
    years = [each.year for each in backtest.years]
    ticks = [(float(special.ndtri(p)), f"{100 * p:g}%") for p in (0.001, 0.025, 0.5, 0.975, 0.999)]

    def scores(name: str) -> list[float]:
        return [special.ndtri(getattr(each.firm, name).percentile) for each in backtest.years]

    edges = [years[0] - 0.5, years[-1] + 0.5]
    return plot(
        "Each year in the forecast made before it",
        Axis("Year", whole=True, label=lambda year: f"{year:.0f}"),
        Axis("Percentile", ticks=ticks),
        [
            Series("band", edges, [1.96, 1.96], "The middle 95%", "muted", [-1.96, -1.96]),
            Series("dots", years, scores("count"), _TITLES["count"]),
            Series("crosses", years, scores("largest"), _TITLES["largest"], "second"),
            Series("rings", years, scores("total"), _TITLES["total"]),
        ],
        [Rule("", y=0)],
        width="half",
    )


def _history(context: Context, earlier: Sequence[HistoryPoint]) -> Blocks:
    results, money = context.results, context.money
    assert results.capital is not None
    spread = (
        results.uncertainty.totals.get(results.capital.headline) if results.uncertainty else None
    )
    now = HistoryPoint(
        as_of=results.as_of or "",
        capital=results.capital.total.capital or results.capital.total.var,
        interval=spread and spread.interval,
        run_id=results.manifest.run_id,
    )
    points = [*earlier, now]

    def ends(chosen: Sequence[HistoryPoint]) -> list[float]:
        return [
            (Calendar(results.settings.calendar).last_month_of(x.as_of) + 1) / 12 for x in chosen
        ]

    sealed, refits = ([x for x in points if bool(x.run_id) == kind] for kind in (True, False))
    series = [
        Series("line", ends([x, x]), x.interval, "Interval of VaR" * (x is sealed[-1]), "muted")
        for x in sealed
        if x.interval
    ]
    series.append(Series("dots", ends(sealed), [x.capital for x in sealed], "Sealed capital"))
    series.append(
        Series("rings", ends(refits), [x.capital for x in refits], "Refit, not sealed", "second")
    )
    note = "A refit is the sum of the fitted cells' VaRs, before any other input." * bool(refits)
    wide = any(x.interval and x.interval[1] > 4 * x.capital > 0 for x in sealed)
    time = Axis("Start of year", whole=True, label=lambda year: f"{year:.0f}")
    yield plot(
        "Capital over time",
        time,
        Axis(money.axis("Capital"), log=wide, from_zero=not wide),
        series,
        note=note,
        width="half",
    )
    columns = [
        Column("As of", "as_of", Kind.TEXT),
        Column("Capital", "capital"),
        Column("Interval low", lambda x: x.interval and x.interval[0]),
        Column("Interval high", lambda x: x.interval and x.interval[1]),
        Column("Run", "run_id", Kind.CODE, missing="refit, not sealed"),
        Column("Approved", "approved", Kind.TEXT),
    ]
    yield Table("Capital over time", points, columns, "History", money, most_rows=0)
