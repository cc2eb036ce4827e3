"""Price files as users have them, through the reader, the command and the flow."""

import re
from datetime import date
from pathlib import Path

import jdatetime
import numpy as np
import polars as pl
import pytest
from pytest import approx

from opcap.core.errors import InputError
from opcap.engine.step import InMemory, step
from opcap.engine.steps import Steps
from opcap.flows.branches import market_capital
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.prices import load_prices
from opcap.settings.loading import parse_settings
from opcap.settings.market import MarketSettings
from opcap.settings.root import Settings
from opcap.tasks.market import market_returns
from tests.market.analysis import analyse_market

ONE_MODEL = '[market]\nmodels = [{ family = "garch", ar = 0, ma = 0 }]\nrefit_every = 500\n'


@pytest.fixture
def frame(example_file):
    return pl.read_csv(example_file, try_parse_dates=True)


@pytest.fixture
def read(tmp_path):
    def call(table, separator=",", **settings):
        table.write_csv(tmp_path / "p.csv", separator=separator)
        return load_prices(tmp_path / "p.csv", MarketSettings(**settings))

    return call


@pytest.fixture
def market(cli, tmp_path):
    def call(file, settings=ONE_MODEL, *options):
        (tmp_path / "opcap.toml").write_text(settings)
        return cli("market", file, "--config", "opcap.toml", *options)

    return call


def series(checked, **settings):
    return market_returns.function(
        InMemory(checked), MarketSettings(**settings).series_choice, 1000, None
    )


def test_newest_first_under_an_unusual_heading(read, frame, returns):
    german = frame.reverse().select(
        Stichtag=pl.col("date").dt.strftime("%d.%m.%Y"),
        Schlusskurs=pl.col("close").cast(str).str.replace(".", ",", literal=True),
    )
    found = series(read(german, ";"))
    assert found.array() == approx(returns, abs=1e-12)
    assert found.warnings == ()


def test_the_same_days_in_two_calendars(read, frame):
    jalali = [jdatetime.date.fromgregorian(date=day).strftime("%Y%m%d") for day in frame["date"]]
    table = frame.select(a=pl.Series(jalali), b=pl.col("date").dt.strftime("%Y%m%d"), close="close")
    assert read(table).rows["date"].equals(frame["date"])
    with pytest.raises(InputError, match=r"columns\.date"):
        read(table.with_columns(pl.col("b").reverse()))


def test_the_adjusted_close_is_preferred(read, frame):
    table = frame.with_columns((pl.col("close") / 2).alias("Adj Close"))
    assert read(table).rows["price"][0] == 500


def test_returns_need_their_unit_unless_they_carry_a_percent_sign(read, returns):
    with pytest.raises(InputError, match="returns_unit"):
        read(pl.DataFrame({"day": np.arange(returns.size), "return": returns}))
    signed = pl.DataFrame(
        {"obs": np.arange(returns.size), "return": [f"{x:.10%}" for x in returns]}
    )
    for unit in (None, "percent", "decimal"):
        found = series(read(signed, returns_unit=unit), returns_unit=unit)
        assert found.array() == approx(returns, abs=2e-12)
        assert found.dates is None


def test_bad_rows_are_quarantined_with_their_reasons(read, frame):
    table = frame.cast(pl.String)
    table[3, "close"], table[5, "close"], table[7, "close"], table[9, "date"] = (
        "0",
        None,
        "x1",
        None,
    )
    conflicting = table[20].with_columns(close=pl.lit("1.5"))
    checked = read(pl.concat([table, table[30], conflicting]))
    reasons = dict(checked.quarantined.select("line", "reason").rows())
    expected = {5: "above zero", 9: "x1", 11: "date is missing", 22: "different"}
    expected |= {1753: "repeats", 1754: "different"}
    assert reasons.keys() == expected.keys()
    assert all(words in reasons[line] for line, words in expected.items())
    assert checked.rows.height + 7 == checked.report.rows_read
    assert "market_holidays" in {warning.code for warning in checked.report.warnings}  # line 7
    assert checked.report.rejection is None
    assert "market_dates_out_of_order" not in {warning.code for warning in checked.report.warnings}


def test_a_lone_column_of_figures_is_read_with_a_warning(read, frame):
    (warning,) = read(frame.select("date", volume="close")).report.warnings
    assert warning.code == "column_inferred" and 'columns.price = "volume"' in warning.message


def test_a_mistyped_date_is_noticed(read, frame):
    frame[100, "date"] = date(2008, 9, 4)
    assert "line 102" in read(frame).report.warnings[0].message


@pytest.mark.slow
def test_exit_codes(market, frame, tmp_path):
    frame.head(300).write_csv(tmp_path / "short.csv")
    pl.concat([frame, frame.with_columns(pl.col("close") * 2)]).write_csv(tmp_path / "two.csv")
    frame.select("date", a="close", b=2 * pl.col("close")).write_csv(tmp_path / "unnamed.csv")
    for file, code, words in [
        ("short.csv", 2, "1,250 days"),
        ("two.csv", 3, "one series"),
        ("unnamed.csv", 2, "columns.price"),
    ]:
        outcome = market(file)
        assert outcome.code == code and words in outcome.err


@pytest.mark.slow
def test_tables_and_json(market, example_file):
    settings = ONE_MODEL.replace("ma = 0", 'ma = 0, innovations = "skew_t", name = "[red]x"')
    document = market(example_file, settings + "position = 1e6", "--json").json
    [model] = document["market"]["models"]
    assert document["market"]["best"] == "[red]x" and not {"backtest_days", "history"} & set(
        document["market"]
    )
    assert list(model["parameters"]) == ["mu", "omega", "alpha", "beta", "nu", "skew"]
    assert document["warnings"] == document["market"]["warnings"]
    printed = market(example_file, settings + "position = 1e6").out
    assert "Recommended: [red]x" in printed and f"{model['mcr_amount']:,.0f}" in printed
    assert "With the stressed term" in printed and "Expected shortfall" in printed
    assert "not fitted" in market(example_file, ONE_MODEL + "max_iterations = 1").out


@pytest.mark.slow
def test_tehran_runs_unchanged_and_its_wrong_price_is_reported(market, public_data):
    file = public_data("tehran_index.csv")
    document = market(file, ONE_MODEL, "--json").json
    [suspect] = document["market"]["data"]["suspects"]
    assert (suspect["kind"], suspect["date"]) == ("reversal", "2020-03-30")
    assert any("2020-03-30" in warning["message"] for warning in document["warnings"])

    mended = market(file, ONE_MODEL + "exclude = [2020-03-30]", "--json").json["market"]
    assert mended["data"]["suspects"] == []
    assert mended["diagnostics"]["autocorrelation"] == approx(0.4, abs=0.03)
    assert mended["diagnostics"]["horizon_volatility_ratio"] > 1.5


@pytest.mark.slow
def test_sp500_and_dem2gbp_run(market, public_data):
    sp500 = market(public_data("sp500.csv"), ONE_MODEL, "--json").json["market"]
    assert (sp500["test_days"], sp500["data"]["suspects"]) == (4030, [])
    named = ONE_MODEL + 'columns = { returns = "return_pct" }\nreturns_unit = "percent"'
    [model] = market(public_data("dem2gbp.csv"), named, "--json").json["market"]["models"]
    assert model["log_likelihood"] == approx(-1106.608, abs=5e-4)
    assert model["parameters"]["omega"] == approx(0.0107613, rel=2e-5)


@step
def checked_prices(file: Path) -> Checked:
    return load_prices(file, MarketSettings())


@pytest.mark.slow
def test_the_flow_gives_the_commands_figures_and_reuses_its_models(tmp_path, example_file, quick):
    prices, until = (
        Steps(tmp_path).submit(checked_prices, "prices", example_file).result(),
        date(2021, 6, 30),
    )
    settings, steps = quick(), Steps(tmp_path, threads=2)
    result = market_capital(steps, prices, until, Settings(market=settings)).result().load()
    returns = market_returns.function(prices, settings.series_choice, settings.window, until)
    assert result == analyse_market(returns, settings)
    assert result.data.last_date == until

    again = Steps(tmp_path)
    market_capital(again, prices, until, Settings(market=quick(position=5))).result()
    reused = [pending.subject for pending in again.submitted if pending.result().reused]
    assert {model.name for model in settings.models} <= set(reused)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"models": [{"family": "garh"}]}, "Did you mean 'garch'"),
        ({"models": [{"family": "garch", "regimes": 2}]}, "no regimes"),
        ({"models": [{"family": "markov_switching", "innovations": "t"}]}, "Remove `ma`"),
        ({"models": [{"family": "garch"}, {"family": "garch", "ma": 3}]}, "two models"),
        ({"benchmark": "arma(1,3)-garch-norml"}, "Did you mean"),
        ({"columns": {"price": "a", "returns": "b"}}, "not both"),
        ({"exclude": [20200330]}, "write dates as"),
    ],
)
def test_settings_that_cannot_be_meant(table, words):
    with pytest.raises(InputError, match=re.escape(words)):
        parse_settings({"market": table})
