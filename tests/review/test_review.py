"""The review of synthetic firms, against refits made the long way and plain simulation."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from opcap.core.errors import InputError
from opcap.engine.steps import Steps
from opcap.flows.capital import compute_capital
from opcap.flows.review import review_model
from opcap.lda.frequency.model import Frequency
from opcap.lda.simulation.fft import chance_below
from opcap.review.backtest import backtest_year, calibrate, forecast_years
from opcap.review.refit import Data
from tests.firms import cells_of, firm, fits_of
from tests.lda.models import cell, codes, distribution
from tests.postings import MONEY, small_bank, write_rows
from tests.quick import QUICK, quick_run

POSTINGS = firm([60, 25], seed=4)
LARGEST = POSTINGS.sort("gross_loss").tail(1)


def reviewed(postings=POSTINGS, **tables):
    snapshot, fits, settings = fits_of(postings, **{"review": {"backtest": False}} | tables)
    with Steps() as steps:
        capital = compute_capital(steps, fits, settings)
        return review_model(steps, capital, snapshot, fits, None, settings).load(), capital.load()


def exact(postings, **tables):
    return sum(fit.load().var for fit in fits_of(postings, **tables)[1].cells.values())


def backtest(postings, held, **tables):
    snapshot, _, settings = cells_of(postings, **tables)
    data = Data.of(snapshot.load())
    return calibrate([backtest_year(data, y, held, settings) for y in forecast_years(data.months)])


@pytest.fixture(scope="module")
def held():
    return {name: fit.load().model.severity for name, fit in fits_of(POSTINGS)[1].cells.items()}


def test_the_chance_of_a_total_has_its_closed_form():
    counts = np.arange(1, 80)
    expected = np.exp(-12) + stats.poisson.pmf(counts, 12) @ stats.gamma.cdf(40, counts, scale=3)
    source = Frequency.of(12), distribution("exponential", scale=3)
    assert chance_below([source], 40) == pytest.approx(expected, abs=1e-3)


def test_each_case_is_what_a_run_on_that_data_would_give():
    review, capital = reviewed()
    found, base = {each.name: each for each in review.sensitivity}, exact(POSTINGS)
    again = LARGEST.with_columns(event_id=pl.lit("again"), date=date(2024, 12, 5))
    for name, postings, tables in [
        ("without_largest", POSTINGS.filter(pl.col("line") != LARGEST["line"][0]), {}),
        ("one_more_largest", pl.concat([POSTINGS, again]), {}),
        ("shorter_window", POSTINGS, {"losses": {"window_start": "2020-01-01"}}),
    ]:
        assert 1 + found[name].change == pytest.approx(exact(postings, **tables) / base, rel=0.005)
    assert abs(found["higher_threshold"].change) < 0.25
    assert {"other_method", "no_trend", "no_year_effects"} < set(found)
    sizes = [abs(each.change) for each in review.sensitivity]
    assert sizes == sorted(sizes, reverse=True)
    assert found["no_trend"].capital == capital.total.capital


@pytest.mark.parametrize("headline", ["full", "zero", "student_t"])
@pytest.mark.slow
def test_stresses(headline):
    stresses = [
        {"name": "Dearer", "severity": 1.5},
        {"name": "Busier", "event_type": "type 1", "frequency": 3},
        {"name": "A blow", "cell": "Type 1", "loss": 1e9},
    ]
    review, capital = reviewed(stress=stresses, dependence={"headline": headline})
    dearer, busier, blow = review.stress
    assert dearer.capital == pytest.approx(1.5 * capital.total.capital, rel=1e-3)
    assert 0.1 < busier.change < 1 and blow.change > 0.1


@pytest.mark.parametrize(
    ("stress", "said"),
    [
        ({"event_type": "Type 7", "severity": 2}, "no event type 'Type 7'"),
        ({"loss": 1e6}, "needs one cell"),
        ({"cell": "Type 0", "loss": 12}, "below the collection threshold"),
        ({}, "nothing is stressed"),
    ],
)
def test_a_stress_that_cannot_apply_is_refused(stress, said):
    with pytest.raises(InputError, match=said):
        reviewed(firm([20, 20], years=4), stress=[{"name": "Odd"} | stress])


@pytest.mark.parametrize("fitted", [True, False])
def test_a_mistyped_stress_is_refused_before_any_cell_is_worked_on(fitted, tmp_path):
    losses = write_rows(tmp_path / "losses.csv", small_bank({"Fraud": 40}))
    tables = QUICK | {
        "cells": [cell("Outage", 5, "lognormal", mu=9, sigma=1)],
        "stress": [{"name": x, "cell": x, "severity": 2} for x in ("Outage", "Outag")],
    }
    with pytest.raises(InputError, match=r"'Outag': the model has no cell.*'Outage'"):
        quick_run(tmp_path / "w", tables, **{"losses": losses} if fitted else {})
    steps = {each.name for each in (tmp_path / "w").glob("artifacts/*")}
    assert ("cell_history" in steps) == fitted
    assert not steps & {"fit_severity", "fit_cell", "simulate_cell"}


def test_simulate_refuses_a_mistyped_stress_before_it_simulates(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("opcap.flows.capital.simulate_cells", lambda *_: pytest.fail("Simulated"))
    (tmp_path / "a.toml").write_text(
        'stress = [{name = "Twice", cell = "Outag", severity = 2}]\n'
        '[[cells]]\nname = "Outage"\nfrequency = {family = "poisson", mean = 5}\n'
        'severity = {family = "lognormal", mu = 9, sigma = 1}'
    )
    refused = cli("simulate", "--config", "a.toml")
    assert refused.code == 2 and "the model has no cell" in refused.err


def test_given_cells_can_be_stressed(cli, tmp_path):
    (tmp_path / "a.toml").write_text(
        'capital.years = 20_000\nstress = [{name = "Tenfold", frequency = 10}]\n'
        '[[cells]]\nname = "a"\nfrequency = {family = "poisson", mean = 100}\n'
        'severity = {family = "lognormal", mu = 0, sigma = 2}'
    )
    (stress,) = cli("simulate", "--config", "a.toml", "--json").json["review"]["stress"]
    assert 1 + stress["change"] == pytest.approx(21149 / 5853.1, rel=0.01)


def test_an_exclusion_is_listed_with_the_capital_that_it_would_add():
    review, capital = reviewed(exclusions=[{"event": LARGEST["event_id"][0], "reason": "Sold."}])
    (excluded,) = review.exclusions
    assert excluded.capital_added == pytest.approx(
        exact(POSTINGS) - capital.total.var_exact, rel=0.1
    )


def test_capital_below_the_worst_year_is_implausible():
    review, _ = reviewed()
    by_year = POSTINGS.group_by(pl.col("date").dt.year()).agg(pl.sum("gross_loss"))["gross_loss"]
    worst = next(each for each in review.benchmarks if each.name == "worst_year")
    assert worst.amount == pytest.approx(float(by_year.max())) and not codes(review)
    given = [cell(name, 1, mu=9, sigma=1) for name in ("Type 0", "Type 1")]
    assert codes(reviewed(cells=given)[0]) == {"capital_implausible"}


def test_a_tail_that_the_small_losses_decide_is_warned_of():
    """Petty losses over four decades widen the lognormal, and the median loss is above them."""
    petty = 10 ** np.random.default_rng(1).uniform(0, 4, len(POSTINGS))
    amounts = np.where(POSTINGS["line"] % 5 < 2, petty, POSTINGS["gross_loss"].cast(float))
    mixed = POSTINGS.with_columns(gross_loss=pl.Series(amounts.round(2)).cast(MONEY))
    review, capital = reviewed(mixed, losses={"collection_threshold": 0})
    assert capital.total.var > 10 * exact(POSTINGS)
    (warning,) = (each for each in review.warnings if each.code == "threshold_decides")
    assert warning.message.startswith("Fitted from ")
    assert "threshold_decides" not in codes(
        reviewed(mixed, losses={"collection_threshold": 1e4})[0]
    )


def test_a_forecast_uses_no_later_loss(held):
    changed = POSTINGS.filter((pl.col("date") < date(2021, 1, 1)) | (pl.col("line") % 2 == 0))
    first, second = backtest(POSTINGS, held), backtest(changed, held)
    assert [each.year for each in first.years] == list(range(2018, 2025))
    assert first.years[:3] == second.years[:3] and first.years[3].var == second.years[3].var
    in_2018 = POSTINGS.filter(pl.col("date").dt.year() == 2018)["gross_loss"]
    seen = first.years[0].firm
    assert (seen.count.observed, seen.largest.observed) == (len(in_2018), float(in_2018.max()))


def test_yearly_counts_from_mid_year_are_backtested_on_whole_years(held):
    def years(start, end):
        window = {"collection_threshold": 10_000, "window_start": start, "window_end": end}
        return backtest(POSTINGS, held, losses=window, frequency={"period": "year"}).years

    found = years(date(2015, 7, 1), date(2020, 6, 30))
    assert [(each.year, each.years_fitted) for each in found] == [(2019, 3)]
    assert found == years(date(2016, 1, 1), date(2019, 12, 31))


@pytest.mark.slow
def test_sound_firms_percentiles_are_uniform_and_tripled_losses_are_rejected(held):
    found = [backtest(firm([60, 25], seed), held) for seed in range(10)]
    assert sum(each.rejected for each in found) <= 2
    for measure in ("count", "largest", "total"):
        placed = [getattr(y.firm, measure).percentile for each in found for y in each.years]
        assert stats.kstest(placed, "uniform").pvalue > 0.01
    late = pl.col("date") >= date(2022, 1, 1)
    larger = POSTINGS.with_columns(pl.col("gross_loss") * pl.when(late).then(3).otherwise(1))
    for postings in (larger, firm([60, 25], 0, lambda t: np.where(t < 7, 1, 3))):
        assert "backtest_rejected" in codes(backtest(postings, held))


@pytest.mark.slow
def test_history_has_sealed_quarters_and_marks_the_refits(tmp_path):
    losses = write_rows(tmp_path / "losses.csv", small_bank({"Fraud": 200}))
    first = quick_run(tmp_path / "w", QUICK, "2023Q4", losses=losses).summary()
    refit, sealed = quick_run(tmp_path / "w", QUICK, "2024Q4").summary()["review"]["history"]
    assert (refit["as_of"], refit["run_id"]) == ("2022Q4", None)
    assert (sealed["run_id"], sealed["capital"]) == (first["run_id"], first["capital"]["amount"])
    assert sealed["interval"] == first["totals"]["full"]["var_interval"]


def test_a_replaced_cell_is_not_refitted():
    given = [cell("Type 0", 5, "lognormal", mu=9, sigma=1)]
    review, _ = reviewed(cells=given)
    assert "Type 1" in next(x.label for x in review.sensitivity if x.name == "without_largest")
    with pytest.raises(InputError, match="not fitted to losses"):
        reviewed(cells=given, stress=[{"name": "Huge", "cell": "Type 0", "loss": 1e9}])


def test_refits_beside_external_losses_are_of_own_losses_and_say_so(tmp_path):
    others = firm([200], seed=9, sigma=1.8).select("event_type", "gross_loss")
    others.write_csv(tmp_path / "others.csv")
    review, capital = reviewed(external={"file": str(tmp_path / "others.csv"), "threshold": 5000})
    alone, own = reviewed()
    found, expected = ({x.name: x for x in each.sensitivity} for each in (review, alone))
    assert capital.total.capital > 1.5 * own.total.capital
    assert found["no_external"].capital == pytest.approx(own.total.capital, rel=0.03)
    assert found["without_largest"].label.endswith("on own losses alone")
    assert found["without_largest"].capital == pytest.approx(
        expected["without_largest"].capital, rel=0.03
    )
