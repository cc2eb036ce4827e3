from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.settings.severity import FamilyName

PLAIN = [
    ("exponential", {"scale": 2}, stats.expon(scale=2)),
    ("gamma", {"shape": 0.4, "scale": 3}, stats.gamma(0.4, scale=3)),
    ("weibull", {"shape": 0.5, "scale": 2}, stats.weibull_min(0.5, scale=2)),
    ("lognormal", {"mu": 1, "sigma": 1.5}, stats.lognorm(1.5, scale=np.e)),
    ("loglogistic", {"shape": 2.5, "scale": 2}, stats.fisk(2.5, scale=2)),
    ("gpd", {"xi": 0.4, "beta": 1, "loc": 0.2}, stats.genpareto(0.4, 0.2, 1)),
    ("gpd", {"xi": 0, "beta": 1, "loc": 0}, stats.expon()),
]
SPLICED = {"mu": 0, "sigma": 1, "threshold": 5, "body_weight": 0.9, "xi": 0.5, "beta": 4}
MODELS = [(family, p) for family, p, _ in PLAIN] + [
    ("lognormal_gpd", SPLICED),
    ("stable", {"alpha": 1.3, "beta": 1, "scale": 2, "loc": 10}),
    ("stable", {"alpha": 0.6, "beta": 1, "scale": 2, "loc": 0}),
]


def distribution(family, **parameters):
    return Severity(family=family, parameters=parameters).distribution()


def test_the_settings_name_the_registered_families():
    assert get_args(FamilyName) == tuple(FAMILIES)


@pytest.mark.parametrize("lower", [0, 1.5])
@pytest.mark.parametrize(("family", "p", "peer"), PLAIN)
@pytest.mark.slow
def test_plain_laws_match_scipy(family, p, peer, lower):
    ours, x = distribution(family, **p, lower=lower), np.array([1.5, 2, 10, 40])
    assert ours.sf(x) == pytest.approx(peer.sf(x) / peer.sf(lower), rel=1e-9, abs=0)
    assert ours.mean() == pytest.approx(peer.expect(lb=lower, conditional=True), rel=1e-6)
    excess = peer.expect(lambda x: x - 4, lb=4) / peer.sf(lower)
    assert ours.mean_above(4) == pytest.approx(excess, rel=1e-6)


@given(st.sampled_from(MODELS), st.floats(-30, -1e-3), st.floats(0, 4))
def test_isf_inverts_sf(model, log_p, lower):
    ours, p = distribution(model[0], **model[1], lower=lower), np.array([10.0**log_p])
    assert ours.sf(ours.isf(p)) == pytest.approx(p, rel=1e-6, abs=0)
    assert ours.isf(np.ones(1))[0] >= lower


@pytest.mark.parametrize(("family", "p"), MODELS)
def test_a_cap_censors(family, p):
    free, capped = distribution(family, **p, lower=1), distribution(family, **p, lower=1, cap=30)
    area = integrate.quad(lambda x: free.sf(np.array([x]))[0], 0, 30, points=[1, 5], limit=200)[0]
    assert capped.mean() == pytest.approx(area, rel=1e-7)
    assert capped.isf(np.array([1e-30]))[0] == 30
    assert capped.sf(np.array([30.0]))[0] == capped.tail_index() == 0


def test_the_spliced_law_follows_its_definition():
    ours, body = distribution("lognormal_gpd", **SPLICED, lower=1), stats.lognorm(1)
    share = (body.cdf(3) - body.cdf(1)) / (body.cdf(5) - body.cdf(1))
    assert ours.sf(np.array([3, 5, 13])) == pytest.approx([1 - 0.9 * share, 0.1, 0.1 / 4])
    mean = 0.9 * body.expect(lb=1, ub=5, conditional=True) + 0.1 * (5 + 4 / 0.5)
    assert ours.mean() == pytest.approx(mean)


def test_a_law_survives_truncation_far_in_its_tail():
    assert distribution("gamma", shape=1, scale=1, lower=5000).mean() == pytest.approx(5001)
    assert distribution("gamma", shape=1, scale=1, lower=5000).isf(np.exp([-3.0])) == pytest.approx(
        5003
    )
    pareto_like = distribution("lognormal", mu=-2e4, sigma=100, lower=1)
    assert pareto_like.sf(np.array([10.0])) == pytest.approx(0.01, rel=1e-2)


def test_infinite_means_are_infinite():
    assert distribution("gpd", xi=1, beta=1, loc=0).mean() == np.inf
    assert distribution("loglogistic", shape=0.9, scale=1).mean_above(10) == np.inf
    assert distribution("stable", alpha=1, beta=1, scale=1, loc=5).mean() == np.inf


@pytest.mark.parametrize(
    ("family", "p", "message"),
    [
        ("lognorml", {}, "Did you mean 'lognormal'"),
        ("lognormal", {"mu": 0}, "lacks sigma"),
        ("lognormal", {"mu": 0, "sigm": 1}, "Did you mean 'sigma'"),
        ("lognormal", {"mu": 0, "sigma": 0}, "sigma must be above 0"),
        ("lognormal", {"mu": 50_000, "sigma": 2}, "those of the logarithm"),
        ("exponential", {"scale": 1, "lower": 5, "cap": 5}, "must be above 5"),
        ("exponential", {"scale": 1, "lower": -1}, "cannot be -1"),
        ("gpd", {"xi": -1, "beta": 1, "loc": 0, "lower": 2}, "no probability above 2"),
        ("lognormal_gpd", SPLICED | {"body_weight": 1.2}, "between 0 and 1"),
        ("stable", {"alpha": 2.5, "beta": 0, "scale": 1, "loc": 0}, "alpha must be from"),
        ("stable", {"alpha": 0.5, "beta": -1, "scale": 1, "loc": 0}, "no probability"),
    ],
)
def test_impossible_models_are_refused_in_words(family, p, message):
    with pytest.raises(ValueError, match=message):
        Severity(family=family, parameters=p)
