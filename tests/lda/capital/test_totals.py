import math

import numpy as np
import pytest
from scipy import stats

from opcap.lda.capital.totals import Portfolio, simulate_totals
from opcap.lda.dependence.copula import Copula, UniformCopula, draw_block
from opcap.lda.frequency.model import Frequency
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.fft import exact_tails
from opcap.lda.simulation.monte_carlo import simulate
from tests.lda.models import distribution

MEANS, SIGMAS, NAMES = (4, 1, 8), (1.2, 1.5, 0.8), ("a", "b", "c")
SOURCES = [
    (Frequency.of(mean), distribution("lognormal", mu=0, sigma=sigma))
    for mean, sigma in zip(MEANS, SIGMAS, strict=True)
]
MATRIX = np.array([[1, 0.6, -0.1], [0.6, 1, 0.4], [-0.1, 0.4, 1]])


def totals_of(copulas, years=1_000_000, seed=1, confidence=0.999):
    blocks = Blocks.of(years, seed)
    cells = [
        simulate(name, [each], blocks).gross for name, each in zip(NAMES, SOURCES, strict=True)
    ]
    return [
        each[0] for each in simulate_totals(NAMES, [Portfolio(cells, confidence)], copulas, blocks)
    ]


def plain_years(freedom, rng, years=200_000):
    """Cells' annual losses by NumPy alone, reordered by the ranks of the copula's draws."""
    draws = stats.multivariate_t(shape=MATRIX, df=freedom or np.inf).rvs(years, random_state=rng)
    cells = np.empty((3, years))
    for row, (mean, sigma) in enumerate(zip(MEANS, SIGMAS, strict=True)):
        year = np.repeat(np.arange(years), rng.poisson(mean, years))
        losses = np.bincount(year, rng.lognormal(0, sigma, len(year)), years)
        cells[row, np.argsort(draws[:, row])] = np.sort(losses)
    return cells


@pytest.mark.parametrize("confidence", [0.9, 0.999])
def test_independent_cells_match_the_fft_of_their_sum(confidence):
    (total,) = totals_of([Copula(np.eye(3))], confidence=confidence)
    (exact,) = exact_tails(SOURCES, [confidence])
    assert abs(total.tail.var - exact.var) < 3 * total.tail.var_standard_error
    assert abs(total.tail.cvar - exact.cvar) < 3 * total.tail.cvar_standard_error
    assert total.var_parts.sum() == pytest.approx(total.tail.var)
    assert total.cvar_parts.sum() == pytest.approx(total.tail.cvar)


@pytest.mark.parametrize("freedom", [None, 3])
@pytest.mark.slow
def test_copulas_and_contributions_match_plain_numpy(freedom):
    rng, plain = np.random.default_rng(1), []
    for _ in range(10):
        cells = plain_years(freedom, rng)
        sums = cells.sum(axis=0)
        low, var, high = np.quantile(sums, [0.9988, 0.999, 0.9992])
        near, beyond = cells[:, (sums > low) & (sums < high)], cells[:, sums > var]
        plain.append([var, beyond.sum(axis=0).mean(), *near.mean(axis=1), *beyond.mean(axis=1)])
    (var, cvar, *parts), errors = np.mean(plain, axis=0), stats.sem(plain)
    (total,) = totals_of([Copula(MATRIX, freedom)])
    assert abs(total.tail.var - var) < 3 * math.hypot(errors[0], total.tail.var_standard_error)
    assert abs(total.tail.cvar - cvar) < 3 * math.hypot(errors[1], total.tail.cvar_standard_error)
    assert [*total.var_parts, *total.cvar_parts] == pytest.approx(parts, abs=0.04 * var)


@pytest.mark.slow
def test_standard_errors_match_the_spread_over_seeds():
    copulas = [Copula(np.eye(3)), Copula(np.ones((3, 3))), Copula(MATRIX), Copula(MATRIX, 4)]
    runs = [totals_of(copulas, 100_000, seed) for seed in range(40)]
    for totals in zip(*runs, strict=True):
        for measure in ("var", "cvar"):
            spread = np.std([getattr(total.tail, measure) for total in totals], ddof=1)
            stated = np.mean([getattr(total.tail, f"{measure}_standard_error") for total in totals])
            assert spread == pytest.approx(stated, rel=0.33)


def test_a_correlation_near_one_comes_close_to_full():
    near = np.full((3, 3), 1 - 1e-6) + 1e-6 * np.eye(3)
    full, *others = totals_of([Copula(np.ones((3, 3))), Copula(near), Copula(near, 4)])
    for other in others:
        assert abs(other.tail.var - full.tail.var) < 3 * other.tail.var_standard_error
        assert other.tail.cvar == pytest.approx(full.tail.cvar, rel=0.01)


@pytest.mark.parametrize(("freedom", "paired"), [(None, False), (1, False), (1, True)])
def test_the_worst_years_lie_evenly_within_their_ranks(freedom, paired):
    blocks, copula, places = Blocks(2000, 251, 1), Copula(np.eye(1), freedom, paired=paired), []
    for block in range(blocks.count):
        normals, _ = draw_block(["a"], blocks, block)
        places.append(copula.ranks(normals, blocks, block)[1][0] * blocks.length % 1)
    assert all(stats.kstest(each, "uniform").pvalue > 0.002 for each in np.transpose(places))


def test_one_correlation_for_all_needs_no_product_of_matrices():
    normals = np.random.default_rng(1).standard_normal((5, 100), np.float32)
    matrix = 0.3 + 0.7 * np.eye(5)
    assert UniformCopula(matrix).scores(normals) == pytest.approx(
        Copula(matrix).scores(normals), abs=1e-5
    )
