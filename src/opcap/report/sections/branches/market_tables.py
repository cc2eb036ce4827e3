"""A market model's parameters and tests, the stress period, and the returns' diagnostics."""

from opcap.core.wording import count, percent
from opcap.market.results import MarketResult, ModelResult, Period, Test
from opcap.report.document import Blocks, Column, Entry, Table, facts
from opcap.report.formats import Kind, level, number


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
    if left := model.residual_tests:
        rows = [
            ("Ljung-Box", "no autocorrelation", left.ljung_box),
            ("Ljung-Box on squares", "no autocorrelation", left.ljung_box_squares),
            ("ARCH-LM", "constant variance", left.arch_lm),
        ]
        note = f"On the whole sample, with {left.lags} lags. A small p shows what the model misses."
        yield _tests("Standardised residuals", rows, "Market residuals", note, subject)


def _tests(
    title: str,
    rows: list[tuple[str, str, Test]],
    sheet: str,
    note: str = "",
    subject: tuple[str, str] | None = None,
) -> Table:
    columns = [
        Column("Test", 0, Kind.TEXT),
        Column("Null hypothesis", 1, Kind.TEXT),
        Column("Statistic", lambda row: row[2].statistic, Kind.FIXED),
        Column("p", lambda row: row[2].p_value, Kind.P_VALUE),
    ]
    return Table(title, rows, columns, sheet, note=note, subject=subject, width="half")


def of_tail(market: MarketResult) -> Blocks:
    """The stress period, and each model's expected shortfall."""
    if not (stress := market.stress):
        return
    periods: list[Period] = [stress, *[stress.greatest] * (stress.greatest.words != stress.words)]
    first = "from the settings" if stress.source == "setting" else "found in the series"
    horizon = count(market.horizon, "day")
    yield Table(
        "Stressed VaR",
        periods,
        [
            Column(
                "Twelve months",
                lambda each: Entry(
                    each.words, remark=first if each is stress else "the worst; not used"
                ),
                Kind.TEXT,
            ),
            Column("Days", "days", Kind.COUNT),
            Column(f"VaR at {level(market.confidence)}", "var", Kind.RATE),
            Column("By root of time", "square_root_var", Kind.RATE),
            Column("Shortfall at 97.5%", "expected_shortfall", Kind.RATE),
            Column("Worst loss", "worst_loss", Kind.RATE),
            Column("Daily volatility", "volatility", Kind.RATE),
        ],
        "Market stress",
        note=f"From the period's own overlapping losses over {horizon}, as a share of the "
        f"position. A usual twelve months has a VaR of {percent(stress.usual_var, 2)}, and a "
        f"calm one a daily volatility of {percent(stress.calm_volatility, 2)}.",
        strong=lambda each: each is stress and len(periods) > 1,
    )
    yield Table(
        "Expected shortfall at 97.5%",
        [model for model in market.models if model.expected_shortfall],
        [
            Column("Model", "name", Kind.TEXT),
            Column("Next day", "expected_shortfall.one_day", Kind.RATE),
            Column(f"Next {horizon}", "expected_shortfall.latest", Kind.RATE),
            Column("Mean of 60 days", "expected_shortfall.mean", Kind.RATE, on_terminal=False),
            Column("Exceedances", "expected_shortfall.exceedances", Kind.COUNT),
            Column("Expected", "expected_shortfall.expected_exceedances", Kind.TENTHS),
            Column("Days tested", "expected_shortfall.test_days", Kind.COUNT, on_terminal=False),
            Column("Z2", "expected_shortfall.test.statistic", Kind.FIXED),
            Column("p", "expected_shortfall.test.p_value", Kind.P_VALUE),
        ],
        "Market shortfall",
        note="The mean loss beyond the 97.5% VaR. Acerbi and Szekely's Z2 backtests one day's: "
        "it is negative, with a small p, where the forecasts are too low.",
        strong=lambda model: model.name == market.recommended,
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
        (f"Historical one-day VaR at {level(market.confidence)}", found.historical_var, Kind.RATE),
        ("Skewness", found.skewness, Kind.FIXED),
        ("Excess kurtosis", found.excess_kurtosis, Kind.FIXED),
        ("Autocorrelation", found.autocorrelation, Kind.FIXED),
    ]
    yield facts("Daily log returns", rows, "Market returns", width="half")
    yield _tests(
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
        "Market diagnostics",
    )
    if memory := found.abs_autocorrelations:
        yield Table(
            "Autocorrelation of absolute returns",
            list(enumerate(memory, start=1)),
            [Column("Lag", 0, Kind.COUNT), Column("Autocorrelation", 1, Kind.NUMBER)],
            "Market autocorrelation",
            most_rows=0,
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
