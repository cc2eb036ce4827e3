"""The recommendation and its change between runs, from forecasts that are written by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from opcap.market.backtest.candidate import Candidate
from opcap.market.backtest.ranking import rank_candidates
from opcap.market.backtest.rolling import Forecasts
from opcap.market.change import mcr_change, total_change
from opcap.market.results import MarketResult, ModelResult, Requirement
from opcap.market.series.diagnostics import diagnose
from opcap.market.stress import find_stress
from opcap.settings.market import MarketSettings


def candidate(name, quantile, ten_day_var, shortfall=0.05):
    forecasts = Forecasts(
        lower=[[quantile] * 501],
        upper=[[-quantile] * 501],
        horizon_var=[ten_day_var] * 60,
        horizon_var_errors=[0] * 60,
        horizon_shortfall=[ten_day_var] * 60,
        tail_moments=[[0.02] * 501, [shortfall] * 501, [shortfall**2] * 501],
        refits=1,
        failed_refit_days=(),
        wild_days=(),
        floored_days=(),
    )
    result = ModelResult(name=name, family="garch", innovations="normal", status="ok")
    return Candidate(result=result, forecasts=forecasts, warnings=())


@pytest.fixture(scope="module")
def rank(series_of):
    """Five falls of 5% in 500 days of 0.5% or less: any quantile between passes at 99%."""
    x = np.random.default_rng(1).uniform(-0.005, 0.005, 600)
    x[150::100] = -0.05
    usual = {"window": 100, "other_confidences": [], "position": 1000}
    series = series_of(MarketSettings(**usual), period_return=x)
    fixed = (series, find_stress(series, 10, 0.99), diagnose(series, 10, 0.99, 1))

    def call(*candidates, edition=2):
        chosen = MarketSettings.model_validate(usual, context={"edition": edition})
        return rank_candidates(*fixed, candidates, chosen, 1)

    return call


TIGHT, LUCKY = candidate("tight", -0.045, 0.10), candidate("lucky", -0.01, 0.08)
TIMID = candidate("timid", -0.2, 0.05)


def test_the_best_ranked_model_that_passes_is_recommended(rank):
    # No violations: "safe" has the least penalty, and fails Kupiec's test.
    result = rank(LUCKY, candidate("safe", -0.0501, 0.01), candidate("tight", -0.0499, 0.10))
    assert {model.name for model in result.models if model.acceptable} == {"tight", "lucky"}
    # lucky: 10 pairs of violations of 0.04, Phi = 0.0816 (4/100 + 3/200 + 2/300 + 1/400).
    [lucky] = [model for model in result.models if model.name == "lucky"]
    assert lucky.backtests[0].penalty.violation_space == approx(0.0816 * 77 / 1200)
    # Its idle capital is a fifth of the others', so it ranks first.
    assert (result.best, result.recommended, result.cheapest) == ("lucky",) * 3

    result = rank(candidate("first", -0.01, 0.10), candidate("second", -0.045, 0.08), TIMID)
    assert (result.recommended, result.cheapest) == ("first", "second")
    saving = result.cheapest_saving
    assert (saving.model, saving.share, saving.amount) == ("first", approx(0.06), approx(60))


def test_the_first_edition_still_recommends_the_cheapest(rank):
    models = candidate("first", -0.01, 0.10), candidate("second", -0.045, 0.08)
    assert rank(*models, edition=1).recommended == "second"


def test_the_confidence_set_drops_the_model_whose_loss_is_higher(rank):
    result = rank(TIMID, TIGHT, LUCKY)
    assert set(result.model_confidence_set) == {"tight", "lucky"}


def test_too_low_a_shortfall_is_reported(rank):
    def warned(shortfall):
        found = rank(candidate("only", -0.045, 0.1, shortfall)).warnings
        return "market_shortfall_too_low" in {warning.code for warning in found}

    assert warned(0.01) and not warned(0.05)


def with_figures(result, name, var, multiplier, latest=0.0):
    def changed(model):
        mcr = max(latest, multiplier * var)
        return model.model_copy(
            update={
                "simulated": Requirement(latest_var=latest, mean_var=var, mcr=mcr),
                "traffic_light": model.traffic_light.model_copy(update={"multiplier": multiplier}),
                "mcr": mcr,
                "mcr_total": mcr + multiplier * result.stress.var,
            }
        )

    models = tuple(changed(each) if each.name == name else each for each in result.models)
    return result.model_copy(update={"models": models})


@pytest.fixture(scope="module")
def base(rank):
    return rank(TIGHT, LUCKY)


def test_a_change_of_mcr_by_hand(base):
    # lucky goes from 3 x 0.08 to 3.5 x 0.09, and tight, at 3 x 0.10, takes its place.
    new = with_figures(base, "lucky", 0.09, 3.5).model_copy(update={"recommended": "tight"})
    change = mcr_change(base, new)
    assert (change.before, change.after) == approx((0.24, 0.30))
    assert list(change.parts.values()) == approx([0.03, 0.045, -0.015])
    assert ("Model", "lucky", "tight") in change.drivers
    stress = base.stress.var
    assert list(total_change(base, new).parts.values()) == approx(
        [0.03, 0, 0.045 + stress / 2, -0.015 - stress / 2]
    )


@settings(max_examples=40)
@given(
    st.floats(0.01, 0.3),
    st.sampled_from([3, 3.4, 4]),
    st.floats(0, 1),
    st.sets(st.integers(0, 1), min_size=1),
)
def test_the_parts_add_up_whichever_models_remain(base, var, multiplier, latest, kept):
    new = with_figures(base, "tight", var, multiplier, latest)
    models = tuple(new.models[at] for at in kept)
    new = new.model_copy(update={"models": models, "recommended": models[-1].name})
    alone = base.model_copy(update={"models": base.models[:1]})
    for old in (base, alone):
        for change in (mcr_change(old, new), total_change(old, new), mcr_change(new, old)):
            assert sum(change.parts.values()) == approx(change.after - change.before)


def test_a_result_without_a_stressed_term_has_no_change_of_total(base):
    stored = base.model_dump(exclude={"stress": True, "models": {"__all__": {"mcr_total"}}})
    old = MarketResult.model_validate(stored)
    assert total_change(old, base) is None
    assert not any(mcr_change(old, base).parts.values())
