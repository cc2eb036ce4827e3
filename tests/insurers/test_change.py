"""The change of the coefficient between two results."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from opcap.insurers.change import coefficient_change
from opcap.insurers.top_down import top_down
from opcap.settings.insurers import InsurerSettings


def run(panel, **settings):
    return top_down(panel, InsurerSettings(resamples=100, estimator="fixed", **settings), seed=1)


@pytest.fixture(scope="module")
def old(simulate):
    return run(simulate())


def test_doubled_residuals_are_all_spread_and_mirrored_ones_all_skewness(simulate, old):
    panel = simulate()
    doubled = coefficient_change(old, run(replace(panel, response=2 * panel.response)))
    assert list(doubled.parts.values()) == approx([old.coefficient, 0])
    mirrored = coefficient_change(old, run(replace(panel, response=-panel.response)))
    assert list(mirrored.parts.values()) == approx(
        [0, old.coefficient_profit_tail - old.coefficient]
    )


def test_a_volatile_newcomer_is_named_as_the_cause(simulate, old):
    panel = simulate()
    swings = np.where(panel.company == 39, 0.2 * (-1.0) ** panel.year, 0)
    names = (*panel.companies[:-1], "Newcomer")
    change = coefficient_change(
        old, run(replace(panel, companies=names, response=panel.response + swings))
    )
    assert max(change.parts, key=change.parts.get) == "Spread: companies that joined"
    assert change.parts["Spread: companies in both runs"] == approx(0, abs=5e-4)
    assert sum(change.parts.values()) == approx(change.after - change.before)


@pytest.mark.parametrize(("companies", "years"), [(2, 12), (40, 11), (60, 4)])
@pytest.mark.slow
def test_the_parts_add_up(simulate, old, companies, years):
    panel = simulate(companies, years, seed=2)
    strangers = replace(panel, companies=tuple(name + "x" for name in panel.companies))
    for new in (run(panel, confidence=0.995), run(strangers)):
        for change in (coefficient_change(old, new), coefficient_change(new, old)):
            assert sum(change.parts.values()) == approx(change.after - change.before)
    assert coefficient_change(old, old.model_copy(update={"coefficient": None})) is None
