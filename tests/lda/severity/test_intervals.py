"""The stated errors of the curves against threshold, on samples from a known tail."""

import numpy as np
import pytest
from scipy import stats

from opcap.lda.severity.diagnostics.description import tail_curve
from opcap.lda.severity.fitting.peaks import ThresholdTrial


def test_hills_standard_error_is_its_spread_over_samples():
    rng = np.random.default_rng(1)
    points = [tail_curve(np.sort(1 + rng.pareto(2, 400)))[0] for _ in range(300)]
    stated = np.mean([each.hill_standard_error for each in points])
    assert stated == pytest.approx(np.std([each.hill for each in points]), rel=0.12)


@pytest.mark.slow
def test_the_intervals_of_xi_and_of_a_far_loss_hold_the_truth():
    rng, truth, held = np.random.default_rng(2), stats.genpareto(0.5, 10, 4), []
    for _ in range(100):
        excesses = rng.binomial(2000, 0.1)
        xi, _, beta = stats.genpareto.fit(truth.rvs(excesses, rng), 0.5, floc=10, scale=4)
        p = {"xi": xi, "beta": beta, "body_weight": 1 - excesses / 2000}
        trial = ThresholdTrial(
            threshold=10, excesses=excesses, candidate=True, scores={}, parameters=p
        )
        low, _, high = trial.interval_of_loss(1e-5, None)
        first, last = trial.interval_of_xi()
        held.append((first < 0.5 < last, low < truth.isf(1e-4) < high))
    assert np.mean(held, axis=0) == pytest.approx([0.93, 0.93], abs=0.06)
    assert trial.interval_of_loss(1e-5, 50) == (50, 50, 50)
    assert np.isnan(trial.interval_of_loss(0.5, None)).all()
