"""best_fit where losses were collected from different thresholds."""

import numpy as np
import pytest
from scipy import optimize, stats

from opcap.lda.severity.fitting.fit import fit_sample
from opcap.lda.severity.fitting.resampling import resample_severity
from opcap.lda.severity.loss_sample import LossSample
from opcap.settings.severity import FitSettings, UncertaintySettings

TRUTH = stats.lognorm(1.4, scale=np.exp(8))


def sample(sizes, seed=1):
    rng = np.random.default_rng(seed)
    entries = np.repeat(list(sizes), list(sizes.values())).astype(float)
    amounts = TRUTH.isf(TRUTH.sf(entries) * rng.random(len(entries)))
    order = np.argsort(amounts)
    return LossSample(name="cell", threshold=1000, amounts=amounts[order], entries=entries[order])


@pytest.mark.parametrize("sizes", [{1000: 100, 8000: 100}, {3000: 100, 8000: 100}])
@pytest.mark.slow
def test_each_loss_is_fitted_against_its_own_threshold(sizes):
    losses = sample(sizes)
    fit = fit_sample(losses, FitSettings(test_replicates=100))

    def depth(p):
        law = stats.lognorm(p[1], scale=np.exp(p[0]))
        return np.sum(law.logsf(losses.entries) - law.logpdf(losses.amounts))

    best = optimize.minimize(depth, [8, 1.4], method="Nelder-Mead")
    by_family = {each.family: each for each in fit.candidates}
    ours = by_family["lognormal"]
    assert [ours.parameters[x] for x in ("mu", "sigma")] == pytest.approx(best.x, rel=1e-3)
    assert ours.log_likelihood == pytest.approx(-best.fun)
    assert fit.model.lower == 1000
    assert by_family["lognormal_gpd"].tests["ad2"].p_value > 0.01
    assert by_family["exponential"].tests["ad2"].p_value < 0.02
    assert all(each.parameters for each in fit.candidates)
    middle = fit.fit_curve[len(fit.fit_curve) // 4]
    assert middle.empirical_survival == pytest.approx(middle.model_survival, rel=0.15)
    draws = resample_severity(fit, losses, UncertaintySettings(replicates=40), 1)
    assert len(draws.draws) == 40


def test_the_tests_reject_the_true_family_as_often_as_they_should():
    settings = FitSettings(families=("lognormal",), test_replicates=100, stop_early=False)
    fits = (fit_sample(sample({1000: 40, 8000: 60}, seed), settings, seed) for seed in range(40))
    p_values = [fit.chosen.tests["ad2"].p_value for fit in fits]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
