"""`opcap insurers`: the top-down coefficient, at once and with nothing stored."""

from pathlib import Path

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_table, print_warnings, say
from opcap.core.wording import MISSING, amount, count, percent
from opcap.insurers.result import InsurerResult, SpecificationTest, Tail, written

_COMPANIES_SHOWN = 10
_ROWS_SHOWN = 5


def insurers(file: Path, *, config: Config = None, json: Json = False) -> None:
    """Estimate the operational-risk coefficient from insurers' accounts.

    Parameters
    ----------
    file
        One row for each company and year, with profit, total assets and the risk factors.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.insurers import insurer_coefficient
    from opcap.flows.intake import read_file
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    with Steps() as steps:
        panel = read_file(steps, "insurers", file, settings)
        result = insurer_coefficient(steps, panel, settings).load()
    if json:
        print_json({"insurers": result, "warnings": result.warnings})
        return
    print_insurers(result)
    _print_regressions(result)
    _print_companies(result)
    _print_unused(result)
    print_warnings(result.warnings)


def print_insurers(result: InsurerResult) -> None:
    """The industry's figures, without the warnings."""
    title = next(fit.title for fit in result.regressions if fit.estimator == result.estimator)
    rows = [
        ("Coefficient (loss side)", written(result.coefficient, result.is_ratio, 2)),
        ("  95% interval", _interval(result, result.is_ratio)),
        (
            "  with the skewness corrected",
            written(result.coefficient_corrected, result.is_ratio, 2),
        ),
        ("  empirical quantile", written(result.coefficient_empirical, result.is_ratio, 2)),
        (
            "  profit side, for comparison",
            written(result.coefficient_profit_tail, result.is_ratio, 2),
        ),
        ("Residual standard error", written(result.residual_sd, result.is_ratio, 2)),
        ("Residual skewness", _fixed(result.residual_skewness)),
    ]
    if result.charge is not None:
        rows.append((f"Charge in {result.last_year}", amount(result.charge)))
    if solvency := result.solvency:
        rows += [
            (
                "RBC before and after",
                f"{amount(solvency.rbc_before)} to {amount(solvency.rbc_after)}",
            ),
            ("Operational risk's share of RBC", percent(solvency.operational_share)),
            (
                "Solvency ratio before and after",
                _change(solvency.ratio_before, solvency.ratio_after),
            ),
        ]
    print_table(
        f"Insurers: operational risk at {100 * result.confidence:g}%", ["", "Industry"], rows
    )
    say(
        f"{result.response} of {count(len(result.companies), 'company', 'companies')}, "
        f"{result.first_year} to {result.last_year} ({count(result.observations, 'row')}), by "
        f"{title}. {result.estimator_reason}"
    )


def _print_regressions(result: InsurerResult) -> None:
    fits = result.regressions
    shares = {part.source: part.share for part in result.variance_parts if part.kind == "factor"}
    rows = [
        [name, *(amount(fit.slopes[at].value) for fit in fits), percent(shares[name])]
        for at, name in enumerate(result.coefficients)
    ]
    rows += [
        ["R-squared", *(_fixed(fit.r_squared) for fit in fits), ""],
        ["Durbin-Watson", *(_fixed(fit.durbin_watson) for fit in fits), ""],
        ["Coefficient", *(written(fit.coefficient, result.is_ratio, 2) for fit in fits), ""],
    ]
    names = [fit.estimator + " *" * (fit.estimator == result.estimator) for fit in fits]
    print_table("Regressions (* is used)", ["", *names, "Of variance"], rows)
    say(f"F test {_test(result.f_test)}; Hausman's test {_test(result.hausman)}.")


def _print_companies(result: InsurerResult) -> None:
    ranked = sorted(result.companies, key=lambda each: (-(each.charge or 0), -each.variance_share))
    columns = ["Company", "Years", "Own", "95% interval", "Charge", "Solvency ratio"]
    shown = 4 + (result.charge is not None) + (result.solvency is not None)
    rows = [
        [
            each.company,
            str(each.years),
            written(each.coefficient, result.is_ratio),
            _interval(each, result.is_ratio),
            amount(each.charge),
            _change(each.solvency.ratio_before, each.solvency.ratio_after)
            if each.solvency
            else MISSING,
        ][:shown]
        for each in ranked[:_COMPANIES_SHOWN]
    ]
    basis = "the industry's coefficient" if result.charge_basis == "industry" else "their own"
    print_table("Companies" + f", charged at {basis}" * (shown > 4), columns[:shown], rows)
    _print_rest(len(ranked) - len(rows))


def _print_unused(result: InsurerResult) -> None:
    if unused := result.unused_rows:
        rows = [(str(row.line), row.reason) for row in unused[:_ROWS_SHOWN]]
        print_table("Rows not used", ["Line", "Reason"], rows, text_columns=2)
        _print_rest(len(unused) - len(rows))


def _print_rest(number: int) -> None:
    if number:
        say(f"... and {number:,} more; --json lists them all.", "dim")


def _interval(tail: Tail, is_ratio: bool) -> str:
    ends = tail.coefficient_interval
    return " to ".join(written(end, is_ratio) for end in ends) if ends else MISSING


def _change(before: float | None, after: float | None) -> str:
    return MISSING if after is None else f"{percent(before, 0)} to {percent(after, 0)}"


def _fixed(value: float | None) -> str:
    return MISSING if value is None else f"{value:.2f}"


def _test(test: SpecificationTest) -> str:
    if test.p_value is None:
        return f"is inconclusive: {test.reason}"
    return f"{amount(test.statistic)} (p = {test.p_value:.2g})"
