"""The smoothed tail against closed forms, SciPy, and losses drawn from known distributions."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.smoothed import posterior_replicates, smooth_sample
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.smooth.curves import drawn, smoothed
from opcap.lda.severity.smooth.grid import EDGES
from opcap.lda.severity.smooth.posterior import posterior
from opcap.lda.severity.smooth.prior import Lesson, hierarchy
from opcap.lda.severity.smooth.shapes import components
from opcap.lda.severity.smooth.sharing import Ties, evidence, share
from opcap.lda.severity.smooth.spacings import Observations, spacings
from opcap.lda.simulation.fft import value_at_risk
from opcap.settings.severity import FitSettings, PriorSettings, UncertaintySettings

PRIOR = PriorSettings()


def gpd(size, xi=0.5, seed=1):
    return stats.genpareto(xi, 1000, 1500).rvs(size, random_state=seed)


def ideal(distribution, size):
    """A sample without sampling error."""
    return distribution.isf((np.arange(size) + 0.5) / size)


def curve(amounts, thresholds=1000, lower=1000, lesson=None, **more):
    data = spacings(Observations.of(amounts, thresholds, **more))
    return smoothed(data, hierarchy(PRIOR).taught(lesson or Lesson()), lower)


def far(severity, p=1e-4):
    return severity.distribution().isf(np.array([p]))[0]


def fitted(amounts, prior=PRIOR, external=None, **settings):
    sample = LossSample(name="cell", threshold=1000, amounts=sorted(amounts))
    return smooth_sample(sample, Lesson(), prior, FitSettings(**settings), external=external)


def codes(fit):
    return {warning.code for warning in fit.warnings}


def test_a_curve_of_one_slope_is_a_pareto():
    knots = {"t0": 10, "t1_5": 10 * np.exp(0.6), "t4": 10 * np.exp(1.6), "xi": 0.4}
    for lower in (0, 14, 500):
        ours = Severity(family="smooth", parameters=knots | {"lower": lower}).distribution()
        pareto, x = stats.pareto(2.5, scale=max(lower, 10)), np.geomspace(1, 1e9, 30)
        assert ours.sf(x) == pytest.approx(pareto.sf(x), rel=1e-12)
        p = np.geomspace(1, 1e-30, 30)
        assert ours.isf(p) == pytest.approx(pareto.isf(p), rel=1e-12)
        assert ours.mean() == pytest.approx(pareto.mean(), rel=1e-12)


@pytest.mark.parametrize("cap", [None, 700.0])
@pytest.mark.parametrize("start", [0, 20, 33, 600])
def test_the_mean_of_a_curve_with_a_heap_is_the_integral_of_its_survival(cap, start):
    knots = {"t0": 10, "t0_5": 20, "t1": 20, "t2": 20 * np.e, "t3": 400, "xi": 0.3}
    ours = Severity(family="smooth", parameters=knots).capped(cap).distribution()
    edges = np.unique(np.maximum([0, 10, 20, 20 * np.e, 400, 700, np.inf], start))
    parts = (
        integrate.quad(lambda x: ours.sf(np.array([x]))[0], *edges[i : i + 2])[0]
        for i in range(len(edges) - 1)
    )
    assert ours.mean_above(start) == pytest.approx(sum(parts), rel=1e-8)


@pytest.mark.parametrize(
    ("knots", "words"),
    [
        ({"t0": 5, "t1": 4, "xi": 0.5}, "a rarer loss cannot be smaller"),
        ({"t1": 4, "xi": 0.5}, "lacks t0"),
        ({"t0": 4, "xi": 0}, "xi must be above 0"),
        ({"t0": 4, "xi": 1, "mu": 2}, "no parameter 'mu'"),
        ({"t0": 4, "t1": 5, "t1_0": 6, "xi": 1}, "the same knot"),
    ],
)
def test_an_impossible_curve_is_refused(knots, words):
    with pytest.raises(ValueError, match=words):
        Severity(family="smooth", parameters=knots)


def test_complete_data_gives_the_scaled_log_spacings():
    x = np.sort(gpd(200))[::-1]
    data = spacings(Observations.of(x, 1000))
    assert sum(data.counts) == pytest.approx(199)
    assert sum(data.exposures) == pytest.approx(np.arange(1, 200) @ np.log(x[:-1] / x[1:]))
    assert data.last == pytest.approx(special.digamma(201) + np.euler_gamma)
    assert data.smallest * np.exp(data.heights[-1]) == pytest.approx(x[29])


@pytest.mark.parametrize("component", [6, 100, 190])
def test_the_posterior_agrees_with_importance_sampling(component):
    data, prior = spacings(Observations.of(gpd(40), 1000)), components()
    found, rng = posterior(data), np.random.default_rng(1)

    def by_sampling(k):
        proposal = stats.multivariate_normal(found.means[k], 1.1 * found.covariances()[k])
        f = proposal.rvs(4000, random_state=rng)
        logs = stats.multivariate_normal(prior.means[k], prior.covariances[k]).logpdf(f)
        logs += -f @ data.counts - np.exp(-f) @ data.exposures - proposal.logpdf(f)
        return special.logsumexp(logs), special.softmax(logs) @ np.exp(f)

    (log_evidence, indices), best = by_sampling(component), found.log_evidence.argmax()
    assert found.log_evidence[component] == pytest.approx(
        log_evidence - by_sampling(best)[0], abs=0.1
    )
    assert found.indices[component] == pytest.approx(indices, rel=0.05)


@pytest.mark.parametrize(
    ("truth", "shape"),
    [
        (stats.lognorm(1.5), "lognormal"),
        (stats.weibull_min(0.5), "weibull"),
        (stats.fisk(1.6), "loglogistic"),
    ],
)
def test_a_named_family_earns_its_weight(truth, shape):
    sample = LossSample(name="cell", threshold=0, amounts=ideal(truth, 20_000)[::-1])
    fit = smooth_sample(sample, Lesson(), PRIOR, FitSettings())
    assert fit.smooth.shapes[shape] > 0.3
    assert far(fit.model, 1e-5) == pytest.approx(truth.isf(1e-5), rel=0.3)
    assert fit.model.distribution().mean() == pytest.approx(truth.mean(), rel=0.04)
    assert "prior_conflict" not in codes(fit)


@pytest.mark.parametrize("size", [1, 2, 5, 40, 1500])
def test_scaling_the_amounts_scales_the_curve_and_its_draws(size):
    x, scale = np.round(gpd(size), -2), 3.7e-5
    assert far(curve(scale * x, scale * 1000, scale * 1000)) == pytest.approx(
        scale * far(curve(x)), rel=1e-9
    )
    first, second = (
        drawn(
            spacings(Observations.of(k * x, k * 1000)),
            hierarchy(PRIOR).alone,
            k * 1000,
            Ties(),
            5,
            1,
            "a",
        )
        for k in (1, scale)
    )
    assert [far(each) for each in second] == pytest.approx([scale * far(each) for each in first])


@pytest.mark.parametrize("seed", range(12))
def test_a_larger_top_loss_never_lowers_a_far_quantile(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(1000 + rng.lognormal(7, rng.uniform(0.4, 2.5), int(3 * 1.7**seed)))
    found = [
        far(curve(np.append(x[:-1], factor * x[-2])), 0.01 / len(x))
        for factor in (1, 1.05, 1.5, 3, 10, 100, 1e4)
    ]
    assert np.all(np.diff(found) > 0)


def test_rounding_and_heaps_barely_move_the_tail():
    x = ideal(stats.genpareto(0.5, 1000, 1500), 1500)
    exact = far(curve(x))
    favourites = np.where(np.arange(len(x)) % 3, x, [float(f"{each:.1g}") for each in x])
    for changed in (np.round(x, -3), np.floor(x / 1000) * 1000, favourites):
        assert 0.8 < far(curve(changed)) / exact < 1.6  # the unit is as large as the threshold
    assert far(curve([float(f"{each:.2g}") for each in x])) == pytest.approx(exact, rel=0.1)
    for fee in (1000, 2500):
        with_fees = curve(np.append(x, np.full(1500, fee)))
        assert far(with_fees, 0.5e-4) == pytest.approx(exact, rel=0.35)


def test_a_threshold_for_each_loss_is_delayed_entry():
    truth = stats.genpareto(0.5, 1000, 1500)
    early = ideal(truth, 3000)
    early, late = early[early >= 4000], ideal(truth, 1000)
    both = curve(np.append(early, late), [4000] * len(early) + [1000] * len(late))
    assert both.distribution().sf(np.array([4000.0])) == pytest.approx(truth.sf(4000), rel=0.02)
    assert far(both) == pytest.approx(far(curve(ideal(truth, 4000))), rel=0.15)


def test_a_cell_collected_from_higher_up_starts_at_the_stated_threshold():
    truth = stats.lognorm(1.5, scale=1000)
    x = ideal(truth, 4000)
    ours = curve(x[x >= 4000], 4000).distribution()
    assert ours.isf(np.ones(1)) == pytest.approx(1000)
    assert ours.sf(np.array([4000.0])) == pytest.approx(truth.sf(4000) / truth.sf(1000), rel=0.15)


def test_large_losses_over_a_low_threshold_keep_their_scale():
    truth = stats.lognorm(0.6, scale=1e6)
    counts = Frequency.of(1.5)
    ours = curve(ideal(truth, 15)).distribution()
    true = Severity(family="lognormal", parameters={"mu": np.log(1e6), "sigma": 0.6}).distribution()
    assert ours.isf(np.array([0.5])) == pytest.approx(1e6, rel=0.05)
    assert 1 < value_at_risk(counts, ours) / value_at_risk(counts, true) < 5


def test_losses_at_a_limit_are_called_capped_and_can_be_censored():
    x = ideal(stats.genpareto(0.7, 1000, 1500), 1000)
    recorded, whole = np.minimum(x, 25_000), far(fitted(x).model)
    as_exact, censored = fitted(recorded), fitted(recorded, censored_at=25_000)
    assert codes(as_exact) & {"losses_capped", "repeated_amount"} == {"losses_capped"}
    assert "losses_censored" in codes(censored)
    assert far(as_exact.model) < whole / 3
    assert far(censored.model) == pytest.approx(whole, rel=0.45)
    assert fitted(recorded, cap=25_000).model == censored.model.capped(25_000)


def test_two_copies_at_half_the_weight_are_one_sample():
    x = gpd(300)
    twice = spacings(Observations.of(np.append(x, x * (1 + 1e-9)), 1000, weights=0.5))
    once = spacings(Observations.of(x, 1000))
    assert sum(twice.exposures) == pytest.approx(sum(once.exposures))
    assert twice.counts[1:10] == pytest.approx(once.counts[1:10], rel=0.1)


def test_external_losses_inform_the_tail_by_their_weight():
    own = ideal(stats.genpareto(0.3, 1000, 1500), 300)
    others = LossSample(
        name="cell", threshold=8000, amounts=ideal(stats.pareto(0.8, 0, 8000), 300)[::-1]
    )
    alone, light, full = fitted(own), *(fitted(own, external=(others, w)) for w in (0.05, 1))
    assert far(alone.model) < far(light.model) < far(full.model)
    assert full.external.internal_model == alone.model
    assert full.smooth.sources.external_losses > light.smooth.sources.external_losses > 0
    assert "external_conflicts" in codes(full)
    assert full.model.distribution().isf(np.array([0.5])) == pytest.approx(np.median(own), rel=0.01)


def test_an_infinite_mean_is_reported_and_pulls_against_the_prior():
    fit = fitted(ideal(stats.genpareto(1.6, 1000, 1500), 3000))
    assert fit.model.distribution().mean() == np.inf
    assert fit.model.distribution().tail_index() == pytest.approx(1.6, abs=0.3)
    assert {"very_heavy_tail", "prior_conflict"} <= codes(fit)
    assert np.isfinite(fit.model.capped(1e9).distribution().mean())


def test_a_few_losses_far_above_the_curve_are_pointed_out():
    x = np.sort(ideal(stats.lognorm(1.2, 1000, 2000), 2000))
    assert "prior_conflict" not in codes(fitted(x))
    x[-4:] *= [1.5, 2.5, 4, 9]
    assert "prior_conflict" in codes(fitted(x))


def test_the_prior_matters_less_with_more_losses():
    few, many = (fitted(ideal(stats.genpareto(0.5, 1000, 1500), n)) for n in (12, 5000))
    for fit in (few, many):
        assert far(fit.smooth.lighter) < far(fit.model) < far(fit.smooth.heavier)
    assert few.smooth.sources.prior > 0.5 > many.smooth.sources.prior
    heavier = fitted(ideal(stats.genpareto(0.5, 1000, 1500), 12), PriorSettings(tail_index=0.75))
    assert far(heavier.model) > 2 * far(few.model)


def test_equal_amounts_get_a_model_and_a_critical_warning():
    fit = fitted([1000.0] * 20)
    assert far(fit.model) > 1000
    assert [w.level for w in fit.warnings if w.code == "severity_unknown"] == ["critical"]


def test_intervals_hold_the_truth():
    held = 0
    for seed in range(20):
        xi = 0.25 + seed / 35
        draws = posterior_replicates(
            fitted(gpd(150, xi, seed)), Ties(), UncertaintySettings(replicates=60), seed
        )
        low, high = draws.summary.parameters["t10"].interval
        held += low < stats.genpareto(xi, 1000, 1500).isf(np.exp(-10)) < high
    assert held >= 17


def firm(samples):
    data = {name: spacings(Observations.of(x, 1000)) for name, x in samples.items()}
    return data, share({name: evidence(x, name.split()[0]) for name, x in data.items()}, PRIOR)


@pytest.fixture(scope="module")
def two_types():
    samples = {f"heavy {i}": gpd(500, 1.1, i) for i in range(5)}
    samples |= {f"light {i}": gpd(500, 0.15, i) for i in range(5)}
    return samples | {f"{kind} thin": gpd(8) for kind in ("heavy", "light")}


def test_a_thin_cell_takes_its_shape_from_like_cells(two_types):
    _, sharing = firm(two_types)
    heavy, light = (curve(gpd(8), lesson=sharing.lessons[f"{x} thin"]) for x in ("heavy", "light"))
    assert far(light) < far(curve(gpd(8))) < far(heavy)
    assert heavy.parameters["t0_5"] == light.parameters["t0_5"]
    assert sharing.alike > 0.9


def test_a_cell_is_left_out_of_its_own_lesson_and_order_does_not_matter(two_types):
    _, sharing = firm(two_types)
    _, changed = firm(two_types | {"heavy 0": gpd(900, 0.1)})
    assert changed.lessons["heavy 0"] == sharing.lessons["heavy 0"]
    assert changed.lessons["heavy thin"] != sharing.lessons["heavy thin"]
    assert firm(dict(reversed(two_types.items())))[1].lessons == sharing.lessons


def test_draws_of_cells_that_share_move_together():
    data, weights = spacings(Observations.of(gpd(20), 1000)), hierarchy(PRIOR).alone

    def correlation(first, second):
        pair = (
            [far(each) for each in drawn(data, weights, 1000, ties, 300, 1, name)]
            for name, ties in (("a", first), ("b", second))
        )
        return stats.spearmanr(*pair).statistic

    fraud, errors = (Ties(event_type=x, with_firm=0.2, with_event_type=0.5) for x in "fe")
    assert correlation(fraud, fraud) == pytest.approx(0.68, abs=0.1)
    assert correlation(fraud, errors) == pytest.approx(0.19, abs=0.15)
    assert correlation(Ties(), Ties()) == pytest.approx(0, abs=0.15)


def test_the_components_are_the_shapes_that_they_are_named_for():
    prior, t = components(), EDGES[5:]
    weibull = prior.means[np.flatnonzero(prior.shape == 1)[0], 5:]
    exact = np.log(np.diff(np.log(t + 0.1)) / np.diff(t))
    assert weibull - weibull[-1] == pytest.approx(exact - exact[-1], abs=0.01)
    assert np.linalg.eigvalsh(prior.covariances).min() > 0
