import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from opcap.lda.dependence.correlation import nearest_correlation, uniform_correlation
from opcap.lda.dependence.fit import fit_dependence
from opcap.lda.dependence.kendall import kendall_tau
from opcap.settings.capital import DependenceSettings
from tests.lda.models import codes


def fit(totals, **settings):
    history = {f"cell {row}": each for row, each in enumerate(np.asarray(totals).tolist())}
    return fit_dependence(list(history), history, DependenceSettings(**settings))


def history_of(matrix, periods, freedom=np.inf, seed=1):
    scores = stats.multivariate_t(shape=matrix, df=freedom).rvs(periods, random_state=seed).T
    return np.exp(np.arcsinh(scores))


def assert_valid(dependence):
    matrix = np.array(dependence.correlation)
    assert (np.diag(matrix) == 1).all() and (matrix == matrix.T).all()
    assert np.linalg.eigvalsh(matrix)[0] > -1e-8


def test_tau_is_scipys_with_ties():
    totals = np.random.default_rng(1).poisson(0.8, (3, 60)).astype(float)
    expected = [[stats.kendalltau(x, y).statistic for y in totals] for x in totals]
    assert np.allclose(kendall_tau(totals)[0], expected)


def test_nearest_matrix_is_highams_example():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)


@pytest.mark.parametrize(("freedom", "low", "high"), [(3, 2.4, 3.8), (8, 6, 12), (np.inf, 25, 50)])
def test_a_known_dependence_is_recovered(freedom, low, high):
    loadings = np.array([0.9, 0.8, 0.5, 0.3, 0, -0.4])
    truth = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    found = fit(history_of(truth, 1000, freedom))
    assert np.abs(found.correlation - truth).max() < 0.1
    assert low <= found.degrees_of_freedom <= high
    assert (found.correlation_origin, found.degrees_of_freedom_origin) == ("estimated",) * 2


def test_shrinking_brings_a_short_history_closer_to_the_truth():
    loadings = np.linspace(0.2, 0.7, 30)
    truth = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    totals = history_of(truth, 40)
    shrunk, raw = fit(totals), fit(totals, shrinkage=0)
    assert np.linalg.norm(shrunk.correlation - truth) < 0.75 * np.linalg.norm(
        raw.correlation - truth
    )
    assert raw.shrinkage == 0 < shrunk.shrinkage
    assert raw.repair > raw.repair_rms > 0 and "correlation_repaired" in codes(raw)


def test_two_lone_losses_in_one_month_are_no_evidence():
    totals = np.zeros((2, 120))
    totals[:, 17] = 1e6
    found = fit(totals)
    assert found.raw_correlation[0][1] == 1
    assert abs(found.correlation[0][1]) < 0.05


def test_one_strong_pair_survives_among_many_independent_cells():
    truth = np.eye(40)
    truth[0, 1] = truth[1, 0] = 0.9
    assert fit(history_of(truth, 120)).correlation[0][1] > 0.6


@pytest.mark.parametrize("shrinkage", [None, 0])
def test_twenty_cells_over_eight_quarters_with_one_constant(shrinkage):
    totals = history_of(uniform_correlation(0.3, 20), 8)
    totals[4] = 7.0
    found = fit(totals, shrinkage=shrinkage)
    assert_valid(found)
    assert {"correlation_borrowed", "degrees_of_freedom_assumed"} <= codes(found)


@given(cells=st.integers(1, 12), periods=st.integers(1, 30), mean=st.sampled_from([0.05, 1, 1e6]))
def test_any_history_gives_a_valid_matrix(cells, periods, mean):
    totals = np.random.default_rng(cells * periods).poisson(mean, (cells, periods))
    assert_valid(fit(totals))
    assert_valid(fit(totals, shrinkage=0))
