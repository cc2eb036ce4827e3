"""The coming year's count, on monthly counts that are drawn from a known course."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from opcap.core.errors import InputError
from opcap.lda.cells.history import CellHistory, draw_frequencies, fit_counts
from opcap.lda.frequency.delay import booked_shares
from opcap.lda.frequency.outlook import fit_outlook
from opcap.settings.frequency import FrequencySettings
from tests.lda.models import codes

RATES = np.array([8, 20, 40, 80, 300.0])
TIME = (np.arange(120) + 0.5) / 12


def counts_of(course, seed, rates=RATES, variation=0.0):
    rng = np.random.default_rng(seed)
    level = np.asarray(rates)[:, None] / 12 * course
    if variation:
        level = level * rng.gamma(variation**-2, variation**2, (len(rates), 10)).repeat(12, axis=1)
    return rng.poisson(level * np.ones(120))


def forecast(counts, **chosen):
    settings = FrequencySettings(**chosen)
    monthly = {str(row): each for row, each in enumerate(counts)}
    outlook = fit_outlook(monthly, np.ones(counts.shape[1]), 2015 * 12, settings)
    histories = [
        CellHistory(
            cell=cell,
            business_line=None,
            event_type=None,
            periods_per_year=12,
            counts=each.tolist(),
            totals=(),
            sample=cell,
            outlook=outlook.cells[cell],
        )
        for cell, each in monthly.items()
    ]
    return outlook, [fit_counts(each, None, settings) for each in histories], histories


def mean_ratio(course, seeds=range(5), **chosen):
    fits = [forecast(counts_of(course, seed), **chosen)[1] for seed in seeds]
    return np.mean([[fit.model.mean for fit in each] / RATES for each in fits])


def test_growth_is_carried_to_the_middle_of_the_coming_year_unless_switched_off():
    course = 1.08 ** (TIME - 10.5)
    assert mean_ratio(course) == pytest.approx(1, abs=0.05)
    assert mean_ratio(course, [0], trend=False) == pytest.approx(course.mean(), abs=0.05)


def test_the_slope_is_that_of_a_poisson_regression():
    counts = counts_of(1.08 ** (TIME - 10.5), 1, [400])
    annual = counts.reshape(10, 12).sum(axis=1)
    peer = sm.GLM(annual, sm.add_constant(np.arange(10.0)), sm.families.Poisson()).fit()
    assert np.log1p(forecast(counts)[0].growth) == pytest.approx(peer.params[1], rel=1e-3)


def test_a_steady_firm_seldom_gets_a_trend_or_year_effects():
    found = [forecast(counts_of(1.0, seed))[0] for seed in range(20)]
    assert sum(bool(each.growth) for each in found) <= 2
    assert np.mean([cell.year_variation > 0 for x in found for cell in x.cells.values()]) < 0.1


@pytest.mark.parametrize("course", [np.minimum(1, 0.2 + TIME / 4), np.where(TIME < 2, 0.5, 1)])
def test_a_rise_while_collection_was_set_up_is_not_carried_forward(course):
    assert mean_ratio(course) == pytest.approx(1, abs=0.05)
    assert 2015 in forecast(counts_of(course, 0))[0].set_up_years


def test_a_fall_needs_more_evidence_than_a_rise_and_is_said():
    expected = (100 / 12 * 1.033 ** (TIME - 5)).cumsum().round()
    rise = np.diff(expected, prepend=0).astype(int)[None]
    assert forecast(rise)[0].growth > 0
    assert forecast(rise[:, ::-1])[0].growth == 0
    falling = forecast(counts_of(0.9 ** (TIME - 10.5), 0))[0]
    assert falling.growth == pytest.approx(-0.1, abs=0.015)
    assert [(x.code, x.level) for x in falling.warnings] == [("frequency_falling", "warning")]


def test_cells_keep_their_own_slopes_where_the_data_shows_that_they_differ():
    course = np.array([1.12, 1.12, 1, 1])[:, None] ** (TIME - 10.5)
    _, fits, _ = forecast(counts_of(course, 0, [300] * 4))
    assert [fit.model.mean for fit in fits] == pytest.approx([300] * 4, rel=0.08)


def test_exposure_takes_the_place_of_time():
    levels = dict(zip(range(2015, 2026), [5, 6, 9, 7, 4, 4, 8, 9, 6, 5, 12], strict=True))
    course = np.repeat(list(levels.values())[:10], 12) / 12
    assert mean_ratio(course, [0, 1], exposure=levels) == pytest.approx(1, abs=0.06)
    del levels[2025]
    with pytest.raises(InputError, match="no figure for 2025"):
        forecast(counts_of(course, 0), exposure=levels)


@pytest.mark.parametrize("variation", [0, 0.25])
def test_the_years_spread(variation):
    truth = np.sqrt(RATES + (variation * RATES) ** 2)
    fits = [forecast(counts_of(1.0, seed, variation=variation))[1] for seed in range(16)]
    spreads = [[np.sqrt(x.model.mean + x.model.mean**2 / x.model.size) for x in f] for f in fits]
    assert np.mean(spreads / truth, axis=0) == pytest.approx(1, abs=0.2)


def test_poisson_alone_has_no_year_effects():
    outlook, fits, _ = forecast(counts_of(1.0, 0, variation=0.4), families=["poisson"])
    assert {fit.model.family for fit in fits} == {"poisson"}
    assert "year_effects" not in codes(outlook)


def test_the_intervals_of_the_rate_hold_the_truth_and_share_the_slopes_error():
    held = []
    for seed in range(8):
        _, _, histories = forecast(counts_of(1.08 ** (TIME - 10.5), seed))
        draws = [
            draw_frequencies(x, 200, lambda _: None, FrequencySettings(), 1) for x in histories
        ]
        means = np.array([[each.mean for each in cell] for cell in draws])
        low, high = np.quantile(means, [0.025, 0.975], axis=1)
        held += list((low < RATES) & (high > RATES))
    assert np.mean(held) > 0.85
    assert np.corrcoef(means[-1], means[-2])[0, 1] > 0.2


@given(
    st.lists(
        st.lists(st.sampled_from([0, 0, 0, 0, 1, 2, 400]), min_size=50, max_size=50),
        min_size=1,
        max_size=3,
    ),
    st.integers(1, 50),
)
def test_any_counts_give_a_model(rows, months):
    counts = np.array(rows)[:, :months]
    counts[:, 0] += counts.sum(axis=1) == 0
    for fit in forecast(counts)[1]:
        assert 0 < fit.model.mean < 1e6


def test_booked_shares_are_those_of_the_delays():
    rng = np.random.default_rng(0)
    occurred, delay = rng.integers(0, 60, 60_000), rng.geometric(0.2, 60_000) - 1
    seen = occurred + delay < 60
    shares = booked_shares(occurred[seen], (occurred + delay)[seen], 60)
    assert shares == pytest.approx(1 - 0.8 ** np.arange(60, 0, -1), abs=0.01)
