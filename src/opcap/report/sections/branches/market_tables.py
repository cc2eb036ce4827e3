"""A market model's parameters and tests, and the diagnostics of the returns."""

from opcap.market.results import MarketResult, ModelResult
from opcap.report.document import Blocks, Column, Table, facts
from opcap.report.formats import Kind, number


def of_model(model: ModelResult, market: MarketResult) -> Blocks:
    subject = ("Model", model.name)
    if model.parameters:
        errors, robust = model.standard_errors or {}, model.robust_standard_errors or {}
        fit = {"log-likelihood": model.log_likelihood, "BIC": model.bic}
        known = "".join(f"; {name} {number(x)}" for name, x in fit.items() if x is not None)
        yield Table(
            "Parameters",
            [(name, x, errors.get(name), robust.get(name)) for name, x in model.parameters.items()],
            [
                Column("Parameter", 0, Kind.CODE),
                Column("Estimate", 1, Kind.NUMBER),
                Column("Standard error", 2, Kind.NUMBER),
                Column("Robust standard error", 3, Kind.NUMBER),
            ],
            "Market parameters",
            note=f"On the whole sample, for {market.data.unit} returns{known}.",
            subject=subject,
            width="half",
        )
    if model.backtests:
        yield Table(
            "Backtests by confidence",
            model.backtests,
            [
                Column("Level", "confidence", Kind.SHARE),
                Column("Violations", "violations", Kind.COUNT),
                Column("Expected", "expected_violations", Kind.TENTHS),
                Column("Kupiec", "kupiec.p_value", Kind.P_VALUE),
                Column("Independence", "independence.p_value", Kind.P_VALUE, on_page=False),
                Column("Christoffersen", "conditional_coverage.p_value", Kind.P_VALUE),
                Column("Reality check", "reality_check.p_value", Kind.P_VALUE, on_page=False),
                Column("Penalty", "penalty.measure", Kind.NUMBER, on_page=False),
                Column("Rank", "rank", Kind.COUNT),
                Column("Next VaR", "value_at_risk", Kind.RATE),
                Column("Next value at reward", "value_at_reward", Kind.RATE, on_page=False),
            ],
            "Market backtests",
            note=f"{model.refits:,} refits, of which {model.refits_failed:,} failed.",
            subject=subject,
            width="half",
        )


def of_returns(market: MarketResult) -> Blocks:
    data, found = market.data, market.diagnostics
    unit = 100 if data.unit == "percent" else 1
    rows = [
        ("Rows read", data.rows_read, Kind.COUNT),
        ("Quarantined", data.rows_quarantined, Kind.COUNT),
        ("After the quarter", data.rows_after_as_of, Kind.COUNT),
        ("Excluded by the settings", data.rows_excluded, Kind.COUNT),
        ("Used", data.rows_used, Kind.COUNT),
        ("First return", data.first_date, Kind.DATE),
        ("Last return", data.last_date, Kind.DATE),
        ("Mean", found.mean / unit, Kind.RATE),
        ("Standard deviation", found.sd / unit, Kind.RATE),
        ("Worst day", found.minimum / unit, Kind.RATE),
        ("Best day", found.maximum / unit, Kind.RATE),
        ("Skewness", found.skewness, Kind.FIXED),
        ("Excess kurtosis", found.excess_kurtosis, Kind.FIXED),
        ("Autocorrelation", found.autocorrelation, Kind.FIXED),
    ]
    yield facts("Daily log returns", rows, "Market returns", width="half")
    yield Table(
        "Diagnostics",
        [
            ("Jarque-Bera", "normal", found.jarque_bera),
            ("Augmented Dickey-Fuller", "a unit root", found.dickey_fuller),
            ("Ljung-Box", "no autocorrelation", found.ljung_box),
            ("Ljung-Box on squares", "no autocorrelation", found.ljung_box_squares),
            ("ARCH-LM", "constant variance", found.arch_lm),
            ("Tsay", "no threshold", found.tsay),
            ("Hansen", "no threshold", found.hansen),
        ],
        [
            Column("Test", 0, Kind.TEXT),
            Column("Null hypothesis", 1, Kind.TEXT),
            Column("Statistic", lambda row: row[2].statistic, Kind.FIXED),
            Column("p", lambda row: row[2].p_value, Kind.P_VALUE),
        ],
        "Market diagnostics",
        width="half",
    )
    if data.suspects:
        yield Table(
            "Suspect prices",
            data.suspects,
            [
                Column("Kind", "kind", Kind.TEXT),
                Column("Date", "date", Kind.DATE),
                Column("Until", "last_date", Kind.DATE),
                Column("Confirmed as real", "confirmed", Kind.TEXT),
                Column("Line", "line", Kind.WHOLE),
                Column("Move", "change", Kind.SHARE),
            ],
            "Suspect prices",
            note="They stay in the series until a setting excludes them.",
        )
