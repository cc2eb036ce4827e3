"""The coefficient weighted by assets, and the test of size."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from opcap.insurers.panel import Panel
from opcap.insurers.size import size_test, weighted_coefficient
from opcap.insurers.top_down import top_down
from opcap.settings.insurers import InsurerSettings


def run(panel, **settings):
    return top_down(panel, InsurerSettings(resamples=100, **settings), seed=1)


def sized(panel, elasticity, seed=2):
    """Normal residuals whose standard deviation is 0.04 size^elasticity."""
    rng = np.random.default_rng(seed)
    size = rng.lognormal(0, 1.5, len(panel.companies))[panel.company]
    residuals = rng.normal(0, 0.04 * size**elasticity)
    response = panel.factors @ [-0.2, 0.5] + residuals
    return replace(panel, response=response, accounts={"exposure": size})


def test_weighted_coefficient_by_hand():
    company, year = np.divmod(np.arange(6), 3)
    accounts = {"exposure": np.array([1.0, 1, 1, 9, 9, 9])}
    panel = Panel(
        ("small", "large"), company, year, np.zeros(6), ("f",), np.zeros((6, 1)), accounts
    )
    residuals = np.array([-0.2, 0.1, 0.1, -0.01, 0, 0.01])
    second, third = (0.06 + 9 * 0.0002) / 30, -0.006 / 30
    # Six rows less two means and one slope leave three degrees of freedom.
    sd, skewness = np.sqrt(second * 6 / 3), third / second**1.5
    expected = sd * (2.326348 - skewness * (2.326348**2 - 1) / 6)
    assert weighted_coefficient(panel, residuals, 0.99) == approx(expected)


def test_equal_assets_give_the_studys_coefficient_on_an_unbalanced_panel(simulate):
    panel = simulate(30, 6, kept=0.3)
    result = run(replace(panel, accounts={"exposure": np.full(len(panel.year), 7.0)}))
    assert result.coefficient_weighted == approx(result.coefficient)
    assert result.size_test is None
    assert "coefficient_depends_on_size" not in {each.code for each in result.warnings}


def test_small_volatile_companies_are_found_and_the_weighted_charge_is_nearer(simulate):
    panel = sized(simulate(100, 12), -0.3)
    result = run(panel)
    true_charge = (2.326 * 0.04 * panel.accounts["exposure"][::12] ** 0.7).sum()
    assert result.size_test.falls and result.size_test.elasticity == approx(-0.3, abs=0.05)
    assert result.charge > 1.7 * true_charge
    assert result.charge_weighted == approx(true_charge, rel=0.2)
    assert result.charge_own == approx(true_charge, rel=0.1)
    [warning] = [each for each in result.warnings if each.code == "coefficient_depends_on_size"]
    assert warning.level == "warning" and "Volatility falls with size" in warning.message


def test_the_size_test_has_its_level_where_large_companies_are_younger(simulate):
    panel, p_values = simulate(60, 10, kept=0.45), []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        size = (rng.lognormal(0, 0.3, 60) / panel.years_held**2)[panel.company]
        residuals = panel.within(rng.normal(size=len(size)))
        found = size_test(replace(panel, accounts={"exposure": size}), residuals, 0.05)
        p_values.append(found.p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize("accounts", [{}, {"exposure": np.full(400, np.nan)}])
def test_without_assets_there_is_no_weighted_figure(simulate, accounts):
    result = run(replace(simulate(), accounts=accounts))
    assert (result.coefficient_weighted, result.charge_own, result.size_test) == (None,) * 3
