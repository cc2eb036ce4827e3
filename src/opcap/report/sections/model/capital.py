"""The firm's capital under each dependence, and how it moves with what is assumed."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from opcap.core.wording import count
from opcap.lda.capital.results import Capital, ConfidencePoint, SensitivityPoint
from opcap.report.context import Context
from opcap.report.document import (
    Block,
    Blocks,
    Column,
    Entry,
    Figure,
    Fold,
    Prose,
    Span,
    Table,
    Width,
    facts,
)
from opcap.report.formats import DEPENDENCES, MEASURES, NO_UNIT, Kind, Money, level, short
from opcap.report.plot import Rule, Series, interval_band, plot
from opcap.report.scales import Axis
from opcap.settings.capital import DependenceName

Interval = tuple[float, float]
_MOST_CORRELATED = 250  # cells, for the matrix in the workbook


def figure_columns(of: str, interval: Callable[[Any], Interval | None]) -> list[Column]:
    """The figures that a cell and a total have in common. `of` is the path to them."""

    def figure(title: str, name: str, **more: Any) -> Column:
        return Column(title, of + name, field=name, **more)

    def end(at: int, name: str) -> Column:
        def read(item: Any) -> float | None:
            return ends[at] if (ends := interval(item)) else None

        return Column(f"Interval {name}", read, on_terminal=False)

    return [
        figure("Expected loss", "expected_loss", missing="infinite"),
        figure("VaR", "var"),
        figure("VaR standard error", "var_standard_error", on_page=False, on_terminal=True),
        figure("VaR by FFT", "var_exact", on_page=False),
        end(0, "low"),
        end(1, "high"),
        figure("CVaR", "cvar", missing="infinite"),
        figure("Unexpected loss", "unexpected_loss", on_page=False),
        Column("CVaR less expected loss", f"{of}cvar_less_expected_loss", on_page=False),
        Column("Capital before insurance", f"{of}insurance.capital_before", on_page=False),
        figure("Capital", "capital", missing="infinite"),
    ]


def capital_section(context: Context) -> Blocks:
    if not (capital := context.results.capital):
        return
    several = len(capital.cells) > 1
    yield Prose(
        f"Capital rests on {MEASURES[capital.measure]} at {level(capital.confidence)} over one "
        f"year, from {count(capital.years, 'simulated year')}. "
        + several
        * (
            "It depends on whether the cells have their bad years together: full dependence adds "
            "the cells, and the two copulas use the correlations."
        ),
        "lead",
    )
    spreads = context.results.uncertainty.totals if context.results.uncertainty else {}
    intervals = {name: each.interval for name, each in spreads.items()}
    totals = totals_table(
        capital, context.money, intervals, None if several else [capital.headline]
    )
    yield totals
    yield _check(totals)
    yield _annual_loss(context, capital)
    shown = capital.total.by_confidence
    width: Width = "third" if capital.sensitivity else "half"
    band = context.results.uncertainty.by_confidence if context.results.uncertainty else {}
    yield confidence_plot(shown, band, capital.confidence, context.money, width)
    yield from _sensitivity(context, capital)
    if several:
        yield dependence_table(capital)
        yield from _correlations(capital)
    yield Table(
        "VaR against confidence",
        [
            (DEPENDENCES[name], at)
            for name, row in capital.totals.items()
            for at in row.by_confidence
        ],
        [
            Column("Dependence", 0, Kind.TEXT),
            Column("Confidence", lambda row: row[1].confidence, Kind.RATE),
            Column("VaR", lambda row: row[1].var),
        ],
        "VaR by confidence",
        context.money,
        most_rows=0,
    )


def totals_table(
    capital: Capital,
    money: Money = NO_UNIT,
    intervals: Mapping[Any, Interval] | None = None,
    names: Sequence[DependenceName] | None = None,
) -> Table:
    """The firm's figures under each dependence, or under `names`, with any intervals of VaR."""
    ranges = intervals or {}
    rows = [
        {
            "name": Entry(DEPENDENCES[name] + " (headline)" * (name == capital.headline), key=name),
            "headline": name == capital.headline,
            "figures": capital.totals[name],
            "interval": ranges.get(name),
            "saving": capital.diversification.get(name),
        }
        for name in names or capital.totals
    ]
    # An interval that dwarfs the estimates would hide the differences between them.
    legible = ranges and all(high < 10 * capital.totals[n].var for n, (_, high) in ranges.items())

    def span(row: dict[str, Any]) -> Span:
        var = row["figures"].var
        if not legible:
            return Span(0, var, muted=not row["headline"])
        low, high = row["interval"] or (var, var)
        return Span(low, high, point=var, muted=not row["headline"])

    return Table(
        "Totals under each dependence",
        rows,
        [
            Column("Dependence", "name", Kind.TEXT, field="dependence"),
            Column("VaR and its interval" if legible else "VaR", span, Kind.BAR),
            *figure_columns("figures.", lambda row: row["interval"]),
            Column("Diversification", "saving.capital_share", Kind.SHARE),
            Column("Diversification amount", "saving.capital", on_page=False),
        ],
        "Totals",
        money,
        "Diversification is the capital saved against full dependence; very heavy tails make it "
        "negative."
        + " The intervals cover the fitted models, and take the dependence as certain."
        * bool(ranges),
        strong=lambda row: row["headline"],
        order=lambda row: list(DEPENDENCES).index(row["name"].key),
    )


def _check(totals: Table) -> Fold:
    def gap(row: dict[str, Any]) -> float | None:
        figures = row["figures"]
        return figures.var / figures.var_exact - 1 if figures.var_exact else None

    title = "The simulation against the exact figure"
    columns = [
        totals.columns[0],
        Column("VaR, simulated", "figures.var"),
        Column("Standard error", "figures.var_standard_error"),
        Column("VaR by FFT", "figures.var_exact"),
        Column("Difference", gap, Kind.RATE),
        Column("CVaR standard error", "figures.cvar_standard_error"),
        Column("Unexpected loss", "figures.unexpected_loss"),
        Column("CVaR less expected loss", "figures.cvar_less_expected_loss"),
    ]
    note = "The fast Fourier transform gives VaR without simulation, except under a copula."
    return Fold(
        title, [Table(title, totals.items, columns, None, totals.money, note, order=totals.order)]
    )


def _annual_loss(context: Context, capital: Capital) -> Fold:
    total, money, found = capital.total, context.money, context.results.uncertainty
    amounts = np.array([point.var for point in capital.annual_loss])
    levels = np.array([point.confidence for point in capital.annual_loss])
    marks = {"Expected loss": total.expected_loss, "VaR": total.var, "CVaR": total.cvar}
    rules = [Rule(f"{name}: {short(x)}", x=x) for name, x in marks.items() if x]
    axis = Axis(money.axis("A year's loss"), log=True)
    with np.errstate(all="ignore"):
        middles, density = (
            np.sqrt(amounts[1:] * amounts[:-1]),
            np.diff(levels) / np.diff(np.log(amounts)),
        )
    spread = found.totals.get(capital.headline) if found else None
    rows = [
        *marks.items(),
        ("VaR less expected loss", total.unexpected_loss),
        ("CVaR less expected loss", total.cvar_less_expected_loss),
        ("Standard deviation of the estimate of VaR", spread and spread.standard_deviation),
    ]
    chance = Axis("Chance of more", log=True)
    blocks: list[Block] = [
        plot(
            "Density",
            axis,
            Axis("Of the log amount", from_zero=True),
            [Series("line", middles, density)],
            rules,
            width="third",
        ),
        plot("Tail", axis, chance, [Series("line", amounts, 1 - levels)], rules, width="third"),
        facts(
            "",
            [(name, x, Kind.AMOUNT) for name, x in rows],
            "Annual loss",
            money=money,
            width="third",
        ),
    ]
    return Fold("The distribution of the year's loss", blocks, DEPENDENCES[capital.headline])


def confidence_plot(
    points: Sequence[ConfidencePoint],
    intervals: Mapping[float, Interval],
    used: float,
    money: Money,
    width: Width = "quarter",
) -> Figure:
    """The axis is that of the return period, on which the high levels spread out."""
    ticks = [(10.0**power, level(1 - 0.1**power)) for power in range(1, 6)]
    x, y = [1 / (1 - point.confidence) for point in points], [point.var for point in points]
    return plot(
        "VaR against confidence",
        Axis("Confidence", log=True, ticks=ticks),
        Axis(money.axis("VaR"), from_zero=True),
        [
            interval_band([1 / (1 - each) for each in intervals], list(intervals.values())),
            Series("line", x, y),
            Series("dots", x, y),
        ],
        [Rule(f"Used: {level(used)}", x=1 / (1 - used))],
        width=width,
    )


def _sensitivity(context: Context, capital: Capital) -> Blocks:
    if not (curves := capital.sensitivity):
        return
    used = capital.dependence
    exists = capital.total.capital is not None
    y = Axis(context.money.axis("Capital" if exists else "VaR"), from_zero=True)

    def points(curve: Sequence[SensitivityPoint]) -> tuple[list[float], list[float | None]]:
        return [at.value for at in curve], [at.capital if exists else at.var for at in curve]

    yield plot(
        "Capital against correlation",
        Axis("One correlation for all pairs of cells"),
        y,
        [
            Series("line", *points(curves.student_t_by_correlation), "Student t"),
            Series("dashes", *points(curves.gaussian_by_correlation), "Gaussian", "second"),
        ],
        [Rule(f"Mean used: {used.mean_correlation or 0:.2f}", x=used.mean_correlation)],
        width="third",
    )
    freedom = points(curves.by_degrees_of_freedom)
    yield plot(
        "Capital against degrees of freedom",
        Axis("Degrees of freedom of the Student t copula", log=True),
        y,
        [Series("line", *freedom), Series("dots", *freedom)],
        [Rule(f"Used: {used.degrees_of_freedom:.3g}", x=used.degrees_of_freedom)],
        f"This curve and the last are from {count(curves.years, 'simulated year')}.",
        "third",
    )
    named = {
        "Correlation, Gaussian": curves.gaussian_by_correlation,
        "Correlation, Student t": curves.student_t_by_correlation,
        "Degrees of freedom": curves.by_degrees_of_freedom,
    }
    yield Table(
        "Capital against the dependence's parameters",
        [{"curve": name, **dict(at)} for name, curve in named.items() for at in curve],
        [
            Column("Varied", "curve", Kind.TEXT),
            Column("Value", "value", Kind.NUMBER),
            Column("VaR", "var"),
            Column("Standard error", "var_standard_error"),
            Column("Capital", "capital", missing="infinite"),
        ],
        "Sensitivity",
        context.money,
        most_rows=0,
    )


def dependence_table(capital: Capital) -> Table:
    used = capital.dependence
    rows = [
        (f"Mean correlation ({used.correlation_origin})", used.mean_correlation, Kind.FIXED),
        (
            f"Degrees of freedom ({used.degrees_of_freedom_origin})",
            used.degrees_of_freedom,
            Kind.COUNT,
        ),
        ("Periods of history", used.periods or None, Kind.COUNT),
        ("Common correlation that each pair is shrunk to", used.common_correlation, Kind.FIXED),
        ("Shrinkage", used.shrinkage, Kind.SHARE),
        ("Largest repair, to make the matrix valid", used.repair, Kind.FIXED),
    ]
    return facts("What the copulas use", rows, "Dependence", width="half")


def _correlations(capital: Capital) -> Blocks:
    used = capital.dependence
    if len(used.cells) > _MOST_CORRELATED:
        yield Prose("The correlation matrix is too large for the workbook: see summary.json.")
        return
    pairs = [
        (first, used.cells[j], used.correlation[i][j])
        for i, first in enumerate(used.cells)
        for j in range(i + 1, len(used.cells))
    ]
    varied = max(pair[2] for pair in pairs) - min(pair[2] for pair in pairs) >= 0.05
    if not varied:
        yield Prose("No two pairs of cells differ in correlation by as much as 0.05.")
    yield Table(
        "The strongest correlations, as used",
        sorted(pairs, key=lambda pair: -abs(pair[2]))[: 4 * varied],
        [Column("Cell", 0, Kind.TEXT), Column("With", 1, Kind.TEXT), Column("", 2, Kind.FIXED)],
        None,
        note="The workbook has the whole matrix.",
        width="half",
    )
    yield Table(
        "Correlations, as used",
        [(name, *row) for name, row in zip(used.cells, used.correlation, strict=True)],
        [
            Column("Cell", 0, Kind.TEXT),
            *(Column(name, at, Kind.FIXED) for at, name in enumerate(used.cells, start=1)),
        ],
        "Correlations",
        most_rows=0,
    )
