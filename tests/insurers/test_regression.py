from dataclasses import replace

import numpy as np
import pytest

from opcap.core.errors import DataRejected
from opcap.insurers import diagnostics
from opcap.insurers.diagnostics import durbin_watson
from opcap.insurers.estimators import estimate_all
from opcap.insurers.resampling import Refit
from opcap.insurers.top_down import top_down
from opcap.settings.insurers import InsurerSettings


def run(panel, **settings):
    return top_down(panel, InsurerSettings(resamples=100, **settings), seed=1)


def with_factor(panel, name, values):
    factors = np.column_stack([panel.factors, values])
    return replace(panel, factors=factors, factor_names=(*panel.factor_names, name))


def test_fixed_and_weighted_fits_are_least_squares_with_company_dummies(simulate):
    panel = simulate(12, 8)
    design = np.column_stack([panel.factors, np.eye(12)[panel.company]])
    plain = np.linalg.lstsq(design, panel.response)[0]
    residuals = panel.response - design @ plain
    sds = np.repeat(np.sqrt((residuals.reshape(12, 8) ** 2).mean(axis=1)), 8)
    weighted = np.linalg.lstsq(design / sds[:, None], panel.response / sds)[0]

    estimates = estimate_all(panel)
    assert estimates["fixed"].slopes == pytest.approx(plain[:2])
    assert estimates["fixed_egls"].slopes == pytest.approx(weighted[:2])
    variance = residuals @ residuals / (96 - 12 - 2)
    covariance = variance * np.linalg.inv(design.T @ design)[:2, :2]
    assert estimates["fixed"].covariance == pytest.approx(covariance)
    assert run(panel, estimator="fixed").residual_sd == pytest.approx(np.sqrt(variance))


@pytest.mark.parametrize("estimator", ["pooled", "fixed", "random", "fixed_egls"])
@pytest.mark.slow
def test_the_quick_refit_agrees_with_linearmodels_on_an_unbalanced_panel(simulate, estimator):
    panel = simulate(30, 6, kept=0.3)
    assert panel.years_held.min() == 1
    estimate = estimate_all(panel)[estimator]
    refit, everyone = Refit(panel, estimate, 0.99), np.ones(30)
    assert refit.slopes(everyone) == pytest.approx(estimate.slopes)
    assert refit.coefficient(everyone) == pytest.approx(run(panel, estimator=estimator).coefficient)


def test_leaving_a_company_out_equals_fitting_without_it(simulate):
    panel = simulate(8, 7)
    rows = slice(0, 49)
    columns = {
        name: getattr(panel, name)[rows] for name in ("company", "year", "response", "factors")
    }
    smaller = replace(panel, companies=panel.companies[:-1], **columns)
    last = run(panel, estimator="fixed").companies[-1]
    assert last.industry_without == pytest.approx(run(smaller, estimator="fixed").coefficient)


@pytest.mark.parametrize(
    ("design", "expected"),
    [({"effects": 0}, "pooled"), ({}, "random"), ({"related": 0.1}, "fixed")],
)
def test_the_tests_choose_the_estimator_that_fits_the_truth(simulate, design, expected):
    result = run(simulate(80, 6, **design))
    assert result.estimator == expected
    assert result.hausman.degrees_of_freedom == (1,)  # the economy-wide factor is not compared


def test_a_negative_hausman_statistic_stays_negative_and_keeps_fixed_effects(simulate):
    panel = simulate()
    estimates = estimate_all(panel)
    fixed = estimates["fixed"]
    test = diagnostics.hausman(
        panel, fixed, replace(estimates["random"], covariance=2 * fixed.covariance)
    )
    assert test.statistic < 0
    assert test.p_value is None
    f = diagnostics.f_test(panel, estimates["pooled"], fixed)
    chosen, _, warnings = diagnostics.choose(f, test, list(estimates), InsurerSettings())
    assert (chosen, warnings[0].code) == ("fixed", "hausman_inconclusive")


def test_two_companies_have_no_random_effects(simulate):
    result = run(simulate(2, 12))
    assert "random" not in [fit.estimator for fit in result.regressions]
    assert result.hausman.statistic is None
    with pytest.raises(DataRejected, match="too few companies for random effects"):
        run(simulate(2, 12), estimator="random")


def test_variance_parts_follow_the_truth_and_add_up(simulate):
    panel = simulate(300, 10)
    parts = {part.source: part for part in run(panel).variance_parts}
    assert parts["loss_ratio"].variance == pytest.approx(0.2**2 * 0.1**2, rel=0.15)
    assert sum(part.variance for part in parts.values()) == pytest.approx(
        panel.response.var(ddof=1)
    )
    assert abs(parts["covariances"].share) < 0.05


def test_durbin_watson_never_steps_across_companies_or_gaps(simulate):
    panel = replace(simulate(2, 3), year=np.array([1, 2, 4, 5, 6, 7]))
    residuals = np.array([1.0, 2, -3, 5, 3, -8])
    assert durbin_watson(panel, residuals) == pytest.approx((1 + 4 + 121) / 112)


@pytest.mark.parametrize("power", [-8, 12])
def test_a_factors_unit_changes_nothing_but_its_slope(simulate, power):
    panel = simulate(8, 5)
    scaled = replace(panel, factors=panel.factors * [10.0**power, 1])
    for one, other in zip(estimate_all(scaled).values(), estimate_all(panel).values(), strict=True):
        assert one.slopes * [10.0**power, 1] == pytest.approx(other.slopes)


def test_collinear_factors_are_named(simulate):
    panel = simulate()
    typed = (3 * panel.factors[:, 0] + 0.2).round(6)
    with pytest.raises(DataRejected, match=r"collinear.*'combined' follows .* 'loss_ratio'\."):
        run(with_factor(panel, "combined", typed))
    result = run(with_factor(panel, "combined", typed.round(2)))
    assert any("'loss_ratio' and 'combined' are nearly" in each.message for each in result.warnings)


def test_a_factor_that_is_constant_within_companies_is_named(simulate):
    panel = simulate()
    with pytest.raises(DataRejected, match="'size' never varies within a company"):
        run(with_factor(panel, "size", 0.1 * panel.company))


def test_a_factor_that_restates_the_response_is_named(simulate):
    panel = simulate()
    with pytest.raises(DataRejected, match="response follows exactly from 'roa'"):
        run(with_factor(panel, "roa", 100 * panel.response))


def test_too_few_years_are_named(simulate):
    with pytest.raises(DataRejected, match=r"too few years.*2000 and 2001"):
        run(simulate(40, 2))
    panel = simulate(40, 3)
    panel = with_factor(with_factor(panel, "a", 1.0 * panel.year), "b", 1.0 * (panel.year > 2001))
    with pytest.raises(DataRejected, match="too few years for the economy-wide factors 'market'"):
        run(panel)


@pytest.mark.parametrize("estimator", ["pooled", "fixed"])
def test_a_regressions_statistics_match_statsmodels(simulate, estimator):
    from statsmodels.regression.linear_model import OLS

    panel = simulate(6, 5)
    levels = np.eye(6)[panel.company] if estimator == "fixed" else np.ones(30)
    peer = OLS(panel.response, np.column_stack([panel.factors, levels])).fit()
    [ours] = [fit for fit in run(panel).regressions if fit.estimator == estimator]
    assert [slope.p_value for slope in ours.slopes] == pytest.approx(peer.pvalues[:2])
    assert [slope.t_statistic for slope in ours.slopes] == pytest.approx(peer.tvalues[:2])
    assert (ours.r_squared, ours.r_squared_adjusted) == pytest.approx(
        (peer.rsquared, peer.rsquared_adj)
    )
    f, f_test = ours.f_statistic, peer.f_test(np.eye(len(peer.params))[:2])
    assert (f.statistic, f.p_value) == pytest.approx((f_test.fvalue, f_test.pvalue))
