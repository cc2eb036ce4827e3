"""The whole branch, from a series to the recommended model."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from opcap.market.backtest import rolling
from opcap.market.backtest.candidate import prepare_candidate
from opcap.market.models.estimation import NotConverged
from opcap.market.models.model import build_model
from opcap.settings.market import MarketModel
from tests.market.analysis import analyse_market

pytestmark = pytest.mark.slow

GARCH = {"family": "garch", "ma": 0}


@pytest.fixture(scope="module")
def result(series_of, quick, returns):
    settings = quick(position=1e6, returns_unit="decimal")
    return analyse_market(series_of(settings, period_return=returns[:1100]), settings)


def codes(result):
    return {warning.code for warning in result.warnings}


def test_ranks_capital_and_recommendation_agree(result):
    assert [model.rank for model in result.models] == [1, 2, 3, 4]
    penalties = [model.penalty for model in result.models]
    assert penalties == sorted(penalties) and result.best == result.models[0].name
    cheapest = min((model for model in result.models if model.acceptable), key=lambda m: m.mcr)
    assert result.cheapest == cheapest.name
    days = result.backtest_days
    for model, path in zip(result.models, days.forecasts, strict=True):
        assert [test.confidence for test in model.backtests] == [0.99, 0.95]
        assert model.violation_rate == np.mean(np.array(days.returns) < path.lower)
        assert model.mcr == approx(model.traffic_light.multiplier * model.simulated.mean_var)
        assert model.mcr_amount == approx(1e6 * model.mcr)
        stressed = model.traffic_light.multiplier * result.stress.var
        assert (model.mcr_stressed, model.mcr_total) == approx((stressed, model.mcr + stressed))
        assert model.mcr_total_amount == approx(1e6 * model.mcr_total)
        assert model.extra_capital == approx(model.mcr - cheapest.mcr)
        daily = [*(-np.expm1(path.lower[-59:])), model.backtests[0].value_at_risk]
        assert model.square_root.mean_var == approx(math.sqrt(10) * np.mean(daily), rel=1e-4)
    mcr = {model.name: model.mcr for model in result.models}
    assert [saving.against for saving in result.savings] == [
        "benchmark",
        "best",
        "dearest_acceptable",
    ]
    assert result.savings[0].share == approx(mcr["arma(1,1)-garch-normal"] - cheapest.mcr)


def test_information_criteria_count_the_parameters(result):
    [garch] = [model for model in result.models if model.family == "garch"]
    # mu, ar1, ma1, omega, alpha and beta, on 1,100 returns of which the first is only a lag.
    assert garch.aic == approx(12 - 2 * garch.log_likelihood)
    assert garch.bic == approx(6 * math.log(1099) - 2 * garch.log_likelihood)


def test_percent_and_decimals_give_the_same_ranking(result, series_of, quick, returns):
    settings = quick(position=1e6, returns_unit="percent")
    series = series_of(settings, period_return=100 * returns[:1100])
    in_percent = analyse_market(series, settings, threads=2)
    for ours, theirs in zip(in_percent.models, result.models, strict=True):
        assert (ours.name, ours.backtests, ours.mcr) == (theirs.name, theirs.backtests, theirs.mcr)
        shift = ours.observations * math.log(100)
        assert ours.log_likelihood == approx(theirs.log_likelihood - shift)
        mean = next(iter(ours.parameters))
        assert ours.parameters[mean] == approx(100 * theirs.parameters[mean])
        assert ours.standard_errors[mean] == approx(100 * theirs.standard_errors[mean])


@pytest.mark.parametrize("changed", [699, 700, 745])
def test_a_later_price_changes_no_earlier_forecast(series_of, quick, closes, changed):
    settings, other = quick(), closes[:781].copy()
    other[changed + 1] *= 0.93  # the close of the day numbered `changed`
    for model in settings.models:
        before, after = (
            prepare_candidate(series_of(settings, price=prices), model, settings.plan, 1).forecasts
            for prices in (closes[:781], other)
        )
        same = changed - settings.window + 1
        for side in ("lower", "upper"):
            old, new = np.array(getattr(before, side)), np.array(getattr(after, side))
            assert np.array_equal(old[:, :same], new[:, :same])
            assert (old[:, same] != new[:, same]).all()
        closed = max(0, changed - 720)
        assert before.horizon_var[:closed] == after.horizon_var[:closed]


def test_ten_day_var_of_an_autoregression_matches_its_closed_form(series_of, quick):
    x = 0.01 * np.random.default_rng(1).standard_normal(6000)
    for t in range(1, x.size):
        x[t] += 0.4 * x[t - 1]
    settings = quick(window=5700, models=[GARCH], paths=2500)
    outcome = analyse_market(series_of(settings, period_return=x), settings)
    sd = 0.01 * math.sqrt(sum(((1 - 0.4**k) / 0.6) ** 2 for k in range(1, 11)))
    [model] = outcome.models
    assert model.simulated.mean_var == approx(1 - math.exp(-2.3263 * sd), rel=0.06)
    assert "market_scaling_differs" in codes(outcome)
    # A lognormal's mean loss beyond its 2.5% quantile.
    shortfall = 1 - math.exp(sd**2 / 2) * stats.norm.cdf(-1.96 - sd) / 0.025
    assert model.expected_shortfall.mean == approx(shortfall, rel=0.06)
    assert model.expected_shortfall.one_day == approx(0.02338 - 0.4 * x[-1], abs=0.0015)
    assert (
        outcome.diagnostics.ljung_box.p_value < 1e-9 < 0.01 < model.residual_tests.ljung_box.p_value
    )


def test_the_stated_error_of_the_mcr_matches_its_spread(quick, returns):
    model, plan = build_model(MarketModel(**GARCH)), quick(refit_every=1000, horizon=3).plan
    runs = [rolling.roll(model, returns[:750], plan, seed) for seed in range(25)]
    stated = np.mean([math.hypot(*run.horizon_var_errors) / 60 for run in runs])
    assert np.std([np.mean(run.horizon_var) for run in runs], ddof=1) == approx(stated, rel=0.4)


def test_a_model_that_does_not_converge_fails_alone(series_of, quick, closes):
    slow = {"family": "markov_switching", "regimes": 5, "ar": 4, "name": "slow"}
    settings = quick(models=[slow, GARCH, {**GARCH, "ar": 0}], max_iterations=30)
    outcome = analyse_market(series_of(settings, price=closes[:800]), settings)
    assert [model.rank for model in outcome.models] == [1, 2, None]
    failed = outcome.models[-1]
    assert (failed.name, failed.status, failed.mcr) == ("slow", "failed", None)
    assert "did not converge" in failed.reason
    assert {"market_model_failed", "market_benchmark_failed"} <= codes(outcome)
    assert sum(model.backtests[0].penalty_share for model in outcome.models[:2]) == approx(1)
    json.dumps(outcome.model_dump(mode="json"), allow_nan=False)


def test_when_every_model_fails_there_is_no_ranking(series_of, quick, closes):
    settings = quick(max_iterations=1)
    outcome = analyse_market(series_of(settings, price=closes[:800]), settings)
    assert (outcome.best, outcome.recommended) == (None, None)
    assert "market_no_model" in codes(outcome)


def test_a_failed_refit_keeps_the_parameters_before_it(series_of, quick, closes, monkeypatch):
    settings, estimate, calls = quick(), rolling.estimate, iter(range(99))

    def third_fails(*args, **options):
        if next(calls) == 2:
            raise NotConverged("no maximum")
        return estimate(*args, **options)

    monkeypatch.setattr(rolling, "estimate", third_fails)
    series = series_of(settings, price=closes[:1000])
    candidate = prepare_candidate(series, MarketModel(**GARCH), settings.plan, 1)
    assert (candidate.result.status, candidate.result.refits_failed) == ("ok", 1)
    assert "1 of 5 windows, ending 2003-09-08" in candidate.warnings[-1].message


def test_a_top_rank_that_fails_the_backtest_is_not_recommended(series_of, quick, returns):
    x = returns[:750].copy()
    x[600:612] = -0.04 * 1.15 ** np.arange(12)
    settings = quick(
        models=[{"family": "markov_switching", "regimes": 2, "ar": 0}], refit_every=999
    )
    outcome = analyse_market(series_of(settings, period_return=x), settings)
    assert outcome.best and outcome.recommended is None and outcome.savings == ()
    assert outcome.models[0].traffic_light.zone == "red"
    assert {"market_best_fails_backtest", "market_none_acceptable"} <= codes(outcome)


def test_a_lone_cluster_is_flagged(series_of, quick):
    x = np.random.default_rng(1).uniform(-0.01, 0.01, 750)
    x[740] = -0.05
    settings = quick(models=[GARCH], refit_every=999)
    outcome = analyse_market(series_of(settings, period_return=x), settings)
    assert outcome.models[0].backtests[0].penalty.violation_space == 0
    assert "market_lone_cluster" in codes(outcome)


def test_an_absurd_latest_forecast_is_never_recommended(series_of, quick, returns):
    settings = quick(models=[{"family": "egarch", "ma": 0, "innovations": "t"}], refit_every=999)
    series = series_of(settings, period_return=np.append(returns[:750], -2.3))
    outcome = analyse_market(series, settings)
    assert outcome.recommended is None and "absurd" in outcome.models[0].objections[-1]
    assert {"market_wild_forecast", "suspect_price_rebase"} <= codes(outcome)
