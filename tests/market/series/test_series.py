"""Returns from rows, and the suspect prices among them."""

import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from opcap.core.errors import InputError
from opcap.market.series.suspects import find_suspects


def warnings(series):
    return {warning.code: warning for warning in series.warnings}


def spoilt(closes, kind):
    prices = closes.copy()
    if kind == "reversal":
        prices[700] *= 0.75
    elif kind == "rebase":
        prices[700:] /= 10
    else:
        prices[700:706] = prices[699]
    return prices


@pytest.mark.parametrize("kind", ["reversal", "rebase", "stale"])
@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("source", ["price", "period_return"])
def test_a_suspect_is_reported_and_its_advice_removes_it(
    series_of, quick, closes, kind, dated, source
):
    prices = spoilt(closes, kind)
    data = {source: prices if source == "price" else np.diff(np.log(prices), prepend=np.log(999))}
    series = series_of(quick(), dated=dated, **data)
    [suspect] = series.summary.suspects
    assert (suspect.kind, suspect.line) == (kind, 702)
    assert suspect.date == (date(2003, 9, 8) if dated else None)

    message = warnings(series)[f"suspect_price_{kind}"].message
    assert ("2003-09-08" if dated else "line 702") in message
    mended = series_of(quick(**tomllib.loads(message.split("`")[3])), dated=dated, **data)
    assert mended.summary.suspects == ()
    assert mended.summary.returns < series.summary.returns


@given(day=st.integers(1, 1740), days=st.integers(1, 5), factor=st.sampled_from([0.01, 0.6, 10]))
def test_a_wrong_stretch_is_found_wherever_it_is(closes, day, days, factor):
    prices = closes.copy()
    prices[day : day + days] *= factor
    assert find_suspects(np.diff(np.log(prices))) == [("reversal", day - 1, day + days - 2)]


def test_real_crashes_are_not_suspect(public_data):
    returns = pl.read_csv(public_data("sp500_returns_2000_2024.csv"))["log_return"].to_numpy()
    assert find_suspects(returns) == []


def test_an_excluded_price_leaves_one_return_across_the_gap(series_of, quick, closes):
    series = series_of(quick(exclude=["2003-09-08"]), price=spoilt(closes, "reversal"))
    assert series.returns[699] == approx(np.log(closes[701] / closes[699]))
    assert series.summary.rows_excluded == 1


def test_a_confirmed_move_stays_as_a_note(series_of, quick, closes):
    series = series_of(quick(confirmed=["2003-09-08"]), price=spoilt(closes, "reversal"))
    assert warnings(series)["suspect_price_reversal"].level == "note"
    assert series.summary.returns == closes.size - 1


def test_an_exclusion_that_matches_nothing_is_reported(series_of, quick, closes):
    series = series_of(quick(exclude=["2003-09-07"]), price=closes)
    assert "2003-09-07" in warnings(series)["market_setting_unmatched"].message
    with pytest.raises(InputError, match="exclude_lines"):
        series_of(quick(exclude=["2003-09-07"]), price=closes, dated=False)


def test_days_after_the_as_of_date_are_counted(series_of, quick, closes):
    summary = series_of(quick(), price=closes, until=date(2004, 12, 31)).summary
    assert summary.last_date == date(2004, 12, 31)
    assert (summary.rows_used, summary.rows_after_as_of) == (1045, closes.size - 1045)


def test_every_form_of_the_same_returns_gives_the_same_numbers(series_of, quick, closes, returns):
    expected = series_of(quick(), price=closes).array()
    assert expected == approx(returns, abs=1e-12)
    simple = quick(returns_unit="percent", returns_kind="simple")
    found = series_of(simple, period_return=100 * np.expm1(returns)).array()
    assert found == approx(expected, abs=1e-12)


def test_too_short_a_series_says_how_many_days_are_needed(series_of, quick, closes):
    with pytest.raises(InputError, match=r"699 daily returns, but 1,250 days.*551 more.*to 449"):
        series_of(quick(window=1000), price=closes[:700])


def test_a_constant_price_is_refused(series_of, quick):
    with pytest.raises(InputError, match="no risk to measure"):
        series_of(quick(), price=np.full(900, 5.0))


def test_a_wrong_unit_is_reported(series_of, quick, returns):
    with pytest.raises(InputError, match="returns_unit"):
        series_of(quick(returns_unit="decimal"), period_return=100 * returns)
    series = series_of(quick(returns_unit="percent"), period_return=returns)
    assert "returns_unit" in warnings(series)["market_unit_doubtful"].message


def test_many_stale_runs_share_a_warning(series_of, quick, returns):
    series = series_of(quick(), period_return=returns * (np.arange(returns.size) % 10 < 6))
    stale = [warning for warning in series.warnings if warning.code == "suspect_price_stale"]
    assert len(series.summary.suspects) == 175 and len(stale) == 4
    assert warnings(series)["market_many_zeros"].level == "critical"


def test_a_jump_on_the_last_day_is_suspect():
    returns = np.append(np.random.default_rng(0).normal(0, 0.01, 500), -0.11)
    assert find_suspects(returns) == [("latest", 500, 500)]


@pytest.mark.parametrize(
    ("kind", "days", "move"),
    [
        ("dividend", range(200, 1400, 250), -0.105),
        ("dividend", [100, 163, 227, 289, 352, 416], -0.065),
        ("jump", [300, 1111], -0.13),
        ("jump", [800], 0.13),
    ],
)
@pytest.mark.parametrize("dated", [True, False])
def test_moves_that_last_are_suspect_and_both_pieces_of_advice_work(
    series_of, quick, kind, days, move, dated
):
    x = np.random.default_rng(1).normal(0, 0.01, 1500)
    x[list(days)] = move
    series = series_of(quick(), period_return=x, dated=dated)
    assert [(each.kind, each.line - 2) for each in series.summary.suspects] == [
        (kind, day) for day in days
    ]
    confirm, drop = warnings(series)[f"suspect_price_{kind}"].message.split("`")[1::2]
    kept = series_of(quick(**tomllib.loads(confirm)), period_return=x, dated=dated)
    assert warnings(kept)[f"suspect_price_{kind}"].level == "note"
    assert (
        series_of(quick(**tomllib.loads(drop)), period_return=x, dated=dated).summary.suspects == ()
    )


def test_a_crash_and_rebound_is_not_called_wrong(series_of, quick, returns):
    x = returns.copy()
    x[700:702] = -0.15, 0.1
    message = warnings(series_of(quick(), period_return=x))["suspect_price_reversal"].message
    assert "wrong" not in message and message.split("`")[1] == "confirmed = [2003-09-08]"


def test_heavy_tails_are_not_taken_for_dividends():
    for returns in 0.01 * np.random.default_rng(1).standard_t(3, (20, 3000)):
        assert "dividend" not in {finding.kind for finding in find_suspects(returns)}
