"""The compiled loops of the fits, each against a plain twin."""

import numpy as np
import pytest
from scipy import special

from opcap.lda.severity import elementary
from opcap.lda.severity.distributions.family import Guide
from opcap.lda.severity.distributions.gamma import log_upper_gamma
from opcap.lda.severity.distributions.gpd import GPD
from opcap.lda.severity.distributions.stable import _Likelihood
from opcap.lda.severity.distributions.stable_density import standard_stable
from opcap.lda.severity.newton import _steps, differences
from opcap.lda.severity.samples import Samples

EDGES = [0, 1, -1, -2, 5e-324, 1e-310, 1e308, 699.9, 709, 710, -720, -800, np.inf, -np.inf, np.nan]


@pytest.fixture(autouse=True)
def infinities_allowed():
    with np.errstate(all="ignore"):
        yield


def two_sources(rows):
    rng = np.random.default_rng(0)
    own, other = (Samples.of(np.sort(h + rng.pareto(1.5, (rows, 37))), h) for h in (1, 2))
    own.weight[:] = rng.poisson(1, own.x.shape)
    return own.joined(other, 0.5)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_elementary_functions_match_numpy_to_the_last_places(name):
    rng, ours, plain = np.random.default_rng(0), getattr(elementary, name), getattr(np, name)
    powers = rng.uniform(-700, 700, 5000), rng.normal(0, 3, 5000), rng.normal(0, 1e-6, 100)
    x = np.concatenate([EDGES, *powers, *map(np.exp, powers), -np.exp(powers[0])])
    np.testing.assert_allclose(ours(x), plain(x), rtol=7e-16)
    # A loss at the threshold must give just what the threshold gives, whatever is beside it.
    np.testing.assert_array_equal([ours(each) for each in x[::97]], ours(x)[::97])
    table = x[100:160].reshape(3, 4, 5).T[::2]
    np.testing.assert_allclose(ours(table), plain(table), rtol=7e-16)


def test_the_incomplete_gamma_function_matches_scipy():
    shape = np.append(np.geomspace(1e-9, 3, 40), 0.499)[:, None]
    z = np.append(np.geomspace(1e-20, 5, 60), [0, 1.1])
    expected = np.log(special.gammaincc(shape, z))
    assert log_upper_gamma(shape, z) == pytest.approx(expected, rel=0, abs=1e-13)
    assert log_upper_gamma(0.2, 0.5) == pytest.approx(np.log(special.gammaincc(0.2, 0.5)))


def plain_step(point, gradient, curvature, low, high):
    held, step = np.zeros(len(point), dtype=bool), gradient
    for _ in range(len(point) + 1):
        held |= ((point <= low) & (step < 0)) | ((point >= high) & (step > 0))
        values, vectors = np.linalg.eigh(curvature[np.ix_(~held, ~held)])
        step = np.zeros(len(point))
        step[~held] = vectors @ (gradient[~held] @ vectors / np.abs(values))
    room = np.minimum(np.abs(np.where(step > 0, high, low) - point), 3)
    return step * np.min((room / np.abs(step))[~held], initial=1), gradient @ step / 2


@pytest.mark.parametrize("size", [1, 2, 4])
def test_newtons_step_matches_its_plain_twin(size):
    rng, low, high = np.random.default_rng(size), np.full(size, -4.0), np.full(size, 4.0)
    point, gradient = rng.normal(0, 4, (100, size)).clip(-4, 4), rng.normal(size=(100, size))
    curvature = rng.normal(size=(100, size, size))
    curvature += curvature.mT
    gradient[0, 0], curvature[1, 0, 0] = np.nan, np.inf
    step, gain = _steps(point, gradient, curvature, low, high)
    assert np.isnan(gain[:2]).all()
    for row in range(2, 100):
        expected = plain_step(point[row], gradient[row], curvature[row], low, high)
        assert np.append(step[row], gain[row]) == pytest.approx(np.append(*expected), rel=1e-7)


def test_differences_give_the_slopes_of_a_quadratic():
    matrix, point = np.array([[2.0, 1, 0], [1, 3, -1], [0, -1, 4]]), np.eye(3)[:2] + 0.5

    def height(point, _):
        return -np.vecdot(point @ matrix, point) / 2

    gradient, curvature = differences(height)(point, np.arange(2), height(point, None))
    assert gradient == pytest.approx(-point @ matrix)
    assert curvature == pytest.approx(np.array([matrix, matrix]), abs=1e-5)


def test_each_group_keeps_its_own_weighted_moments():
    whole = two_sources(3)
    whole.weight[0, 1:9] = 0
    grouped = whole.grouped(np.array([1, 9, 11, 50]))
    assert grouped.starts == (0, 7)
    for power in range(4):
        found, expected = (
            np.add.reduceat(each.weight * np.log(each.x) ** power, starts, axis=1)
            for each, starts in ((grouped, [0, 1, 3, 5, 7, 9]), (whole, [0, 1, 9, 11, 37, 50]))
        )
        assert found == pytest.approx(expected, rel=1e-9)


def test_the_gpd_profile_is_the_plain_likelihood():
    samples = two_sources(5)
    found = GPD.estimate(samples, Guide())
    assert found.converged.all()
    assert found.log_likelihood == pytest.approx(GPD.log_likelihood(samples, found.parameters))


def test_the_stable_likelihood_and_its_slopes_match_their_plain_twin():
    samples, rows = two_sources(3), np.array([2, 0])
    part, point = samples.rows(rows), np.array([[1.3, 0.5, -0.5, 1.0], [0.8, 0.9, 0.2, 0.5]])

    def each_loss(point):
        alpha, beta, log_scale, centre = point.T
        z, lower = ((x.T - centre) / np.exp(log_scale) for x in (part.x, part.entries))
        density = standard_stable(z.T, alpha, beta)[..., 0]
        seen = standard_stable(lower.T, alpha, beta, survival=True)[..., 0]
        return np.log(density / seen) - log_scale[:, None]

    scores = (
        np.array([each_loss(point + h) - each_loss(point - h) for h in 1e-5 * np.eye(4)]) / 2e-5
    )
    likelihood = _Likelihood(samples, 0.0, 1.0)
    assert likelihood.height(point, rows) == pytest.approx(part.total(each_loss(point)))
    assert likelihood.gradient[rows] == pytest.approx(part.total(scores).T, rel=1e-3)
    information = np.einsum("aij,bij,ij->iab", scores, scores, part.weight)
    assert likelihood.information[rows] == pytest.approx(information, rel=1e-3)
