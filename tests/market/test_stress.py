"""The stress period and its VaR."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from opcap.core.errors import InputError
from opcap.market.series.returns import Prices, return_series
from opcap.market.stress import find_stress
from opcap.settings.market import SeriesChoice
from tests.market.analysis import analyse_market

ONE_MODEL = {"models": [{"family": "garch", "ar": 0, "ma": 0}], "refit_every": 999, "paths": 1000}


def noise(stressed=1.0, seed=1):
    """The year 2003 is rows 522 to 782."""
    x = np.random.default_rng(seed).normal(0, 0.01, 1300)
    x[522:783] *= stressed
    return x


def test_a_set_period_by_hand(series_of, quick):
    x = noise(3)
    stress = find_stress(series_of(quick(), period_return=x), 10, 0.99, date(2003, 1, 1))
    assert (stress.first_date, stress.last_date) == (date(2003, 1, 1), date(2003, 12, 31))
    prices = np.exp(np.append(0, x[522:783]).cumsum())
    losses = sorted(1 - prices[10:] / prices[:-10], reverse=True)
    assert (stress.days, len(losses)) == (261, 252)
    assert (stress.var, stress.worst_loss) == approx((losses[2], losses[0]))
    assert stress.expected_shortfall == approx((sum(losses[:6]) + 0.3 * losses[6]) / 6.3)
    assert stress.square_root_var == approx(-math.sqrt(10) * math.expm1(sorted(x[522:783])[2]))


@pytest.mark.parametrize("dated", [True, False])
def test_a_planted_year_of_stress_is_found(series_of, quick, dated):
    found = [
        find_stress(series_of(quick(), period_return=noise(3, seed), dated=dated), 10, 0.99)
        for seed in range(15)
    ]
    assert np.median([abs(each.first_line - 524) for each in found]) < 15
    true_var = 1 - math.exp(-2.326 * 0.03 * math.sqrt(10))
    assert np.mean([each.var for each in found]) == approx(true_var, rel=0.12)


@settings(max_examples=15, deadline=None)
@given(st.dates(date(2001, 1, 1), date(2004, 12, 1)), st.sampled_from([1, 10, 60]))
def test_no_set_period_is_worse_than_the_one_found(series_of, quick, start, horizon):
    series = series_of(quick(), period_return=noise())
    start = np.busday_offset(start, 0, roll="forward").item()
    stress = find_stress(series, horizon, 0.99, start)
    assert stress.var <= stress.greatest.var and stress.var <= stress.worst_loss


@pytest.mark.parametrize("start", [date(2000, 6, 1), date(2005, 6, 1), date(9999, 12, 31)])
def test_a_period_that_the_series_does_not_hold_is_refused(series_of, quick, start):
    with pytest.raises(InputError, match=r"whole twelve months.*2001-01-01 to 2005-12-23"):
        find_stress(series_of(quick(), period_return=noise()), 10, 0.99, start)


def test_a_period_needs_dates_and_no_long_gap(series_of, quick):
    start, gap = date(2003, 1, 1), [{"first": "2003-03-01", "last": "2003-09-30"}]
    with pytest.raises(InputError, match="has no dates"):
        find_stress(series_of(quick(), period_return=noise(), dated=False), 10, 0.99, start)
    with pytest.raises(InputError, match="less any gaps"):
        find_stress(series_of(quick(exclude_ranges=gap), period_return=noise()), 10, 0.99, start)


@pytest.mark.parametrize("step", ["1d", "1mo", "2y"])
def test_rows_at_any_interval_give_a_period(step):
    dates = pl.date_range(date(1400, 1, 1), date(2200, 1, 1), step, eager=True)[:360]
    rows = pl.DataFrame(
        {"line": range(360), "date": dates, "price": np.exp(noise()[:360].cumsum())}
    )
    series = return_series(Prices("p.csv", rows, 360, 0), SeriesChoice(), 100)
    assert 0 < find_stress(series, 10, 0.99).var < 0.15


def spoilt(x, days, value):
    x[days] = value
    return x


@pytest.mark.parametrize(
    ("returns", "more", "expected"),
    [
        (noise(3), {}, set()),
        (noise(), {}, {"market_no_stress"}),
        (noise(3), {"stress_start": "2001-06-01"}, {"market_stress_mild"}),
        (spoilt(noise(), 600, -0.7), {}, {"market_stress_suspect"}),
        (noise() / 10 + 0.003, {}, {"market_no_stress"}),
        (
            noise() * np.where(np.arange(1300) > 1200, 4, 1),
            {"stress_start": "2002-01-01"},
            {"market_stress_mild", "market_stress_below_current"},
        ),
    ],
)
@pytest.mark.slow
def test_warnings(series_of, quick, returns, more, expected):
    chosen = quick(**ONE_MODEL, **more, window=1040)
    result = analyse_market(series_of(chosen, period_return=returns), chosen)
    found = {warning.code for warning in result.warnings if "stress" in warning.code}
    # Without stress, today's VaR may be above the stressed one by chance.
    assert expected <= found <= expected | ({"market_stress_below_current"} if expected else set())
    assert (result.models[0].mcr_total is None) == (result.stress.var <= 0)


def test_the_sp500s_stress_is_the_autumn_of_2008(public_data):
    rows = pl.read_csv(public_data("sp500.csv"), try_parse_dates=True).with_row_index("line")
    rows = rows.filter(pl.col("date").dt.year() >= 2006).rename({"close": "price"})
    series = return_series(Prices("sp500.csv", rows, len(rows), 0), SeriesChoice(), 1000)
    stress = find_stress(series, 10, 0.99)
    assert stress.first_date < date(2008, 9, 15) and date(2008, 11, 30) < stress.last_date
    # From 1,213.27 on 26 September to 899.22 on 10 October.
    assert stress.worst_loss == approx(1 - 899.22 / 1213.27, abs=1e-5)
    assert 0.2 < stress.var < stress.worst_loss
