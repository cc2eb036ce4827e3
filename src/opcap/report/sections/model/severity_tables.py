"""A cell's rivals, parameters, tail estimates and losses, as tables."""

from functools import partial
from typing import Any

from opcap.core.wording import count, listing
from opcap.lda.capital.intervals import CellUncertainty
from opcap.lda.cells.fit import CellFit
from opcap.lda.severity.fitting.peaks import Peaks
from opcap.report.document import Blocks, Column, Entry, Table, facts
from opcap.report.formats import Kind, Money, family_name, level, p_value
from opcap.report.sections.model.severity_plots import RULES

TESTS = {"ks": "KS", "ad_sup": "AD", "ad2": "AD²", "ad_sup_upper": "AD up", "ad2_upper": "AD² up"}


def candidates_table(fit: CellFit, spread: CellUncertainty | None, money: Money) -> Blocks:
    best, significance = fit.severity.chosen.bic or 0.0, fit.severity.settings.significance
    shares = spread.severity.family_shares if spread else None
    rows = [
        {"outcome": outcome, "fit": candidate}
        for outcome, candidate in zip(fit.rivals, fit.severity.candidates, strict=True)
    ]
    rows.sort(key=lambda row: _rank(row, best))

    def name(row: dict[str, Any]) -> str:
        return family_name(row["outcome"].family)

    def verdict(row: dict[str, Any]) -> str:
        if row["fit"].parameters is None:
            return "not fitted"
        return (
            "selected"
            if row["outcome"].selected
            else "plausible" * row["outcome"].plausible or "lost"
        )

    def tested(test: str, row: dict[str, Any]) -> Entry:
        found = row["fit"].tests.get(test, row["fit"].chi_square)
        p = found.p_value if found else None
        return Entry(p, flagged=p is not None and p <= significance)

    def gap(row: dict[str, Any]) -> float | None:
        return None if row["fit"].bic is None else row["fit"].bic - best

    def share(row: dict[str, Any]) -> float | None:
        return None if shares is None else shares.get(row["outcome"].family, 0.0)

    yield Table(
        "The rivals",
        rows,
        [
            Column("Family", name, Kind.TEXT),
            Column("Outcome", verdict, Kind.TEXT, on_page=False),
            Column("VaR", "outcome.var", Kind.SHORT, missing=""),
            Column("BIC gap", gap, Kind.TENTHS, missing=""),
            *(
                Column(title, partial(tested, test), Kind.P_VALUE, missing="")
                for test, title in TESTS.items()
            ),
            Column("χ²", partial(tested, "chi_square"), Kind.P_VALUE, missing=""),
            Column("Chosen", share, Kind.SHARE, on_page=shares is not None),
            Column("Why", "outcome.reason", Kind.REASON),
            Column("Log-likelihood", "fit.log_likelihood", Kind.FIXED, on_page=False),
            Column("BIC", "fit.bic", Kind.FIXED, on_page=False),
            *(
                Column(
                    f"{title} statistic", f"fit.tests.{test}.statistic", Kind.NUMBER, None, False
                )
                for test, title in TESTS.items()
            ),
        ],
        "Rivals",
        money,
        f"The tests show p-values; * rejects at {level(significance)}, and AD² up is the tail test "
        "that counts. Chosen: how often the family wins on resampled losses. VaR is before "
        "scenarios and control factors.",
        ("Cell", fit.model.cell),
        strong=lambda row: row["outcome"].selected,
    )


def _rank(row: dict[str, Any], best: float) -> tuple[bool, bool, float]:
    bic = row["fit"].bic
    return not row["outcome"].selected, bic is None, best if bic is None else bic


def parameters(
    cell: str,
    frequency: dict[str, float],
    severity: dict[str, float],
    spread: CellUncertainty | None,
) -> Table:
    spreads = spread.severity.parameters if spread else {}
    rows = [
        ("Count", name, value, spread.mean_count.interval if spread and name == "mean" else None)
        for name, value in frequency.items()
    ]
    rows += [
        ("Size", name, value, spreads[name].interval if name in spreads else None)
        for name, value in severity.items()
    ]
    return Table(
        "Parameters",
        rows,
        [
            Column("Of", 0, Kind.TEXT),
            Column("Name", 1, Kind.CODE),
            Column("Value", 2, Kind.NUMBER),
            Column("Low", lambda row: row[3] and row[3][0], Kind.NUMBER, "", spread is not None),
            Column("High", lambda row: row[3] and row[3][1], Kind.NUMBER, "", spread is not None),
        ],
        "Parameters",
        note="Low and high are the ends of the bootstrap interval." * (spread is not None),
        subject=("Cell", cell),
        width="third",
    )


def description(fit: CellFit, money: Money) -> Table:
    found = fit.severity.description
    rows = [
        ("Losses", found.losses, Kind.COUNT),
        ("Mean", found.mean, Kind.SHORT),
        ("Standard deviation", found.standard_deviation, Kind.SHORT),
        ("Skewness", found.skewness, Kind.FIXED),
        ("Excess kurtosis", found.excess_kurtosis, Kind.TENTHS),
        ("Median", found.median, Kind.SHORT),
        ("99th percentile", found.percentile_99, Kind.SHORT),
        ("Largest", found.maximum, Kind.SHORT),
        ("Largest, as a share of all", found.largest_share, Kind.SHARE),
    ]
    title = "The losses" if fit.severity.sample == fit.model.cell else "The pool's losses"
    subject = ("Cell", fit.model.cell)
    return facts(title, rows, "Loss statistics", money=money, subject=subject, width="third")


def counts(fit: CellFit) -> Blocks:
    found = fit.frequency
    note = (
        f"Variance over mean: {'n/a' if found.dispersion is None else f'{found.dispersion:.2f}'}. "
        f"p-value of Poisson against the negative binomial: "
        f"{p_value(found.likelihood_ratio_p_value)}; of no trend: {p_value(found.trend_p_value)}."
    )
    yield Table(
        "Count models",
        found.candidates,
        [
            Column("Family", lambda each: family_name(each.model.family), Kind.TEXT),
            Column("Selected", lambda each: each.model == found.model, Kind.TEXT, on_page=False),
            Column("Log-likelihood", "log_likelihood", Kind.TENTHS),
            Column("χ² statistic", "chi_square.statistic", Kind.NUMBER, on_page=False),
            Column("χ² (p)", "chi_square.p_value", Kind.P_VALUE),
        ],
        "Count models",
        note=note,
        subject=("Cell", fit.model.cell),
        strong=lambda each: each.model == found.model,
        width="third",
    )


def tail(fit: CellFit, peaks: Peaks, money: Money) -> Blocks:
    rows = [("Likelihood", peaks.likelihood), ("Moments", peaks.moments)]

    def quantile(at: int, row: tuple[str, Any]) -> float:
        return float(row[1].quantiles[at].amount)

    others = listing(
        f"{money.words(value, 3, named=False)} by {RULES.get(rule, rule)}"
        for rule, value in peaks.by_rule.items()
        if rule != peaks.rule
    )
    source = "is given" if peaks.rule == "given" else f"is by {RULES.get(peaks.rule, peaks.rule)}"
    note = f"The threshold {source}." + f" Other rules give {others}." * bool(others)
    if not fit.severity.selected.endswith("_gpd"):
        note += " The selected model has no such tail, so this is for comparison."
    threshold = money.words(peaks.threshold, named=False)
    yield Table(
        f"GPD of the {count(peaks.excesses, 'loss')} above {threshold}",
        rows,
        [
            Column("Estimated by", 0, Kind.TEXT),
            Column("Threshold", lambda row: peaks.threshold, on_page=False),
            Column("Losses above", lambda row: peaks.excesses, Kind.COUNT, on_page=False),
            Column("ξ", lambda row: row[1].xi, Kind.NUMBER),
            Column("Standard error of ξ", lambda row: row[1].xi_standard_error, Kind.NUMBER, ""),
            Column("β", lambda row: row[1].beta, Kind.SHORT),
            Column("Standard error of β", lambda row: row[1].beta_standard_error, Kind.SHORT, ""),
            *(
                Column(f"One loss at {level(each.level)}", partial(quantile, at), Kind.SHORT)
                for at, each in enumerate(peaks.likelihood.quantiles)
            ),
        ],
        "GPD tails",
        money,
        note,
        ("Cell", fit.model.cell),
    )
