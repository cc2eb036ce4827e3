"""Each compiled loop beside its plain twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from opcap.lda.frequency.model import Frequency
from opcap.lda.simulation.annual import LEVELS, AnnualLosses, at_levels, block_quantiles
from opcap.lda.simulation.kernel import GENERATORS, MOST_LOSSES, invert_counts, sum_lesser_losses
from opcap.lda.simulation.loss_table import LossTable
from opcap.lda.simulation.ordering import descending_order, descending_ranks, sum_by_rank
from opcap.lda.simulation.polyline import Polylines
from opcap.lda.simulation.transforms import add_log_pgf, exponentiate
from tests.lda.models import LOGNORMAL, distribution


def splitmix(seed, length):
    word = seed + np.arange(length, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


def numpys_sfc64(seed, length):
    generator, columns = np.random.SFC64(), []
    for words in seed.reshape(3, GENERATORS).T:
        generator.state = generator.state | {"state": {"state": np.append(words, np.uint64(0))}}
        columns.append(generator.random_raw(length // GENERATORS))
    return np.column_stack(columns).ravel()


@pytest.mark.parametrize(("reach", "stretch"), [(1.0, 0.0), (1.0, 9.0), (2.0**-7, 0.0)])
@pytest.mark.parametrize(("generate", "words"), [(splitmix, 1), (numpys_sfc64, 3 * GENERATORS)])
def test_summed_losses_match_the_law_on_the_same_draws(reach, stretch, generate, words):
    rng = np.random.default_rng(1)
    severity = distribution("lognormal", mu=0, sigma=2, lower=50)
    counts, largest = rng.poisson(300, 50), reach * rng.random(50) / 10
    table, seed = LossTable.of(severity, 2.0**-40), rng.bit_generator.random_raw(words)
    draws = (generate(seed, 20_000).view(np.uint32) & 0x7FFFFFFF | 1) * 2.0**-31
    expected, start = [], 0
    for count, floor in zip(counts, largest, strict=True):
        if start % MOST_LOSSES + count > MOST_LOSSES:
            start += -start % MOST_LOSSES
        year = draws[start : start + count] * (reach + stretch * floor)
        expected.append(severity.isf(year[(year > floor) & (year <= 1)]).sum())
        start += count
    found = sum_lesser_losses(table.means, counts, largest, reach, stretch, seed)
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "severity",
    [
        LOGNORMAL,
        distribution("gamma", shape=200, scale=1),
        distribution("weibull", shape=0.3, scale=1e9),
        distribution("lognormal", mu=0, sigma=2, lower=1, cap=30),
    ],
)
def test_the_table_keeps_the_mean_and_the_quantiles(severity):
    table = LossTable.of(severity, 2.0**-60)
    assert -np.diff(table.survival) @ table.means[1:] == pytest.approx(severity.mean(), rel=1e-5)
    survival = np.geomspace(1e-15, 0.8, 500)
    assert table.losses(survival) == pytest.approx(severity.isf(survival), rel=3e-4)


def test_counts_are_the_poisson_quantiles():
    uniforms, cdf = np.random.default_rng(2).random(5000), stats.poisson.cdf(np.arange(300), 80)
    guide = np.searchsorted(cdf, np.arange(64) / 64, side="right")
    assert (invert_counts(cdf, guide, uniforms) == stats.poisson.ppf(uniforms, 80)).all()


@given(st.lists(st.floats(0, 1e300, allow_subnormal=False), min_size=1))
def test_order_is_numpys(amounts):
    amounts = np.array(amounts)
    order = descending_order(amounts)
    assert sorted(order) == list(range(len(amounts)))
    assert amounts[order] == pytest.approx(np.sort(amounts)[::-1], rel=3e-7, abs=0)


@pytest.mark.parametrize("freedom", [1, 1000])
@pytest.mark.parametrize(("drawn", "years"), [(2**16, 2**16), (2**15, 2**16), (12, 25)])
def test_ranks_are_a_permutation_that_sorts_the_scores(freedom, drawn, years):
    rng = np.random.default_rng(3)
    scores = rng.standard_normal((3, drawn), dtype=np.float32)
    scales = np.sqrt(freedom / rng.chisquare(freedom, drawn)).astype(np.float32)
    scaled = np.hstack([scores * scales, -scores * scales, np.zeros((3, 1))])[:, :years]
    ranks, highest = descending_ranks(scores, scales, years, 5)
    for rank, score, top in zip(ranks, scaled, highest, strict=True):
        assert (np.sort(rank) == np.arange(years)).all()
        assert (top == score[np.argsort(rank)[:5]]).all()
        score = score.clip(-65_000, 65_000)
        assert np.allclose(score[np.argsort(rank)], np.sort(score)[::-1], rtol=5e-4, atol=5e-4)


def test_sums_by_rank():
    rng = np.random.default_rng(4)
    margins, rows = rng.random((3, 40)), np.array([[0, 1], [0, 2]])
    ranks = np.array([rng.permutation(40) for _ in range(2)], np.uint16)
    expected = [np.take_along_axis(margins[row], ranks, axis=1).sum(axis=0) for row in rows]
    assert np.array_equal(sum_by_rank(margins, rows, ranks), expected)


def test_block_quantiles_are_weighted_quantiles():
    rng = np.random.default_rng(5)
    losses, weights = rng.lognormal(size=300), rng.dirichlet(np.ones(300))
    expected = np.quantile(losses, 1 - LEVELS, weights=weights, method="inverted_cdf")
    assert np.array_equal(block_quantiles(losses, weights)[0], expected)


def test_measures_of_a_known_quantile_function():
    exponential = AnnualLosses(np.tile(-np.log(np.maximum(LEVELS, 1e-12)), (40, 1)), 1.0)
    tail = exponential.tail(0.999)
    assert (tail.var, tail.cvar) == pytest.approx((np.log(1000), np.log(1000) + 1), rel=1e-5)
    years = np.empty(777)
    exponential.fill_years(years, 0, 0.3)
    levels = (np.arange(777) + 0.3) / 777
    assert years == pytest.approx(np.interp(levels, LEVELS, exponential.quantiles[0]))
    assert at_levels(exponential.quantiles[:1], levels[None])[0] == pytest.approx(years)


def test_the_transform_is_that_of_complex_arithmetic():
    rng, sizes = np.random.default_rng(6), np.array([0.01, 3.0, 1e9, np.inf])
    u = 10 ** rng.uniform(-12, 3, (4, 500)) * np.exp(1j * rng.uniform(-1.57, 1.57, (4, 500)))
    logs = np.zeros_like(u)
    add_log_pgf(logs, u, np.full(500, -1 + 0j), sizes)
    expected = np.vstack([-sizes[:3, None] * special.log1p(u[:3] / sizes[:3, None]), -u[3]])
    assert logs == pytest.approx(expected, rel=1e-13, abs=0)
    exponentiate(logs.ravel())
    assert logs == pytest.approx(np.exp(expected), rel=1e-10, abs=1e-80)


@pytest.mark.parametrize("step", [0.003, 0.7, 40.0])
def test_a_polyline_keeps_the_area_over_each_step(step):
    severity = distribution("lognormal", mu=0, sigma=1, lower=0.5, cap=30)
    found = np.zeros((1, 64))
    lines = Polylines([Frequency.of(2), Frequency.of(3)], severity, 0.001, 1 / 64)
    lines.add_mean_survival(found, np.array([1]), np.array([step]))
    above = [severity.mean_above(step * point) for point in range(65)]
    assert found[0] == pytest.approx(-3 * np.diff(above) / step, rel=1e-4, abs=1e-12)
