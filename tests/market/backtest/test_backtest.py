"""The backtest's statistics, against examples worked by hand and against their own p-values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from opcap.market.backtest.comparison import (
    confidence_set_p_values,
    diebold_mariano,
    predictive_ability,
    quantile_loss,
    reality_checks,
)
from opcap.market.backtest.evaluation import (
    backtest,
    conditional_coverage_test,
    independence_test,
    kupiec_test,
    penalty_measure,
)
from opcap.market.backtest.shortfall import PROBABILITIES, acerbi_szekely_test, tail_moments
from opcap.market.requirement import capital_requirement, sample_shortfall, traffic_light


def test_penalty_step_by_step():
    #                    day 0      1      2     3      4      5      6     7       8      9
    returns = np.array([-0.01, -0.03, -0.05, 0.01, -0.015, -0.04, 0.02, 0.0, -0.005, -0.035])
    quantiles = np.array([-0.02] * 5 + [-0.03] * 5)

    # Days 1 and 2 are violations of 0.01 and 0.03, day 5 of 0.01, and day 9 of 0.005.
    first, second, third = 1.01 * 1.03, 1.01, 1.005
    # The clusters start on days 1, 5 and 9.
    phi = (first * second - 1) / 4 + (first * third - 1) / 8 + (second * third - 1) / 4
    # Days 0, 4 and 8 are falls that stay above the quantile.
    psi = 0.01 + 0.005 + 0.025
    # Seven returns are negative.
    measure = (0.95 * phi + 0.05 * psi) / 7

    found = penalty_measure(returns, quantiles, 0.05)
    assert found.clusters == 3
    assert found.violation_space == approx(phi) == approx(0.0221259375)
    assert found.safe_space == approx(psi)
    assert found.measure == approx(measure)


@given(st.lists(st.floats(-0.1, 0.1), min_size=2, max_size=40), st.floats(-0.1, -0.001))
def test_a_deeper_quantile_idles_more_capital(returns, quantile):
    returns = np.array(returns)
    near, far = (penalty_measure(returns, np.full(returns.size, q), 0.01) for q in (quantile, -0.2))
    assert near.measure >= 0
    assert (far.clusters, far.violation_space) == (0, 0)
    assert far.safe_space >= near.safe_space


def test_coverage_tests_from_their_likelihoods():
    violations = np.zeros(250, dtype=bool)
    violations[[10, 11, 12, 100, 200, 201]] = True
    rate = 2 * (stats.binom.logpmf(6, 250, 6 / 250) - stats.binom.logpmf(6, 250, 0.01))
    # Rows are yesterday and columns today: quiet, then violated.
    table = stats.chi2_contingency([[240, 3], [3, 3]], correction=False, lambda_="log-likelihood")
    assert kupiec_test(violations, 0.01).statistic == approx(rate)
    assert kupiec_test(violations, 0.01).p_value == approx(stats.chi2.sf(rate, 1))
    assert independence_test(violations).p_value == approx(table.pvalue)
    both = conditional_coverage_test(violations, 0.01)
    assert both.p_value == approx(stats.chi2.sf(rate + table.statistic, 2))


def test_coverage_without_a_violation():
    quiet = np.zeros(250, dtype=bool)
    assert kupiec_test(quiet, 0.01).statistic == approx(-500 * math.log(0.99))
    assert independence_test(quiet).p_value == 1


@pytest.mark.parametrize(
    ("exceptions", "zone", "multiplier"),
    [
        *((number, "green", 3) for number in (0, 4)),
        *zip(range(5, 10), ["yellow"] * 5, [3.4, 3.5, 3.65, 3.75, 3.85], strict=True),
        *((number, "red", 4) for number in (10, 30)),
    ],
)
def test_traffic_light_counts_the_last_250_days(exceptions, zone, multiplier):
    returns = np.zeros(300)
    returns[: 50 + exceptions] = -1
    light = traffic_light(returns, np.full(300, -0.5))
    assert (light.exceptions, light.zone, light.multiplier) == (exceptions, zone, multiplier)


def test_mcr_is_the_larger_of_the_latest_and_the_multiplied_mean():
    assert capital_requirement(np.array([0.9] * 5 + [0.05] * 60), 3.4).mcr == approx(0.17)
    assert capital_requirement(np.array([0.01] * 59 + [0.3]), 3).mcr == 0.3


def test_quantile_loss_and_predictive_ability_by_hand():
    assert quantile_loss(np.array([-0.03, 0.01]), np.full(2, -0.02), 0.01) == approx([0.0099, 3e-4])
    losses = np.array([[3.0, 3, 3, 1], [1, 1, 1, 1], [1, 1, 1, 4]])
    found = [(days, test.statistic) for days, test in predictive_ability(losses)]
    assert found == [(3, 1), (0, -2), (1, -1)]


def test_diebold_mariano_is_a_newey_west_t_test():
    from statsmodels.regression.linear_model import OLS

    loss, other = np.random.default_rng(1).exponential(size=(2, 100))
    peer = OLS(loss - other, np.ones(100)).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    test = diebold_mariano(loss, other)
    assert (test.statistic, test.p_value) == approx((peer.tvalues[0], peer.pvalues[0]))
    assert diebold_mariano(loss, loss).p_value is None


def test_reality_check_agrees_with_arch():
    check = pytest.importorskip("arch.bootstrap").RealityCheck
    rng = np.random.default_rng(4)
    losses = rng.exponential(size=(4, 600)) + np.array([[0.0], [0], [0.02], [0.3]])
    ours = reality_checks(losses, rng)
    peer = check(losses[0], losses[1:].T, block_size=10, reps=2000, studentize=False, seed=1)
    peer.compute()
    assert 0.02 < ours[0].p_value < 0.9
    assert ours[0].p_value == approx(peer.pvalues["upper"], abs=0.05)
    assert ours[3].p_value < 0.01


def test_the_true_quantile_beats_a_rash_and_a_timid_one():
    returns = 0.01 * np.random.default_rng(2).standard_normal(3000)
    lower = np.repeat([[-0.012], [-0.0233], [-0.08]], 3001, axis=1)
    rash, true, timid = backtest(returns, lower, -lower, 0.99, benchmark=0, seed=1)
    assert true.rank == 1 and true.kupiec.p_value > 0.05 > rash.kupiec.p_value
    assert true.diebold_mariano.statistic < -3
    assert true.confidence_set_p_value == 1 > 0.01 > rash.confidence_set_p_value
    # The study's statistic measures caution: it clears the rash model.
    assert timid.predictive_ability.p_value < 0.01 < 0.99 < rash.predictive_ability.p_value
    assert rash.penalty_share + true.penalty_share + timid.penalty_share == approx(1)
    assert true.value_at_risk == approx(1 - math.exp(-0.0233))
    assert true.value_at_reward == approx(math.exp(0.0233) - 1)


def test_model_confidence_set_agrees_with_arch():
    rng = np.random.default_rng(4)
    losses = rng.exponential(size=(5, 600)) + np.array([[0.0], [0.05], [0.1], [0.15], [0.4]])
    peer = pytest.importorskip("arch.bootstrap").MCS(losses.T, 0.05, 2000, 10, "R", seed=1)
    peer.compute()
    ours = confidence_set_p_values(losses, rng)
    assert ((ours > 0.02) & (ours < 0.9)).sum() >= 2
    assert ours == approx(peer.pvalues.sort_index()["Pvalue"].to_numpy(), abs=0.05)


def test_twins_share_a_place_in_the_confidence_set():
    rng = np.random.default_rng(1)
    loss = rng.exponential(size=300)
    assert confidence_set_p_values(np.array([loss, loss, loss + 0.01]), rng) == approx(
        [1, 1, 0.001]
    )
    assert confidence_set_p_values(loss[None], rng) == [1]


@pytest.mark.parametrize(
    "shock", [stats.norm(0, 0.02), stats.t(2.5, 0, 0.005), stats.t(6, 0, 0.01)]
)
def test_shortfall_from_quantiles_against_adaptive_quadrature(shock):
    edge = shock.ppf(0.025)
    exact = [
        shock.expect(lambda x, k=k: (-math.expm1(x)) ** k, ub=edge, conditional=True)
        for k in (1, 2)
    ]
    found = tail_moments(shock.ppf(PROBABILITIES)[None])[:, 0]
    assert found[:2] == approx([-math.expm1(edge), exact[0]], rel=2e-4)
    assert found[2] == approx(exact[1], rel=0.01)


def test_sample_shortfall_counts_the_last_loss_in_part():
    assert sample_shortfall(np.arange(100.0)) == approx((99 + 98 + 97 / 2) / 2.5)
    assert sample_shortfall(np.arange(80.0)) == approx(78.5)


def test_z2_by_hand():
    losses = np.append(np.zeros(197), [0.019, 0.03, 0.06])
    moments = np.repeat([[0.02], [0.03], [0.001]], 200, axis=1)
    assert acerbi_szekely_test(losses, moments).statistic == approx(1 - (1 + 2) / 5)
    moments[:2, :40] = [[-0.01], [0.0]]  # a drift that outweighs the risk
    assert acerbi_szekely_test(losses, moments).statistic == approx(1 - (1 + 2) / 4)


@pytest.mark.parametrize(
    ("days", "scale", "low", "high"),
    [(250, 1, 0.03, 0.07), (1000, 1, 0.03, 0.07), (1000, 1.25, 0.9, 1)],
)
def test_z2_has_its_size_and_finds_forecasts_a_fifth_too_low(days, scale, low, high):
    rng, sd = np.random.default_rng(3), 0.01 * np.exp(np.sin(np.arange(days) / 20))
    moments = tail_moments(sd[:, None] * stats.t.ppf(PROBABILITIES, 5))
    losses = -np.expm1(scale * sd * rng.standard_t(5, (1000, days)))
    rejected = np.mean([acerbi_szekely_test(each, moments).p_value < 0.05 for each in losses])
    assert low < rejected <= high
