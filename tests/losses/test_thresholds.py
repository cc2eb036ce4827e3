import numpy as np
import pytest

from opcap.losses.thresholds import threshold_gap


def test_a_stray_small_loss_or_a_low_setting_is_found():
    losses = np.random.default_rng(0).lognormal(10, 1.5, 500)
    losses = losses[losses >= 10_000]
    (stray,) = threshold_gap(np.append(losses, 500), 500, assumed=True)
    assert (stray.level, f"{losses.min():,.0f}" in stray.message) == ("critical", True)
    assert threshold_gap(losses, 1000, assumed=False)[0].level == "warning"
    assert threshold_gap(losses, 10_000, assumed=False) == []


@pytest.mark.parametrize("size", [60, 600, 6000])
def test_a_laws_own_lower_tail_is_no_gap(size):
    rng = np.random.default_rng(size)
    for _ in range(100):
        for losses in (rng.lognormal(0, 2, size), rng.weibull(0.4, size)):
            assert threshold_gap(losses, losses.min(), assumed=True) == []
