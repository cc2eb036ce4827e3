import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from opcap.lda.cells.resampling import Severities
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import Scaled
from opcap.lda.severity.fitting.resampling import Draw
from opcap.lda.simulation.fft import (
    exact_tails,
    exact_var,
    quick_curves,
    value_at_risk,
    values_at_risk,
)
from tests.lda.models import FIVE, LOGNORMAL, REFERENCE, distribution


def compound_gamma_var(frequency, shape, confidence):
    """A sum of n gamma losses is gamma, so the annual loss is a mixture in closed form."""
    mean, size = frequency.mean, frequency.size
    count = stats.poisson(mean) if np.isinf(size) else stats.nbinom(size, size / (size + mean))
    n = np.arange(max(1, count.ppf(1e-14)), count.isf(1e-14) + 2)
    weights = count.pmf(n)
    if weights.sum() <= 1 - confidence:
        return 0.0
    beyond = lambda x: weights @ stats.gamma.sf(x, n * shape) - (1 - confidence)  # noqa: E731
    return optimize.brentq(beyond, 0, 50 + 3 * n[-1] * shape, xtol=1e-300, rtol=1e-9)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_table(name):
    frequency, severity, var, cvar = REFERENCE[name]
    (found,) = exact_tails([(frequency, severity)], [0.999])
    assert (found.var, found.cvar) == pytest.approx((var, cvar), rel=2e-4)
    assert value_at_risk(frequency, severity, quick=True) == pytest.approx(var, rel=5e-3)


@given(
    log_mean=st.floats(-4, 3),
    size=st.sampled_from([np.inf, 20, 1]),
    shape=st.floats(0.5, 30),
    confidence=st.sampled_from([0.8, 0.99, 0.999, 0.9999]),
    log_scale=st.integers(-9, 15),
)
def test_closed_form_at_any_frequency_and_scale(log_mean, size, shape, confidence, log_scale):
    frequency, scale = Frequency.of(10**log_mean, size), 10.0**log_scale
    truth = scale * compound_gamma_var(frequency, shape, confidence)
    severity = distribution("gamma", shape=shape, scale=scale)
    assert value_at_risk(frequency, severity, confidence) == pytest.approx(truth, rel=5e-4)
    quick = value_at_risk(frequency, severity, confidence, quick=True)
    assert quick == pytest.approx(truth, rel=5e-3)


def test_a_hundred_thousand_losses_a_year():
    frequency = Frequency.of(100_000)
    found = value_at_risk(frequency, distribution("exponential", scale=1))
    assert found == pytest.approx(compound_gamma_var(frequency, 1, 0.999), rel=1e-4)


def test_several_confidences_at_once_match_each_alone():
    levels = [0.9999, 0.2, 0.5, 0.99]
    alone = [value_at_risk(Frequency.of(1), LOGNORMAL, level) for level in levels]
    assert alone[1] == 0
    assert values_at_risk(Frequency.of(1), LOGNORMAL, levels) == pytest.approx(alone, rel=5e-4)


@pytest.mark.parametrize("cap", [None, 500.0])
@pytest.mark.parametrize("smooth", [False, True])
def test_replicates_at_once_match_each_alone(smooth, cap):
    frequencies = [Frequency.of(1e-4), Frequency.of(0.5, 2), Frequency.of(30), Frequency.of(900, 9)]
    draws = [
        Draw(family="smooth", parameters={"t0": 1, "t1": 1, "t2_5": 9 * xi + 1, "xi": xi})
        if smooth
        else Draw(family="gpd", parameters={"xi": xi, "beta": 1, "loc": 0})
        for xi in (0.5, 2.0, 0.9, 0.1)
    ]
    rare = Frequency.of(1e-4), distribution(**FIVE)
    sources = [(frequencies, Severities(draws, cap, 3.0)), ([rare[0]] * 4, rare[1])]
    curves = quick_curves(sources, [0.99, 0.999])
    for frequency, draw, curve in zip(frequencies, draws, curves, strict=True):
        tails = exact_tails([(frequency, Scaled(draw.distribution(cap), 3.0)), rare], [0.99, 0.999])
        assert curve == pytest.approx([each.var for each in tails], abs=5e-3 * curve[-1])


def test_independent_poisson_cells_add_their_counts():
    parts = [(Frequency.of(mean), LOGNORMAL) for mean in (60, 39.9, 0.1)]
    assert exact_var(parts, 0.999) == pytest.approx(5853.1, rel=2e-4)


@pytest.mark.parametrize("mean", [0.01, 3, 500])
def test_equal_losses_give_the_count_quantile(mean):
    truth = 5 * stats.poisson.ppf(0.999, mean)
    assert value_at_risk(Frequency.of(mean), distribution(**FIVE)) == pytest.approx(truth, rel=1e-3)


def test_a_rare_cell_has_no_var_but_all_its_mean_in_cvar():
    (found,) = exact_tails([(Frequency.of(1e-4), LOGNORMAL)], [0.999])
    assert (found.var, found.cvar) == (0, pytest.approx(0.1 * np.exp(2), rel=1e-4))


@pytest.mark.parametrize("quick", [False, True])
def test_one_loss_makes_the_year_when_the_tail_is_very_heavy(quick):
    severity = distribution("gpd", xi=5, beta=1, loc=0)
    largest = severity.isf(np.array([-np.log(0.999) / 10]))[0]
    assert value_at_risk(Frequency.of(10), severity, quick=quick) == pytest.approx(
        largest, rel=5e-3
    )
