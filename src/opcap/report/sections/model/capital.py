"""The firm's capital under each dependence, and how it moves with what is assumed."""

from collections.abc import Callable, Sequence
from typing import Any

from opcap.core.wording import count
from opcap.lda.capital.results import Capital, ConfidencePoint, SensitivityPoint
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Figure, Fold, Prose, Span, Table, Width, facts
from opcap.report.formats import DEPENDENCES, MEASURES, Kind, Money, level
from opcap.report.plot import Rule, Series, plot
from opcap.report.scales import Axis

_MOST_CORRELATED = 250  # cells, for the matrix in the workbook


def figure_columns(of: str, interval: Callable[[Any], tuple[float, float] | None]) -> list[Column]:
    """The figures that a cell and a total have in common. `of` is the path to them."""

    def end(at: int) -> Callable[[Any], float | None]:
        return lambda item: ends[at] if (ends := interval(item)) else None

    return [
        Column("Expected loss", f"{of}expected_loss", missing="infinite"),
        Column("VaR", f"{of}var"),
        Column("VaR standard error", f"{of}var_standard_error", on_page=False),
        Column("VaR by FFT", f"{of}var_exact", on_page=False),
        Column("Interval low", end(0)),
        Column("Interval high", end(1)),
        Column("CVaR", f"{of}cvar", missing="infinite"),
        Column("Unexpected loss", f"{of}unexpected_loss", on_page=False),
        Column("Capital before insurance", f"{of}insurance.capital_before", on_page=False),
        Column("Capital", f"{of}capital", missing="infinite"),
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
    yield from _totals(context, capital)
    shown = capital.total.by_confidence
    width: Width = "third" if capital.sensitivity else "half"
    yield confidence_plot(shown, capital.confidence, context.money, width)
    yield from _sensitivity(context, capital)
    if several:
        yield from _dependence(capital)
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


def _totals(context: Context, capital: Capital) -> Blocks:
    spreads = context.results.uncertainty.totals if context.results.uncertainty else {}
    rows = [
        {
            "name": title + " (headline)" * (name == capital.headline),
            "headline": name == capital.headline,
            "figures": capital.totals[name],
            "interval": spreads[name].interval if name in spreads else None,
            "saving": capital.diversification.get(name),
        }
        for name, title in DEPENDENCES.items()
        if name in capital.totals and (name == capital.headline or len(capital.cells) > 1)
    ]

    # An interval that dwarfs the estimates would hide the differences between them.
    legible = spreads and all(each.interval[1] < 10 * each.estimate for each in spreads.values())

    def span(row: dict[str, Any]) -> Span:
        var = row["figures"].var
        if not legible:
            return Span(0, var, muted=not row["headline"])
        low, high = row["interval"] or (var, var)
        return Span(low, high, point=var, muted=not row["headline"])

    def gap(row: dict[str, Any]) -> float | None:
        figures = row["figures"]
        return figures.var / figures.var_exact - 1 if figures.var_exact else None

    name = Column("Dependence", "name", Kind.TEXT)
    yield Table(
        "Totals under each dependence",
        rows,
        [
            name,
            Column("VaR and its interval" if legible else "VaR", span, Kind.BAR),
            *figure_columns("figures.", lambda row: row["interval"]),
            Column("Diversification", "saving.capital_share", Kind.SHARE),
            Column("Diversification amount", "saving.capital", on_page=False),
        ],
        "Totals",
        context.money,
        "Diversification is the capital saved against full dependence; very heavy tails make it "
        "negative. The intervals cover the fitted models, and take the dependence as certain.",
        strong=lambda row: row["headline"],
    )
    check = Table(
        "The simulation against the exact figure",
        rows,
        [
            name,
            Column("VaR, simulated", "figures.var"),
            Column("Standard error", "figures.var_standard_error"),
            Column("VaR by FFT", "figures.var_exact"),
            Column("Difference", gap, Kind.RATE),
            Column("CVaR standard error", "figures.cvar_standard_error"),
            Column("Unexpected loss", "figures.unexpected_loss"),
        ],
        None,
        context.money,
        "The fast Fourier transform gives VaR without simulation, except under a copula.",
    )
    yield Fold(check.title, [check])


def confidence_plot(
    points: Sequence[ConfidencePoint], used: float, money: Money, width: Width = "quarter"
) -> Figure:
    """The axis is that of the return period, on which the high levels spread out."""
    ticks = [(10.0**power, level(1 - 0.1**power)) for power in range(1, 6)]
    x, y = [1 / (1 - point.confidence) for point in points], [point.var for point in points]
    return plot(
        "VaR against confidence",
        Axis("Confidence", log=True, ticks=ticks),
        Axis(money.axis("VaR"), from_zero=True),
        [Series("line", x, y), Series("dots", x, y)],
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


def _dependence(capital: Capital) -> Blocks:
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
    yield facts("What the copulas use", rows, "Dependence", width="half")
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
