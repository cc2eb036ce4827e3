"""A cell's candidates, parameters, tail estimates and losses, as tables."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from opcap.core.results import finite
from opcap.core.wording import amount, count, listing
from opcap.lda.capital.intervals import CellUncertainty
from opcap.lda.cells.fit import CandidateVaR, CellFit
from opcap.lda.cells.undated import CellSeverity
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.candidate import Candidate
from opcap.lda.severity.fitting.fit import SeverityFit
from opcap.lda.severity.fitting.selection import plausible
from opcap.report.document import Blocks, Column, Entry, Prose, Table, facts
from opcap.report.formats import NO_UNIT, Kind, Money, family_name, level, p_value
from opcap.report.sections.model.severity_plots import RULES
from opcap.report.sections.model.severity_smooth import shapes_in_words

TESTS = {"ks": "KS", "ad_sup": "AD", "ad2": "AD²", "ad_sup_upper": "AD up", "ad2_upper": "AD² up"}


def candidates_table(
    cell: str,
    fit: SeverityFit,
    money: Money = NO_UNIT,
    outcomes: Sequence[CandidateVaR] = (),
    shares: Mapping[str, float] | None = None,
) -> Table:
    """Every family's fit and tests. Without a frequency there is no VaR, so one loss is shown."""
    best, significance = (fit.candidates and fit.chosen.bic) or 0.0, fit.settings.significance
    pooled = fit.candidates_from not in (None, fit.sample)
    source = f"These are fitted to {fit.candidates_from}. " * pooled
    outcome = {each.family: each for each in outcomes}

    def selected(each: Candidate) -> bool:
        return each.family == fit.selected

    def verdict(each: Candidate) -> Entry:
        close = (
            outcome[each.family].plausible if outcome else plausible(each, fit.chosen, fit.settings)
        )
        word = "selected" if selected(each) else "plausible" if close else "lost"
        return Entry("not fitted" if each.parameters is None else word, key=selected(each))

    def tested(title: str, test: str, **more: Any) -> Column:
        def entry(each: Candidate) -> Entry:
            found = each.tests.get(test, each.chi_square)
            p = found.p_value if found else None
            return Entry(p, flagged=p is not None and p <= significance)

        return Column(title, entry, Kind.P_VALUE, missing="", **more)

    def why(each: Candidate) -> Entry:
        return Entry(outcome.get(each.family, each).reason, key=each.reason)

    note = "VaR is before scenarios and control factors."
    var = Column("VaR", lambda c: outcome[c.family].var, Kind.SHORT, "", field="var", note=note)
    return Table(
        "The benchmark: best_fit's candidates" if fit.smooth else "Candidates",
        fit.candidates,
        [
            Column(
                "Family",
                lambda c: Entry(family_name(c.family), key=c.family),
                Kind.TEXT,
                field="family",
            ),
            Column(
                "Outcome", verdict, Kind.TEXT, on_page=False, on_terminal=True, field="selected"
            ),
            var if outcome else Column("99.9% loss", "quantile_999", missing=""),
            Column("BIC gap", lambda c: None if c.bic is None else c.bic - best, Kind.TENTHS, ""),
            *(tested(title, test, field=f"{test}_p_value") for test, title in TESTS.items()),
            tested("χ²", "chi_square", on_terminal=False),
            Column(
                "Chosen",
                lambda each: None if shares is None else shares.get(each.family, 0.0),
                Kind.SHARE,
                on_page=shares is not None,
                note="Chosen: how often the family wins on resampled losses.",
            ),
            Column("Why", why, Kind.REASON, field="reason"),
            Column(
                "Log-likelihood",
                "log_likelihood",
                Kind.FIXED,
                on_page=False,
                field="log_likelihood",
            ),
            Column("BIC", "bic", Kind.FIXED, on_page=False, field="bic"),
            *(
                Column(f"{title} statistic", f"tests.{test}.statistic", Kind.NUMBER, on_page=False)
                for test, title in TESTS.items()
            ),
            *(
                Column(
                    f"{title} critical value",
                    f"tests.{test}.critical_value",
                    Kind.NUMBER,
                    on_page=False,
                )
                for test, title in TESTS.items()
            ),
        ],
        "Rivals",  # a sheet's name is kept from release to release
        money,
        f"{source}The tests show p-values; * rejects at {level(significance)}, and AD² up is "
        "the tail test that counts.",
        ("Cell", cell),
        strong=selected,
        order=lambda each: (not selected(each), each.bic is None, each.bic or 0.0),
    )


def parameters_table(
    cell: str, frequency: Frequency, severity: Severity, spread: CellUncertainty | None = None
) -> Table:
    spreads = spread.severity.parameters if spread else {}
    counts, sizes = Entry("Count", key=frequency.family), Entry("Size", key=severity.family)
    rows = [
        (counts, name, value, spread.mean_count.interval if spread and name == "mean" else None)
        for name, value in frequency.parameters.items()
    ]
    rows += [
        (sizes, name, value, spreads[name].interval if name in spreads else None)
        for name, value in severity.parameters.items()
    ]
    return Table(
        "Parameters",
        rows,
        [
            Column("Of", 0, Kind.TEXT, field="family"),
            Column("Name", 1, Kind.CODE, field="parameter"),
            Column("Value", lambda row: float(row[2]), Kind.NUMBER, field="value"),
            Column("Low", lambda row: row[3] and row[3][0], Kind.NUMBER, "", spread is not None),
            Column("High", lambda row: row[3] and row[3][1], Kind.NUMBER, "", spread is not None),
        ],
        "Parameters",
        note="t2_5 is the loss exceeded with probability exp(−2.5). " * (severity.family == SMOOTH)
        + "Low and high are the ends of the interval." * (spread is not None),
        subject=("Cell", cell),
        width="third",
    )


def description_table(fit: CellFit, money: Money) -> Table:
    found = fit.severity.description
    rows = [
        ("Losses", found.losses, Kind.COUNT),
        ("Mean", found.mean, Kind.SHORT),
        ("Standard deviation", found.standard_deviation, Kind.SHORT),
        ("Skewness", found.skewness, Kind.FIXED),
        ("Excess kurtosis", found.excess_kurtosis, Kind.TENTHS),
        ("Smallest", found.minimum, Kind.SHORT),
        ("Lower quartile", found.lower_quartile, Kind.SHORT),
        ("Median", found.median, Kind.SHORT),
        ("Upper quartile", found.upper_quartile, Kind.SHORT),
        ("99th percentile", found.percentile_99, Kind.SHORT),
        ("Largest", found.maximum, Kind.SHORT),
        ("Largest, as a share of all", found.largest_share, Kind.SHARE),
    ]
    title = "The losses" if fit.severity.sample == fit.model.cell else "The pool's losses"
    subject = ("Cell", fit.model.cell)
    return facts(title, rows, "Loss statistics", money=money, subject=subject, width="third")


def counts_table(fit: CellFit) -> Table:
    found = fit.frequency
    note = (
        f"Variance over mean: {'n/a' if found.dispersion is None else f'{found.dispersion:.2f}'}. "
        f"p-value of Poisson against the negative binomial: "
        f"{p_value(found.likelihood_ratio_p_value)}; of no trend: {p_value(found.trend_p_value)}."
    )
    return Table(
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


def tail_table(cell: str, fit: SeverityFit, money: Money = NO_UNIT) -> Blocks:
    if not (peaks := fit.peaks):
        return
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
    if fit.smooth or not fit.chosen.has_own_tail:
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
        ("Cell", cell),
    )


def severity_blocks(cells: Sequence[CellSeverity]) -> Blocks:
    """The evidence for each sample that was fitted, and then what each cell takes from it."""
    for sample, fit in {cell.sample: cell for cell in cells}.items():
        words = f"{sample}: {count(fit.description.losses, 'loss')} from {amount(fit.threshold)}."
        if tail := fit.smooth:
            low, high = tail.index_interval
            words += (
                f" The smoothed tail has an index of {tail.index:.2f} ({low:.2f} to {high:.2f}). "
                f"Its shapes: {shapes_in_words(tail)}."
            )
        if fit.candidates:
            parameters = ", ".join(f"{k} = {x:.6g}" for k, x in fit.chosen.model.parameters.items())
            words += f" {'Best fit' if tail else 'Selected'}: {fit.selected}, with {parameters}."
        yield Prose(words, "lead")
        if fit.candidates:
            yield candidates_table(sample, fit)
            yield from tail_table(sample, fit)

    def quantile(at: int, cell: CellSeverity) -> float:
        return min(cell.quantiles[at].amount, cell.model.cap or math.inf)

    columns = [
        Column("Cell", "cell", Kind.TEXT),
        Column("Family", "model.family", Kind.TEXT),
        Column("Fitted to", lambda c: "own losses" if c.sample == c.cell else c.sample, Kind.TEXT),
        Column("Losses", "events", Kind.COUNT),
        Column("Largest", "description.maximum"),
        Column("Mean", lambda cell: finite(cell.model.distribution().mean()), missing="infinite"),
        Column("99%", partial(quantile, 1)),
        Column("99.9%", partial(quantile, 2)),
    ]
    title = "Selected severities, and the size of one loss"
    yield Table(title, cells, columns, None, most_rows=len(cells))
