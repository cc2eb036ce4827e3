import math

import numpy as np
import pytest

from opcap.lda.cells.model import scenario_model
from opcap.settings.adjustments import Scenario
from tests.lda.models import BANK, cell, codes

FRAUD = BANK[0]["name"]
HEAVY = [cell(name, 5, "gpd", xi=1.5, beta=1, loc=0) for name in "ab"]
ROGUE = {"name": "rogue", "once_in_years": 25, "typical": 50, "severe": 400}
EVERYTHING = {
    "cells": BANK,
    "scenarios": [ROGUE, ROGUE | {"name": "cards", "cell": "BL3 / EF"}],
    "controls": [{"business_line": "BL3", "adjustment": 0.1, "reason": "Open audit findings"}],
    "insurance": [{"name": "bond", "deductible": 20, "limit": 5000, "haircut": 0.1}],
    "capital": {"deduct_expected_loss": True},
    "dependence": {"headline": "student_t", "correlation": 0.3},
}


@pytest.fixture(scope="module")
def plain(capital_of):
    return capital_of(cells=BANK, dependence={"correlation": 0.3})


@pytest.fixture(scope="module")
def adjusted(capital_of):
    return capital_of(**EVERYTHING)


def test_plain_capital_is_var_and_full_adds_the_cells(plain):
    assert plain.cells[0].expected_loss == pytest.approx(20 * math.exp(1.5**2 / 2), rel=1e-12)
    assert plain.total.var == math.fsum(each.var for each in plain.cells)
    assert len({total.expected_loss for total in plain.totals.values()}) == 1
    for row in (*plain.cells, *plain.totals.values()):
        curve = {point.confidence: point.var for point in row.by_confidence}
        assert row.capital == row.var == pytest.approx(curve[0.999])
        assert row.unexpected_loss == row.var - row.expected_loss
    assert [step.step for step in plain.bridge] == ["plain"]
    assert codes(plain) == {"degrees_of_freedom_assumed"}


def test_dependence_orders_the_totals(plain):
    names = ("zero", "gaussian", "student_t", "full")
    assert all(np.diff([plain.totals[name].var for name in names]) > 0)
    saved = 1 - plain.totals["zero"].var / plain.total.var
    assert plain.diversification["zero"].capital_share == pytest.approx(saved)
    curve, by_freedom = (
        plain.sensitivity.gaussian_by_correlation,
        plain.sensitivity.by_degrees_of_freedom,
    )
    assert curve[0].capital < curve[3].capital < curve[-1].capital == plain.total.capital
    assert by_freedom[0].capital > by_freedom[-1].capital


def test_correlation_zero_is_zero_and_one_is_full(capital_of):
    none, whole = (capital_of(cells=BANK, dependence={"correlation": rho}).totals for rho in (0, 1))
    assert none["gaussian"].var == none["zero"].var < none["student_t"].var
    assert whole["gaussian"] == whole["student_t"] == whole["full"]


@pytest.mark.slow
def test_threads_change_nothing(capital_of, adjusted):
    assert capital_of(threads=2, **EVERYTHING) == adjusted


def test_a_cell_does_not_depend_on_the_others(capital_of, plain):
    alone = capital_of(cells=BANK[1:2])
    assert alone.cells[0] == plain.cells[1]
    assert {total.var for total in alone.totals.values()} == {plain.cells[1].var}


@pytest.mark.parametrize("measure", ["var", "cvar"])
@pytest.mark.slow
def test_every_allocation_adds_up(capital_of, measure):
    found = capital_of(
        **EVERYTHING | {"capital": {"measure": measure, "deduct_expected_loss": True}}
    )
    for name, total in found.totals.items():
        for _, parts in found.allocation[name]:
            assert sum(part.capital for part in parts) == pytest.approx(total.capital)
            assert sum(part.var for part in parts) == pytest.approx(total.var)
            assert sum(part.share for part in parts) == pytest.approx(1)
    assert sum(each.capital for each in found.cells) == pytest.approx(found.totals["full"].capital)


def test_the_bridge_leads_from_the_plain_figure_to_the_final_one(adjusted, plain):
    steps = {step.step: step for step in adjusted.bridge}
    assert list(steps) == [
        "plain",
        "scenarios",
        "controls",
        "deduction",
        "insurance",
        "relief_limit",
    ]
    assert steps["plain"].capital == pytest.approx(plain.totals["student_t"].var, rel=0.06)
    assert steps["controls"].capital == adjusted.total.var
    assert steps["deduction"].change == pytest.approx(-adjusted.total.expected_loss)
    changes = sum(step.change for step in adjusted.bridge[1:])
    assert steps["plain"].capital + changes == pytest.approx(adjusted.total.capital)


def test_the_full_bridge_starts_exactly_at_the_plain_figure(capital_of, plain):
    found = capital_of(**EVERYTHING | {"dependence": {}})
    assert found.bridge[0].capital == pytest.approx(plain.total.capital, rel=1e-9)


def test_relief_is_held_to_a_fifth(adjusted, capital_of, plain):
    for total in adjusted.totals.values():
        assert total.insurance.limited and total.insurance.capital_after < total.capital
        assert total.capital == pytest.approx(0.8 * total.insurance.capital_before)
    small = capital_of(cells=BANK, insurance=[{"cell": FRAUD, "annual_limit": 30, "haircut": 0.5}])
    assert small.total.var == plain.total.var and not small.total.insurance.limited
    assert small.total.capital == pytest.approx(plain.total.capital - 15)


def test_a_control_factor_scales_its_line_alone(capital_of, plain):
    found = capital_of(cells=BANK, controls=EVERYTHING["controls"])
    for new, old, factor in zip(found.cells, plain.cells, (1.1, 1.1, 1), strict=True):
        for name in ("var", "cvar", "expected_loss", "var_exact"):
            assert getattr(new, name) == pytest.approx(factor * getattr(old, name))
    assert found.controls[0].business_line == "Retail Banking"


@pytest.mark.parametrize("one_in", [10, 100])
def test_a_scenario_gives_back_its_numbers(one_in):
    entered = {"once_in_years": 25, "typical": 5e6, "severe": 4e7, "severe_one_in": one_in}
    model = scenario_model(Scenario(name="rogue", **entered))
    assert model.frequency.mean == 1 / 25
    assert model.severity.distribution().sf(np.array([5e6, 4e7])) == pytest.approx(
        [0.5, 1 / one_in]
    )


def test_scenarios_add_to_a_cell_or_stand_alone(adjusted, plain):
    fraud, *_, rogue = adjusted.cells
    assert (rogue.cell, rogue.origin) == ("rogue", "scenario")
    both = plain.cells[0].expected_loss + rogue.expected_loss
    assert fraud.expected_loss == pytest.approx(1.1 * both)
    assert abs(fraud.var - fraud.var_exact) < 3 * fraud.var_standard_error


def test_the_deduction_stops_at_provisions(capital_of, plain):
    found = capital_of(cells=BANK, capital={"deduct_expected_loss": True, "provisions": 10})
    assert found.total.capital == pytest.approx(plain.total.var - 10)


def test_raroc(capital_of):
    found = capital_of(cells=BANK, capital={"line_income": {"BL3": 300, "asset management": 50}})
    firm, retail, _ = found.raroc
    expected, var = (
        sum(getattr(c, key) for c in found.cells[:2]) for key in ("expected_loss", "var")
    )
    assert retail.raroc == pytest.approx((300 - expected) / (var - expected))
    total = found.total
    assert firm.raroc == pytest.approx((350 - total.expected_loss) / total.unexpected_loss)


def test_infinite_means_give_nulls_and_negative_diversification(capital_of):
    found = capital_of(cells=HEAVY, capital={"deduct_expected_loss": True, "income": 1})
    for row in (*found.cells, *found.totals.values()):
        assert (row.expected_loss, row.cvar, row.unexpected_loss) == (None, None, None)
        assert row.capital == row.var
    assert found.diversification["zero"].var_share == pytest.approx(1 - 2**0.5, abs=0.15)
    assert {"no_expected_loss", "negative_diversification", "raroc_undefined"} <= codes(found)


def test_cvar_capital_does_not_exist_with_an_infinite_mean(capital_of):
    tables = EVERYTHING | {"cells": [*BANK, *HEAVY], "capital": {"measure": "cvar"}}
    found = capital_of(**tables)
    assert found.total.capital is None and found.cells[0].capital > 0
    assert "critical" in {warning.level for warning in found.warnings}


def test_cells_too_rare_for_a_var(capital_of):
    rare = [cell(name, 0.0004, mu=0, sigma=1) for name in "abcd"]
    two, four = capital_of(cells=rare[:2]), capital_of(cells=rare)
    assert {total.capital for total in two.totals.values()} == {0} and "var_is_zero" in codes(two)
    assert four.totals["zero"].var > four.totals["full"].var == 0


def test_doubts_about_the_far_tail_and_few_years(capital_of):
    found = capital_of(cells=[cell("a", 5, "gpd", xi=0.99, beta=1, loc=0)], capital={"years": 1000})
    assert {"mean_beyond_var", "few_years", "years_raised"} <= codes(found)
    assert found.years == 10_000
