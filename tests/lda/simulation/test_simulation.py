import math

import numpy as np
import pytest
from scipy import stats

from opcap.lda.frequency.model import Frequency
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.fft import exact_tails
from opcap.lda.simulation.insurance import Cover
from opcap.lda.simulation.monte_carlo import simulate
from tests.lda.models import FIVE, LOGNORMAL, REFERENCE, distribution


def tail_of(sources, years=200_000, seed=1, confidence=0.999):
    return simulate("cell", sources, Blocks.of(years, seed)).gross.tail(confidence)


def assert_within_errors(tail, var, cvar):
    assert abs(tail.var - var) <= 3 * tail.var_standard_error
    assert tail.cvar == cvar or abs(tail.cvar - cvar) <= 3 * tail.cvar_standard_error


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.slow
def test_reference_table(name):
    frequency, severity, var, cvar = REFERENCE[name]
    tail = simulate(name, [(frequency, severity)], Blocks.of(1_000_000, 1)).gross.tail(0.999)
    assert_within_errors(tail, var, cvar)
    assert tail.var_standard_error < 0.002 * var


@pytest.mark.parametrize("name", ["gpd", "weibull", "negative binomial"])
@pytest.mark.slow
def test_standard_errors_match_the_spread_over_seeds(name):
    frequency, severity, var, cvar = REFERENCE[name]
    tails = [tail_of([(frequency, severity)], 40_000, seed) for seed in range(50)]
    for measure, truth in (("var", var), ("cvar", cvar)):
        misses = np.array([getattr(tail, measure) - truth for tail in tails])
        stated = np.mean([getattr(tail, f"{measure}_standard_error") for tail in tails])
        assert math.sqrt(np.mean(misses**2)) == pytest.approx(stated, rel=0.3)


STABLE = distribution("stable", alpha=1.3, beta=1, scale=9, loc=50)
SPLICED = {"threshold": 10, "body_weight": 0.9497, "xi": 0.497, "beta": 6.975, "lower": 1}
HARD_CASES = {
    "100,000 a year": [(Frequency.of(1e5), LOGNORMAL)],
    "100,000 light losses": [(Frequency.of(1e5), distribution("gamma", shape=50, scale=1))],
    "busy and overdispersed": [(Frequency.of(3e4, 3), LOGNORMAL)],
    "more losses than the buffer": [(Frequency.of(300, 0.1), LOGNORMAL)],
    "thinned and nearly equal": [
        (Frequency.of(40, 0.5), distribution("gamma", shape=900, scale=1))
    ],
    "counts too wild for a table": [(Frequency.of(20, 0.01), LOGNORMAL)],
    "nearly Poisson": [(Frequency.of(10, 1e12), LOGNORMAL)],
    "as good as Poisson": [(Frequency.of(10, 1e200), LOGNORMAL)],
    "barely any loss": [(Frequency.of(0.0012), LOGNORMAL)],
    "capped": [(Frequency.of(30), distribution("gpd", xi=1.4, beta=1, loc=0, cap=900))],
    "bounded": [(Frequency.of(4), distribution("gpd", xi=-0.6, beta=1, loc=2))],
    "very heavy": [(Frequency.of(4), distribution("gpd", xi=4, beta=1e9, loc=0))],
    "stable": [(Frequency.of(20), STABLE)],
    "spliced": [
        (Frequency.of(197), distribution("lognormal_gpd", mu=-0.5782, sigma=1.1091, **SPLICED))
    ],
    "three sources": [
        (Frequency.of(50, 5), LOGNORMAL),
        (Frequency.of(0.04), distribution("lognormal", mu=7, sigma=1)),
        (Frequency.of(0.1), distribution("gpd", xi=0.7, beta=100, loc=0)),
    ],
}


@pytest.mark.parametrize("name", HARD_CASES)
@pytest.mark.slow
def test_hard_cases_match_the_fft(name):
    (exact,) = exact_tails(HARD_CASES[name], [0.999])
    assert_within_errors(tail_of(HARD_CASES[name], 100_000), exact.var, exact.cvar)


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.99999])
def test_any_confidence(confidence):
    sources = [(Frequency.of(20), LOGNORMAL)]
    (exact,) = exact_tails(sources, [confidence])
    assert_within_errors(tail_of(sources, confidence=confidence), exact.var, exact.cvar)


@pytest.mark.parametrize("first_edition", [False, True])
def test_equal_losses_give_the_negative_binomials_own_quantiles(first_edition):
    sources = [(Frequency.of(600, 40), distribution("lognormal", mu=40, sigma=1, cap=1))]
    gross = simulate("cell", sources, Blocks.of(200_000, 1, first_edition)).gross
    levels = [0.5, 0.9, 0.999]
    expected = stats.nbinom(40, 40 / 640).ppf(levels)
    for level, count in zip(levels, expected, strict=True):
        assert abs(gross.var(level) - count) <= 1 + 3 * gross.var_standard_error(level)


def test_var_lands_exactly_on_an_atom():
    assert tail_of([(Frequency.of(3.2), distribution(**FIVE))]).var == 5 * stats.poisson.ppf(
        0.999, 3.2
    )
    assert tail_of([(Frequency.of(0.001), LOGNORMAL)]).var == 0


def test_the_currency_unit_changes_nothing():
    small, large = (
        tail_of([(Frequency.of(9), distribution("weibull", shape=0.5, scale=scale))])
        for scale in (1e-6, 1e15)
    )
    assert (large.var, large.cvar) == pytest.approx((1e21 * small.var, 1e21 * small.cvar))


def test_expected_recovery_of_a_layer_has_a_closed_form():
    cover = Cover(policy="layer", deductible=3, limit=4, haircut=0.25)
    sources = [(Frequency.of(10), distribution("exponential", scale=2))]
    found = simulate("cell", sources, Blocks.of(1_000_000, 1), [cover])
    truth = 0.75 * 10 * 2 * (math.exp(-3 / 2) - math.exp(-7 / 2))
    assert found.expected_recovery == pytest.approx(truth, rel=2e-3)


@pytest.mark.parametrize("mean", [3.2, 5000])
def test_insured_equal_losses_have_a_closed_form(mean):
    """Of each loss of 5, 2 is claimed, up to twice the mean count a year; half is counted on."""
    cover = Cover(policy="bond", deductible=1, limit=2, annual_limit=2 * mean, haircut=0.5)
    found = simulate(
        "cell", [(Frequency.of(mean), distribution(**FIVE))], Blocks.of(100_000, 1), [cover]
    )
    counts = np.arange(6000)
    recovery = stats.poisson.pmf(counts, mean) @ np.minimum(counts, mean)
    assert found.expected_recovery == pytest.approx(recovery, rel=3e-3)
    assert found.net.var(0.999) == pytest.approx(
        5 * stats.poisson.ppf(0.999, mean) - mean, rel=2e-3
    )


def test_cover_above_a_deductible_acts_as_a_cap():
    cover = Cover(policy="excess", deductible=50, limit=1e12)
    found = simulate("cell", [(Frequency.of(20), LOGNORMAL)], Blocks.of(200_000, 1), [cover])
    capped = distribution("lognormal", mu=0, sigma=2, cap=50)
    (exact,) = exact_tails([(Frequency.of(20), capped)], [0.999])
    assert_within_errors(found.net.tail(0.999), exact.var, exact.cvar)
