import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from opcap.lda.frequency.diagnostics import chi_square, log_pmf, trend
from opcap.lda.frequency.fit import choose_frequency, fit_frequency
from opcap.lda.frequency.model import Frequency
from opcap.settings.frequency import FrequencySettings

DEFAULT = FrequencySettings()


def codes(fit):
    return [warning.code for warning in fit.warnings]


def test_mass_functions_match_scipy():
    k = np.arange(60.0)
    assert log_pmf(k, 7.0, np.inf) == pytest.approx(stats.poisson.logpmf(k, 7))
    assert log_pmf(k, 7.0, 3.0) == pytest.approx(stats.nbinom.logpmf(k, 3, 0.3))


def test_generating_function_matches_its_series():
    k, z = np.arange(400), 0.3
    series = np.sum(stats.nbinom.pmf(k, 3, 0.3) * z**k)
    assert np.exp(Frequency.of(7, 3).log_pgf(z)) == pytest.approx(series)


def test_negative_binomial_is_the_likelihood_maximum_scaled_to_a_year():
    counts = np.random.default_rng(1).negative_binomial(4, 0.25, 120)
    mean = counts.mean()
    best = optimize.minimize_scalar(
        lambda size: -stats.nbinom.logpmf(counts, size, size / (size + mean)).sum(),
        bounds=(0.1, 100),
    )
    model = fit_frequency(counts, 12, DEFAULT, "cell").model
    assert model.family == "negative_binomial"
    assert model.parameters == pytest.approx({"mean": 12 * mean, "size": 12 * best.x}, rel=1e-4)


def test_tests_keep_their_size_under_poisson():
    samples = np.random.default_rng(2).poisson(9, (1000, 120)).astype(float)
    chosen = np.mean([choose_frequency(s, 12, DEFAULT).family != "poisson" for s in samples])
    pearson = np.mean([chi_square(s, s.mean(), np.inf).p_value < 0.05 for s in samples])
    drifting = np.mean([trend(s)[1] < 0.05 for s in samples])
    assert all(0.025 < rate < 0.075 for rate in (chosen, pearson, drifting))


@pytest.mark.parametrize("counts", [[5] * 60, [1], [0] * 59 + [1]])
def test_constant_or_single_counts_are_poisson(counts):
    model = fit_frequency(counts, 12, DEFAULT, "cell").model
    assert model == Frequency.of(12 * sum(counts) / len(counts))


def test_a_negative_binomial_that_cannot_be_had_is_reported():
    fit = fit_frequency([5] * 60, 12, FrequencySettings(families=("negative_binomial",)), "cell")
    assert fit.model.family == "poisson"
    assert "under_dispersed" in codes(fit)


def test_a_trend_is_reported_with_its_direction():
    counts = np.random.default_rng(3).poisson(np.linspace(5, 20, 96))
    fit = fit_frequency(counts, 12, DEFAULT, "cell")
    assert "more frequent" in fit.warnings[codes(fit).index("count_trend")].message


@given(st.lists(st.integers(0, 5000), min_size=1, max_size=60).filter(any))
def test_any_counts_give_their_mean_and_bins_that_hold_every_period(counts):
    fit = fit_frequency(counts, 4, DEFAULT, "cell")
    assert fit.model.mean == pytest.approx(4 * np.mean(counts))
    for candidate in fit.candidates:
        assert sum(each.observed for each in candidate.chi_square.bins) == len(counts)
