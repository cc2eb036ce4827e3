"""Each family's fit against SciPy's densities and a general optimiser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from opcap.lda.severity.distributions.family import Guide
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.distributions.spliced import ThresholdSearch
from opcap.lda.severity.samples import Samples
from opcap.lda.severity.thresholds import candidate_thresholds, hill, mean_excess

PEERS = {
    "exponential": lambda p: stats.expon(scale=p["scale"]),
    "gamma": lambda p: stats.gamma(p["shape"], scale=p["scale"]),
    "weibull": lambda p: stats.weibull_min(p["shape"], scale=p["scale"]),
    "lognormal": lambda p: stats.lognorm(p["sigma"], scale=np.exp(p["mu"])),
    "loglogistic": lambda p: stats.fisk(p["shape"], scale=p["scale"]),
    "gpd": lambda p: stats.genpareto(p["xi"], 1, p["beta"]),
}


@pytest.fixture(autouse=True)
def infinities_allowed():
    with np.errstate(all="ignore"):
        yield


def losses(size, lower, seed=0):
    x = np.random.default_rng(seed).lognormal(1, 0.9, 40 * size)
    return np.sort(x[x > lower][:size])


def spliced_likelihood(p, x, lower):
    body, u, w = PEERS["lognormal"](p), p["threshold"], p["body_weight"]
    mass, tail = body.cdf(u) - body.cdf(1), stats.genpareto(p["xi"], u, p["beta"])
    density = np.where(x <= u, w * body.pdf(x) / mass, (1 - w) * tail.pdf(x))
    seen = 1 - w * (body.cdf(lower) - body.cdf(1)) / mass if lower < u else (1 - w) * tail.sf(lower)
    return np.log(density / seen).sum()


def assert_summit(found, likelihood, names):
    """It has the height that it claims, and a general optimiser gets no higher."""
    p = found.row(0)
    assert found.log_likelihood[0] == pytest.approx(likelihood(p), abs=1e-6)
    best = optimize.minimize(
        lambda values: -likelihood(p | dict(zip(names, values, strict=True))),
        [p[name] for name in names],
        method="Nelder-Mead",
    )
    return -best.fun - likelihood(p)


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize("name", PEERS)
def test_plain_fits_maximise_the_truncated_likelihood(name, external):
    own, other, weight = losses(300, 1), losses(100, 6, seed=1), 0.4 * external
    samples = Samples.of(own, 1)
    if external:
        samples = samples.joined(Samples.of(other, 6), weight)

    def likelihood(p):
        peer = PEERS[name](p)
        first, second = (np.sum(peer.logpdf(x) - peer.logsf(h)) for x, h in ((own, 1), (other, 6)))
        return first + weight * second

    found = FAMILIES[name].estimate(samples, Guide())
    assert found.converged.all()
    assert assert_summit(found, likelihood, set(found.parameters) - {"loc"}) < 1e-5


@pytest.mark.parametrize(("external_lower", "slack"), [(1, 1e-5), (12, 1e-5), (3, 0.3)])
@pytest.mark.slow
def test_a_spliced_fit_maximises_the_joint_likelihood(external_lower, slack):
    """A source that starts within the body ties the body to its weight, which the fit ignores."""
    own, other = losses(400, 1), losses(100, external_lower, seed=1)
    samples = Samples.of(own, 1).joined(Samples.of(other, external_lower), 0.5)
    family = FAMILIES["lognormal_gpd"]
    found = family.estimate(samples, Guide(np.array([8.0])))

    def likelihood(p):
        return spliced_likelihood(p, own, 1) + 0.5 * spliced_likelihood(p, other, external_lower)

    assert assert_summit(found, likelihood, set(found.parameters) - {"threshold"}) < slack
    assert family.log_likelihood(samples, found.row(0)) == pytest.approx(found.log_likelihood)


@pytest.mark.parametrize("xi", [-0.3, 0, 0.5, 1.5])
def test_many_gpd_fits_at_once_match_scipy(xi):
    x = np.sort(stats.genpareto.rvs(xi, 0, 3, size=(4, 150), random_state=2))
    found = FAMILIES["gpd"].estimate(Samples.of(x, 0), Guide())
    for row, excesses in enumerate(x):
        shape, _, scale = stats.genpareto.fit(excesses, floc=0)
        assert found.row(row) == pytest.approx({"xi": shape, "beta": scale, "loc": 0}, abs=2e-3)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_condensed_sample_gives_the_fit_of_the_whole(name):
    x, guide = losses(4000, 1), Guide(np.array([8.0]))
    whole = Samples.of(x, 1)
    condensed = whole.condensed(breaks=np.searchsorted(x, [8.0]))
    assert condensed.x.size < 120
    exact, quick = (FAMILIES[name].estimate(each, guide) for each in (whole, condensed))
    reached = FAMILIES[name].log_likelihood(whole, quick.row(0))
    assert reached == pytest.approx(exact.log_likelihood, abs=0.01)


@given(st.lists(st.floats(1, 1e9), min_size=1, max_size=200))
def test_grouping_keeps_three_moments_and_the_range(amounts):
    whole = Samples.of(np.sort(amounts), 1)
    grouped = whole.condensed()
    assert whole.x.min() <= grouped.x.min() and grouped.x.max() <= whole.x.max()
    for power in range(4):
        expected = whole.total(np.log(whole.x) ** power)
        assert grouped.total(np.log(grouped.x) ** power) == pytest.approx(expected, 1e-7, 1e-9)


def test_the_curves_of_known_tails():
    p = (np.arange(20_000, 0, -1) - 0.5) / 20_000
    assert hill(Samples.of(p**-0.7, 1), np.array([[2.0, 20]])) == pytest.approx(0.7, rel=0.01)
    assert mean_excess(-3 * np.log(p), np.array([1.0, 9]))[0] == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("rule", ["spliced_cdf", "gpd_cdf", "hill", "likelihood"])
def test_each_rule_finds_a_planted_tail(rule):
    rng = np.random.default_rng(3)
    body = stats.truncnorm.rvs(-np.inf, 1, size=4500, random_state=rng)
    x = np.sort(np.append(np.exp(body), np.e * rng.random(500) ** -0.8))
    thresholds = candidate_thresholds(x, 0, 25)[None]
    family = FAMILIES["lognormal_gpd"]
    found = family.estimate(Samples.of(x, 0), Guide(thresholds, rule)).row(0)
    assert found["threshold"] > 2.2
    assert found["xi"] == pytest.approx(0.8, abs=0.25)


def test_the_least_squares_score_is_the_mean_squared_gap():
    x, family = losses(300, 1), FAMILIES["lognormal_gpd"]
    search = ThresholdSearch(family, Samples.of(x, 1), np.array([[4.0, 8.0]]), Guide())
    gaps = 1 - family.distribution(search.fits.row(1), 1).sf(x) - (np.arange(300) + 0.5) / 300
    assert search.scores("spliced_cdf")[0, 1] == pytest.approx(np.mean(gaps**2))
