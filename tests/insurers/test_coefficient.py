from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from opcap.insurers import normal_power
from opcap.insurers.estimators import Estimate
from opcap.insurers.resampling import Refit
from opcap.insurers.solvency import industry_solvency, solvency
from opcap.insurers.top_down import top_down
from opcap.settings.insurers import InsurerSettings


def run(panel, **settings):
    return top_down(panel, InsurerSettings(**{"resamples": 100, **settings}), seed=1)


def true_loss(skewness):
    return -stats.pearson3.ppf(0.01, skewness, scale=0.04)


def codes(result):
    return {warning.code: warning for warning in result.warnings}


def test_shahriars_figures_are_the_profit_side():
    assert normal_power.loss_side(0.04608, -0.7, 0.99) == pytest.approx(0.131, abs=5e-4)
    assert normal_power.profit_side(0.04608, -0.7, 0.99) == pytest.approx(0.084, abs=6e-4)
    assert normal_power.profit_side(0.07, -2.3, 0.99) == pytest.approx(0.044, abs=3e-3)


@pytest.mark.parametrize("skewness", [-2, -0.7, 0, 0.5])
def test_the_gamma_distribution_is_pearsons_third_type(skewness):
    assert normal_power.gamma_loss(0.04, skewness, 0.99) == pytest.approx(true_loss(skewness))
    draws = normal_power.draw_gamma(np.random.default_rng(1), skewness, (20_000,))
    assert stats.kstest(draws, stats.pearson3(skewness).cdf).pvalue > 0.01


@pytest.mark.parametrize("skewness", [-1.0, -0.5, 0.0, 0.5])
@pytest.mark.slow
def test_the_true_loss_is_recovered(simulate, skewness):
    result = run(simulate(400, 40, skewness=skewness))
    assert result.coefficient == pytest.approx(true_loss(skewness), rel=0.04)
    assert result.coefficient_empirical == pytest.approx(true_loss(skewness), rel=0.07)
    assert result.coefficient_profit_tail == pytest.approx(true_loss(-skewness), rel=0.05)


@pytest.mark.slow
def test_a_short_panel_hides_skewness_and_the_correction_restores_it(simulate):
    result = run(simulate(3000, 5, skewness=-1))
    assert result.residual_skewness == pytest.approx(-3 / np.sqrt(20), abs=0.07)
    assert result.skewness_corrected == pytest.approx(-1, abs=0.1)
    assert result.coefficient < 0.97 * true_loss(-1)
    assert result.coefficient_corrected == pytest.approx(true_loss(-1), rel=0.03)
    assert "skewness_understated" in codes(result)


@pytest.mark.slow
def test_companies_intervals_cover_the_truth(simulate):
    result = run(simulate(1000, 6), resamples=4000)
    low, high = np.array([each.coefficient_interval for each in result.companies]).T
    assert np.mean((low < true_loss(-0.7)) & (true_loss(-0.7) < high)) == pytest.approx(
        0.95, abs=0.025
    )


@pytest.mark.slow
def test_the_industrys_interval_covers_the_truth(simulate):
    covered, widths = [], []
    for seed in range(100):
        panel = simulate(40, 6, seed=seed)
        slopes = np.linalg.lstsq(panel.within(panel.factors), panel.within(panel.response))[0]
        fixed = Estimate(0.0, slopes, np.eye(2), 0, np.ones(40), np.zeros(40))
        low, high = Refit(panel, fixed, 0.99).interval(200, seed)
        covered.append(low < true_loss(-0.7) < high)
        widths.append((high - low) / true_loss(-0.7))
    assert np.mean(covered) >= 0.88
    assert np.median(widths) < 0.6


def test_the_seed_moves_the_interval_and_not_the_coefficient(simulate):
    settings = InsurerSettings(resamples=100)
    first, again, other = (top_down(simulate(), settings, seed) for seed in (1, 1, 2))
    assert first == again and first.coefficient == other.coefficient
    assert first.coefficient_interval != other.coefficient_interval


def test_a_companys_coefficient_comes_from_its_own_residuals(simulate):
    panel = simulate(10, 12)
    result = run(panel)
    own = (panel.response - panel.factors @ list(result.coefficients.values()))[12:24]
    z = stats.norm.ppf(0.99)
    expected = own.std(ddof=1) * (z - stats.skew(own) * (z * z - 1) / 6)
    assert result.companies[1].coefficient == pytest.approx(expected)


def test_a_company_with_two_years_is_charged_at_the_industrys_coefficient(simulate):
    panel = simulate(30, 6, kept=0.5)
    result = run(replace(panel, accounts={"exposure": 1.0 * panel.year}), charge_basis="company")
    for each in result.companies:
        assert (each.coefficient is None) == (each.years < 3)
        assert each.charge == pytest.approx((each.coefficient or result.coefficient) * each.year)
    assert result.charge == pytest.approx(sum(c.charge for c in result.companies if c.year == 2005))
    assert {"company_too_few_years", "company_accounts_old"} <= set(codes(result))


def test_a_dominant_company_is_flagged_and_a_plain_panel_is_not(simulate):
    panel = simulate(20, 8)
    assert "dominant_company" not in codes(run(panel))
    response = panel.response.copy()
    response[27] -= 0.45
    warning = codes(run(replace(panel, response=response)))["dominant_company"]
    assert warning.subject == "C003"


def test_skewness_that_breaks_the_approximation_gives_no_coefficient(simulate):
    panel = simulate(20, 20)
    response = panel.response.copy()
    response[0] += 3
    result = run(replace(panel, response=response, accounts={"exposure": np.ones(400)}))
    assert (result.coefficient, result.charge, result.coefficient_interval) == (None, None, None)
    assert codes(result)["skewness_too_large"].level == "critical"
    assert "C000" in codes(result)["extreme_response"].message


def test_solvency_on_whole_numbers():
    figures = solvency([3, 4, 0, 0], 12, 26)
    assert (figures.rbc_before, figures.rbc_after) == (5, 13)
    assert (figures.ratio_before, figures.ratio_after) == (5.2, 2)
    assert figures.operational_share == pytest.approx(144 / 169)
    both = industry_solvency([figures, solvency([4], 3, 10)])
    assert (both.rbc_before, both.rbc_after, both.ratio_after) == (9, 18, 2)
    assert both.operational_share == pytest.approx((144 / 13 + 9 / 5) / 18)


@given(st.lists(st.floats(1, 1e15), min_size=1, max_size=4), st.floats(0, 1e15), st.floats(0, 1e15))
def test_the_charge_never_raises_the_solvency_ratio(others, charge, capital):
    figures = solvency(others, charge, capital)
    assert figures.ratio_after <= figures.ratio_before
    assert 0 <= figures.operational_share <= 1 + 1e-12
