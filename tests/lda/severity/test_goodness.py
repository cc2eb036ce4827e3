import numpy as np
import pytest
from scipy import stats

from opcap.lda.severity.diagnostics.statistics import (
    TESTS,
    lift_ties,
    pearson,
    statistics,
    upper_statistic,
)
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.fitting.candidate import Problem
from opcap.lda.severity.fitting.fit import fit_sample
from opcap.lda.severity.loss_sample import LossSample
from opcap.settings.severity import FitSettings


def candidate(x, family, seed=0, lower=0.0, **settings):
    with np.errstate(all="ignore"):
        problem = Problem(np.sort(x), lower, FitSettings(**settings))
        return problem.tested(FAMILIES[family], np.random.default_rng(seed))


def test_the_statistics_follow_their_formulas():
    n = 50
    z, j = np.sort(np.random.default_rng(0).random(n)), np.arange(1, n + 1)
    d, back = np.maximum(j / n - z, z - (j - 1) / n), 2 * (n - j) + 1
    expected = {
        "ks": n**0.5 * stats.kstest(z, "uniform").statistic,
        "ad_sup": n**0.5 * np.max(d / np.sqrt(z * (1 - z))),
        "ad2": -n - np.mean((2 * j - 1) * np.log(z) + back * np.log(1 - z)),
        "ad_sup_upper": n**0.5 * np.max(d / (1 - z)),
        "ad2_upper": 2 * np.log(1 - z).sum() + np.mean(back / (1 - z)),
    }
    assert statistics(np.log(1 - z)[None])[0] == pytest.approx([expected[name] for name in TESTS])
    counts = np.histogram(z, 7, (0, 1))[0]
    assert pearson(np.log(1 - z), 2).p_value == pytest.approx(
        stats.chisquare(counts, ddof=2).pvalue
    )


def test_the_least_possible_statistic_has_the_p_value_1_in_any_currency():
    x = stats.expon.ppf((np.arange(40) + 0.5) / 41)
    for unit in (1, 3, 7, 1e6):
        found = candidate(unit * x, "exponential", test_replicates=100).tests["ad_sup_upper"]
        assert (found.statistic, found.p_value) == (pytest.approx(40**0.5), 1)


def test_a_row_that_is_not_a_number_has_no_statistics():
    found = statistics(np.log([[0.9, np.nan, 0.1], [0.9, 0.5, 0.1]]))
    assert np.isnan(found[0]).all() and np.isfinite(found[1]).all()


def test_weights_count_as_repeated_losses():
    log_sf, times = np.log([0.9, 0.5, 0.2, 0.01]), np.array([2, 0, 3, 1])
    repeated = statistics(np.repeat(log_sf, times)[None])[0, -1]
    assert upper_statistic(log_sf[None], times[None]) == pytest.approx(repeated)


def test_losses_at_the_threshold_and_impossible_ones_leave_statistics_finite():
    log_sf = lift_ties(np.array([0, 0, 0, np.log(0.6), -5000, -np.inf]))
    assert 1 - np.exp(log_sf[:3]) == pytest.approx([0.1, 0.2, 0.3])
    assert np.isfinite(statistics(log_sf[None])).all()


def test_the_p_value_allows_for_estimation():
    """Stephens gives 0.752 as the 5% point of ad2 for a fitted normal, and 2.49 for a known one."""
    x = np.random.default_rng(5).lognormal(0, 1, 200)
    found = candidate(x, "lognormal", test_replicates=4000, stop_early=False)
    peer = stats.goodness_of_fit(stats.norm, np.log(x), n_mc_samples=4000, rng=1)
    assert found.bootstrap.replicates == 4000
    assert found.tests["ad2"].p_value == pytest.approx(peer.pvalue, abs=0.04)


@pytest.mark.parametrize("family", ["gamma", "gpd"])
@pytest.mark.slow
def test_p_values_are_uniform_under_the_true_model(family):
    rng = np.random.default_rng(1)
    draw = {"gamma": lambda: rng.gamma(2, 1, 80), "gpd": lambda: rng.pareto(2, 80)}[family]
    fits = [candidate(draw(), family, seed, test_replicates=100) for seed in range(100)]
    for name in TESTS:
        p_values = np.array([fit.tests[name].p_value for fit in fits])
        assert np.mean(p_values <= 0.05) < 0.13
        if name == "ad_sup_upper":  # all the samples at its least value have the p-value 1
            p_values[p_values == 1] = 1 - np.mean(p_values == 1) / 2
        assert p_values.mean() == pytest.approx(0.5, abs=0.1)


def test_a_wrong_tail_is_rejected_early_and_a_large_sample_is_simulated_smaller():
    found = candidate(np.random.default_rng(2).pareto(1.5, 5000), "weibull")
    assert all(test.p_value < 0.05 for test in found.tests.values())
    assert (found.bootstrap.replicates, found.bootstrap.losses_simulated) == (100, 1000)


def test_excesses_are_tested_alone_and_each_test_has_its_critical_value():
    rng = np.random.default_rng(3)
    amounts = np.append(rng.uniform(10, 20, 300), 20 + 10 * rng.pareto(2, 150))
    sample = LossSample(name="cell", threshold=10, amounts=np.sort(amounts))
    fit = fit_sample(sample, FitSettings(families=("lognormal_gpd",), test_replicates=100))
    lowest, *_, highest = fit.peaks.excess_tests
    assert lowest.threshold < 20 < highest.threshold
    assert highest.xi == pytest.approx(
        stats.genpareto.fit(amounts[amounts > highest.threshold], floc=highest.threshold)[0],
        abs=1e-3,
    )
    assert highest.tests["ad2"].p_value > 0.05
    assert 0.5 < highest.tests["ad2"].critical_value < 1.2  # 2.49 if nothing were estimated
    assert [(band.start, band.losses) for band in fit.description.bands[:1]] == [(10, 300)]
    assert sum(band.total for band in fit.description.bands) == pytest.approx(amounts.sum())
