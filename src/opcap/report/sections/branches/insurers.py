"""The top-down coefficient: its regression, its residuals and each company's charge."""

import numpy as np

from opcap.core.wording import count
from opcap.insurers.result import Company, InsurerResult, Regression, SpecificationTest
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Fold, Prose, Span, Table, bar, facts
from opcap.report.formats import (
    NO_UNIT,
    WRITERS,
    Kind,
    Money,
    level,
    number,
    p_value,
    sentence,
    short,
)
from opcap.report.plot import Rule, Series, plot
from opcap.report.scales import Axis, tick_label
from opcap.report.sections.data_tables import LINE_AND_REASON


def insurers_section(context: Context) -> Blocks:
    if found := context.results.insurers:
        stated = (report.currency for kind, report in context.results.inputs if kind == "insurers")
        yield from insurer_blocks(found, Money(next(stated, None)))


def _kind(found: InsurerResult) -> Kind:
    return Kind.RATE if found.is_ratio else Kind.NUMBER


def insurer_blocks(found: InsurerResult, money: Money = NO_UNIT) -> Blocks:
    kind = _kind(found)
    yield from insurers_brief(found, money)
    yield from _plots(found)
    yield _regressions(found, kind)
    yield _slopes(found)
    yield Table(
        "Parts of the variance",
        found.variance_parts,
        [
            Column("Source", "source", Kind.TEXT),
            Column("", lambda part: bar(part.share, muted=part.kind != "residual"), Kind.BAR),
            Column("Variance", "variance", Kind.NUMBER, on_page=False),
            Column("Share", "share", Kind.SHARE),
        ],
        "Insurer variance",
        note="The residual is the operational part.",
        width="half",
    )
    tests = [
        ("F test: no company effects", found.f_test),
        ("Hausman: random effects", found.hausman),
    ]
    if size := found.size_test:
        slope = f"elasticity {size.elasticity:.2f} ± {size.standard_error:.2f}"
        test = SpecificationTest(statistic=size.statistic, p_value=size.p_value, reason=slope)
        tests.append(("t test: volatility does not fall with size", test))
    yield Table(
        "Tests",
        tests,
        [
            Column("Test and its null hypothesis", _test_name, Kind.TEXT),
            Column("Statistic", lambda row: row[1].statistic, Kind.NUMBER),
            Column("p", lambda row: row[1].p_value, Kind.P_VALUE),
        ],
        "Insurer tests",
        width="half",
    )
    yield _companies(found, money, kind)
    yield Fold("Companies, size and volatility", list(_by_size(found, money, kind)))
    if found.unused_rows:
        table = Table("Rows not used", found.unused_rows, LINE_AND_REASON, "Insurer rows not used")
        yield Fold(table.title, [table], count(len(found.unused_rows), "row"))


def _test_name(row: tuple[str, SpecificationTest]) -> Entry:
    return Entry(row[0], remark=row[1].reason)


def insurers_brief(found: InsurerResult, money: Money = NO_UNIT) -> Blocks:
    """The industry's coefficient and charge."""
    kind = _kind(found)
    title = next(fit.title for fit in found.regressions if fit.estimator == found.estimator)
    yield Prose(
        f"What the known risks leave unexplained in {found.response} is taken as operational "
        f"risk. The regression covers {count(len(found.companies), 'company', 'companies')} from "
        f"{found.first_year} to {found.last_year} ({count(found.observations, 'row')}), by "
        f"{title}. {found.estimator_reason}",
        "lead",
    )
    low, high = found.coefficient_interval or (None, None)
    rows = [
        ("Coefficient (loss side)", found.coefficient, kind),
        ("95% interval, low", low, kind),
        ("95% interval, high", high, kind),
        ("Weighted by assets", found.coefficient_weighted, kind),
        ("With the skewness corrected", found.coefficient_corrected, kind),
        ("Empirical quantile", found.coefficient_empirical, kind),
        ("Profit side, for comparison only", found.coefficient_profit_tail, kind),
        ("Residual standard deviation", found.residual_sd, kind),
        ("Residual skewness", found.residual_skewness, Kind.FIXED),
    ]
    title = f"The industry's coefficient at {level(found.confidence)}"
    yield facts(title, rows, "Insurer coefficient", width="half")
    rows = [
        ("Exposure", found.exposure, Kind.AMOUNT),
        ("Charge", found.charge, Kind.AMOUNT),
        ("At the coefficient weighted by assets", found.charge_weighted, Kind.AMOUNT),
        ("At the companies' own coefficients", found.charge_own, Kind.AMOUNT),
    ]
    if solvency := found.solvency:
        rows += [
            ("Risk-based capital (RBC) without it", solvency.rbc_before, Kind.AMOUNT),
            ("RBC with it", solvency.rbc_after, Kind.AMOUNT),
            ("Operational risk's share of RBC", solvency.operational_share, Kind.SHARE),
            ("Available capital", solvency.available_capital, Kind.AMOUNT),
            ("Solvency ratio before", solvency.ratio_before, Kind.SHARE),
            ("Solvency ratio after", solvency.ratio_after, Kind.SHARE),
        ]
    title, note = f"The industry's charge in {found.last_year}", "Amounts are in the panel's units."
    note += ' RBC uses the row "Charge".' * bool(solvency)
    yield facts(title, rows, "Insurer charge", money=money, note=note, width="half")


def _plots(found: InsurerResult) -> Blocks:
    label = level if found.is_ratio else tick_label
    edges, curve = np.array(found.residual_histogram.edges), found.loss_curve
    marks = []
    if found.coefficient is not None:
        written = WRITERS[Kind.RATE] if found.is_ratio else number
        marks = [Rule(f"Loss of {written(found.coefficient)}", x=-found.coefficient)]
    yield plot(
        "Residuals",
        Axis("Unexplained result (losses to the left)", label=label),
        Axis("Company years", from_zero=True, whole=True),
        [
            Series(
                "bars", (edges[1:] + edges[:-1]) / 2, found.residual_histogram.counts, tone="muted"
            )
        ],
        marks,
        width="half",
    )
    normal = [point.normal for point in curve]
    yield plot(
        "The formula against the residuals",
        Axis("Loss under a normal distribution", label=label),
        Axis("Loss at the same confidence", label=label),
        [
            Series("dashes", normal, normal, "Normal", "muted"),
            Series("line", normal, [each.normal_power for each in curve], "Normal power", "second"),
            Series("dots", normal, [each.empirical for each in curve], "Residuals"),
        ],
        width="half",
    )


def _regressions(found: InsurerResult, kind: Kind) -> Table:
    def slope(at: int, fit: Regression) -> Entry:
        each = fit.slopes[at]
        t = each.value / each.standard_error
        remark = f"± {short(each.standard_error, 2)}, t {t:.2f}, p {p_value(each.p_value)}"
        return Entry(each.value, remark=remark)

    def f_statistic(fit: Regression) -> Entry:
        if (test := fit.f_statistic) is None:
            return Entry(None)
        return Entry(test.statistic, Kind.FIXED, remark=f"p {p_value(test.p_value)}")

    fits = found.regressions
    rows = [
        *((name, *(slope(at, fit) for fit in fits)) for at, name in enumerate(found.coefficients)),
        ("Intercept", *(fit.intercept for fit in fits)),
        ("R²", *(Entry(fit.r_squared, Kind.FIXED) for fit in fits)),
        ("Adjusted R²", *(Entry(fit.r_squared_adjusted, Kind.FIXED) for fit in fits)),
        ("R² within companies", *(Entry(fit.r_squared_within, Kind.FIXED) for fit in fits)),
        ("F of the factors", *map(f_statistic, fits)),
        ("Durbin-Watson", *(Entry(fit.durbin_watson, Kind.FIXED) for fit in fits)),
        ("Coefficient", *(Entry(fit.coefficient, kind) for fit in fits)),
    ]

    return Table(
        "Regressions",
        rows,
        [
            Column("Item", 0, Kind.TEXT),
            *(
                Column(
                    sentence(fit.title) + " (used)" * (fit.estimator == found.estimator),
                    at,
                    Kind.NUMBER,
                )
                for at, fit in enumerate(fits, start=1)
            ),
        ],
        "Insurer regressions",
        note="Each slope has its standard error, t statistic and p-value.",
        strong=lambda row: row is rows[-1],
    )


def _slopes(found: InsurerResult) -> Table:
    """For the workbook, which has no room for the remarks of the table above."""
    return Table(
        "Slopes",
        [{"fit": fit, "slope": slope} for fit in found.regressions for slope in fit.slopes],
        [
            Column("Estimator", "fit.title", Kind.TEXT),
            Column("Factor", "slope.factor", Kind.TEXT),
            Column("Slope", "slope.value", Kind.NUMBER),
            Column("Standard error", "slope.standard_error", Kind.NUMBER),
            Column("t", "slope.t_statistic", Kind.FIXED),
            Column("p", "slope.p_value", Kind.P_VALUE),
            Column("p of the regression's F", "fit.f_statistic.p_value", Kind.P_VALUE),
        ],
        "Insurer slopes",
        most_rows=0,
    )


def _by_size(found: InsurerResult, money: Money, kind: Kind) -> Blocks:
    own = [each for each in found.companies if each.coefficient is not None]
    sized = any(each.exposure for each in own)
    own.sort(key=lambda each: each.coefficient or 0)
    x = [each.exposure for each in own] if sized else range(1, len(own) + 1)
    series = [Series("rings", x, [each.coefficient for each in own], "A company's own")]
    if sized and found.coefficient_weighted:
        sizes = [each.exposure for each in own if each.exposure]
        ends, height = [min(sizes), max(sizes)], [found.coefficient_weighted] * 2
        series.append(Series("dashes", ends, height, "Weighted by assets", "second"))
    yield plot(
        "The companies' coefficients",
        Axis("Latest exposure", log=True) if sized else Axis("Companies, in order", whole=True),
        Axis("Coefficient", from_zero=True, label=level if found.is_ratio else tick_label),
        series,
        [Rule("The industry's", y=found.coefficient)] if found.coefficient else [],
        width="full",
    )
    yield Table(
        "Each company's effect and residuals",
        sorted(found.companies, key=lambda each: -(each.exposure or 0)),
        [
            Column("Company", "company", Kind.TEXT),
            Column("Exposure", "exposure", on_page=sized),
            Column("Fixed effect", "effect", kind),
            Column("Residual standard deviation", "residual_sd", kind),
            Column("Residual skewness", "residual_skewness", Kind.FIXED),
            Column("Own coefficient", "coefficient", kind),
            Column("Charge at its own", "own_charge", on_page=sized),
        ],
        "Insurer effects",
        money,
        "The fixed effect is the company's mean response beyond the factors and the intercept.",
    )


def _companies(found: InsurerResult, money: Money, kind: Kind) -> Table:
    charged, solvent = found.charge is not None, found.solvency is not None
    basis = "the industry's coefficient" if found.charge_basis == "industry" else "its own"

    def end(at: int) -> Column:
        title = ("Interval low", "Interval high")[at]
        return Column(title, lambda c: c.coefficient_interval and c.coefficient_interval[at], kind)

    def span(company: Company) -> Span | None:
        if company.coefficient is None:
            return None
        ends = company.coefficient_interval or (company.coefficient, company.coefficient)
        return Span(*ends, point=company.coefficient, muted=True)

    return Table(
        "Companies",
        sorted(found.companies, key=lambda each: (-(each.charge or 0), -each.variance_share)),
        [
            Column("Company", "company", Kind.TEXT),
            Column("Years", "years", Kind.COUNT),
            Column("", span, Kind.BAR),
            Column("Own coefficient", "coefficient", kind),
            end(0),
            end(1),
            Column("Empirical quantile", "coefficient_empirical", kind, on_page=False),
            Column("Profit side", "coefficient_profit_tail", kind, on_page=False),
            Column("Share of residuals", "variance_share", Kind.SHARE, on_terminal=False),
            Column("Industry without it", "industry_without", kind, on_page=False),
            Column("Year of accounts", "year", Kind.WHOLE, on_page=False),
            Column("Exposure", "exposure", on_page=False),
            Column("Charge", "charge", on_page=charged),
            Column("RBC before", "solvency.rbc_before", on_page=False),
            Column("RBC after", "solvency.rbc_after", on_page=False),
            Column("Share of RBC", "solvency.operational_share", Kind.SHARE, on_page=solvent),
            Column("Solvency before", "solvency.ratio_before", Kind.SHARE, on_page=solvent),
            Column("Solvency after", "solvency.ratio_after", Kind.SHARE, on_page=solvent),
        ],
        "Insurer companies",
        money,
        f"Each company is charged at {basis}." * charged,
        most_rows=40,
    )
