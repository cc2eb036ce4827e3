import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.core.errors import InputError
from opcap.lda.severity.diagnostics.goodness import FitTest
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.candidate import Candidate
from opcap.lda.severity.fitting.external import add_external
from opcap.lda.severity.fitting.fit import SeverityFit, fit_sample
from opcap.lda.severity.fitting.resampling import resample_severity
from opcap.lda.severity.fitting.selection import winner
from opcap.lda.severity.loss_sample import LossSample
from opcap.settings.severity import FitSettings, Override, UncertaintySettings

pytestmark = pytest.mark.filterwarnings("error")


def sample_of(amounts, threshold=10_000.0):
    return LossSample(name="cell", threshold=threshold, amounts=np.sort(amounts).tolist())


def fitted(amounts, threshold=10_000.0, override=None, **choices):
    quick = FitSettings(test_replicates=100, **choices)
    return fit_sample(sample_of(amounts, threshold), quick, override=override)


def lognormal(size, seed=0, above=10_000):
    x = np.random.default_rng(seed).lognormal(10, 1.2, 100 * size)
    return x[x >= above][:size]


def pareto(size, xi, seed=0):
    return 10_000 * np.random.default_rng(seed).random(size) ** -xi


def codes(fit):
    return {warning.code: warning.level for warning in fit.warnings}


def test_the_true_family_wins_and_every_rival_has_a_reason():
    fit = fitted(lognormal(3000, above=2000), 2000)
    assert fit.model.parameters == pytest.approx({"mu": 10, "sigma": 1.2, "lower": 2e3}, abs=0.1)
    assert fit.chosen.reason.startswith("Selected")
    assert [c.reason[:5] for c in fit.candidates if c is not fit.chosen] == ["Lost:"] * 8
    assert all(test.p_value for c in fit.candidates for test in c.tests.values())
    assert Severity.model_validate_json(fit.model.model_dump_json()) == fit.model


def test_a_spliced_model_wins_where_the_tail_breaks_away():
    body = lognormal(3000)
    fit = fitted(np.append(body[body < 5e4], 5e4 + 20 * (pareto(300, 0.5) - 10_000)))
    assert fit.selected.endswith("_gpd")
    assert fit.peaks.likelihood.xi == pytest.approx(0.5, abs=0.25)


@pytest.mark.parametrize(
    "amounts", [lognormal(300), pareto(200, 0.8), np.round(lognormal(300), -4)]
)
@pytest.mark.slow
def test_the_currency_unit_changes_no_choice(amounts):
    plain, scaled = fitted(amounts), fitted(1e6 * amounts, 1e10)
    assert scaled.selected == plain.selected and codes(scaled) == codes(plain)
    assert scaled.peaks.excesses == plain.peaks.excesses
    for one, other in zip(plain.candidates, scaled.candidates, strict=True):
        tolerance = 1e-2 if one.family == "stable" else 1e-4  # its ridges are the flattest
        assert other.quantile_999 == pytest.approx(1e6 * one.quantile_999, rel=tolerance)


HARD = {
    "rounded": (np.round(lognormal(500, above=9500) / 5, -3) + 8000, "amounts_rounded"),
    "heaped": (np.append(lognormal(200), [10_000] * 120), "ties_at_threshold"),
    "a fixed fee": (np.append(lognormal(300), [25_000] * 60), "repeated_amount"),
    "nearly all heaped": (np.append(lognormal(8), [10_000] * 120), "ties_at_threshold"),
    "outlier": (np.append(lognormal(200), 1000 * lognormal(200).max()), "lone_large_loss"),
    "no mean": (pareto(500, 1.6), "very_heavy_tail"),
    "bounded": (np.linspace(10_000, 20_000, 300), None),
    "narrow": (1e6 + np.random.default_rng(0).normal(0, 1, 100), None),
    "two clusters": (np.append(lognormal(100), 1e6 * lognormal(100)), None),
    "one loss": ([25_000.0], "severity_unknown"),
    "one loss at the threshold": ([10_000.0], "severity_unknown"),
    "equal": ([70_000.0] * 60, "severity_unknown"),
    "equal to the threshold": ([10_000.0] * 60, "severity_unknown"),
    "two amounts": ([10_000.0, 50_000.0] * 40, "severity_unknown"),
}


@pytest.mark.parametrize("case", HARD)
@pytest.mark.slow
def test_hard_samples_get_a_model_and_say_what_is_wrong(case):
    amounts, code = HARD[case]
    fit = fitted(amounts)
    assert SeverityFit.model_validate_json(fit.model_dump_json()) == fit
    assert code is None or code in codes(fit)
    assert all(c.parameters or c.reason.startswith("Not fitted") for c in fit.candidates)
    median = fit.model.distribution().isf(np.array([0.5]))[0]
    assert np.min(amounts) / 2 <= median <= 1.01 * np.max(amounts)
    found = resample_severity(fit, sample_of(amounts), UncertaintySettings(replicates=20), 1)
    assert all(np.isfinite(draw.distribution(None).isf(np.array([1e-6]))) for draw in found.draws)


@settings(max_examples=25)
@given(st.lists(st.integers(10, 40) | st.floats(10, 1e9), min_size=1, max_size=70))
def test_any_positive_amounts_get_a_model(amounts):
    fit = fitted(np.array(amounts, dtype=float), 10.0)
    assert SeverityFit.model_validate_json(fit.model_dump_json()).model.lower == 10


def test_a_tail_that_is_bent_to_follow_a_heap_is_not_selected():
    fit = fitted(np.append(lognormal(500), [25_000] * 250))
    stable = next(each for each in fit.candidates if each.family == "stable")
    assert stable.bic < fit.chosen.bic
    assert "far above" in stable.reason
    assert fit.chosen.quantile_999 < 10 * np.exp(10 + 1.2 * 3.2)  # the lognormal's own


def test_rounding_hardly_moves_the_fit():
    exact = lognormal(1000, above=9500)
    fits = [fitted(x[x >= 1e4], families=["lognormal"]) for x in (exact, np.round(exact, -3))]
    assert fits[1].chosen.quantile_999 == pytest.approx(fits[0].chosen.quantile_999, rel=0.1)


def test_pareto_losses_fitted_as_lognormal_keep_their_quantiles():
    fit = fitted(1e4 * (np.arange(0.5, 1000) / 1000) ** -0.7, families=["lognormal"])
    assert "mostly_unseen" in codes(fit)
    assert fit.chosen.quantile_999 == pytest.approx(1e4 * 1000**0.7, rel=0.1)


def test_a_model_that_cannot_be_fitted_is_never_replaced_in_silence():
    fit = fitted(lognormal(100), families=["lognormal_gpd"], tail_threshold=1e9)
    assert codes(fit)["model_not_fitted"] == "critical"
    overridden = fitted(lognormal(12), override=Override(family="stable"))
    assert "stable" in next(w.message for w in overridden.warnings if w.code == "model_not_fitted")


def test_a_pinned_threshold_gives_a_spliced_model():
    fit = fitted(lognormal(300), override=Override(tail_threshold=80_000), families=["lognormal"])
    assert fit.model.parameters["threshold"] == 80_000


def test_a_pinned_model_that_fails_its_test_is_flagged():
    fit = fitted(pareto(300, 0.8), override=Override(family="exponential"), families=["gpd"])
    assert {"tail_test_failed", "largest_loss_unlikely"} <= set(codes(fit))


def test_a_finite_mean_is_preferred_unless_the_evidence_is_strong():
    choices = {"families": ["lognormal", "gpd"]}
    few, many = (1e4 * (np.arange(0.5, size) / size) ** -1.3 - 9000 for size in (60, 3000))
    assert not fitted(few, 1000, finite_mean_margin=0, **choices).chosen.finite_mean
    assert fitted(few, 1000, **choices).chosen.finite_mean
    assert not fitted(many, 1000, **choices).chosen.finite_mean


@pytest.mark.parametrize(
    ("lead", "tail_p", "ad2_p", "wins"),
    [
        (1, 0.5, 0.01, True),
        (1, 0.01, 0.5, False),
        (5, 0.01, 0.5, True),
        (5, 0.01, 0.01, False),
        (20, 0.01, 0.01, True),
    ],
)
def test_failed_tests_cost_a_model_its_lead_up_to_a_margin(lead, tail_p, ad2_p, wins):
    def entry(family, bic, tail_p, ad2_p):
        tests = {"ad2_upper": FitTest(p_value=tail_p), "ad2": FitTest(p_value=ad2_p)}
        return Candidate(family=family, bic=bic, tests=tests, finite_mean=True)

    leader, sound = entry("lognormal", 100 - lead, tail_p, ad2_p), entry("gpd", 100, 0.5, 0.5)
    assert winner([leader, sound], FitSettings()) is (leader if wins else sound)


def test_a_cap_makes_the_mean_finite_and_is_checked():
    fit = fitted(pareto(200, 1.5), families=["gpd"], cap=1e6)
    assert fit.chosen.mean < 1e6 and "cap_below_losses" in codes(fit)
    with pytest.raises(InputError, match="same unit"):
        fitted(pareto(200, 1.5), cap=5)


def test_bootstrap_deviations_match_the_normal_theory():
    x = np.random.default_rng(1).lognormal(3, 2, 2500)
    fit = fitted(x, 0, families=["lognormal"])
    found = resample_severity(fit, sample_of(x, 0), UncertaintySettings(replicates=500), 1).summary
    assert found.parameters["mu"].standard_deviation == pytest.approx(2 / 50, rel=0.12)
    assert found.parameters["sigma"].standard_deviation == pytest.approx(2 / 50 / 2**0.5, rel=0.12)


def test_resamples_choose_their_own_family_and_threshold():
    x = pareto(400, 0.5)
    uncertainty = UncertaintySettings(replicates=60)
    plain = resample_severity(fitted(x), sample_of(x), uncertainty, 1)
    assert len(plain.summary.family_shares) > 1
    spliced = resample_severity(fitted(x, families=["weibull_gpd"]), sample_of(x), uncertainty, 1)
    assert len({draw.parameters["threshold"] for draw in spliced.draws}) > 3


def test_external_losses_from_the_same_law_sharpen_the_fit_without_bias():
    own, others = lognormal(80), sample_of(lognormal(2000, seed=1, above=1e5), 1e5)
    alone = fitted(own, families=["lognormal"])
    joint = add_external(alone, sample_of(own), others, 1.0)
    assert joint.model.parameters["sigma"] == pytest.approx(1.2, abs=0.08)
    assert "external_used" in codes(joint)
    slight = add_external(alone, sample_of(own), others, 1e-9)
    assert slight.model.parameters == pytest.approx(alone.model.parameters, rel=1e-5)


def test_external_losses_that_contradict_our_own_are_flagged():
    own, others = lognormal(500), sample_of(1000 * lognormal(500, seed=1), 10_000)
    assert "external_conflicts" in codes(add_external(fitted(own), sample_of(own), others, 1.0))
