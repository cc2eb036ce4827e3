"""Trend, thresholds and late reports, from postings to capital."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from opcap.core.errors import InputError
from opcap.engine.steps import Steps
from opcap.flows.capital import compute_capital
from opcap.lda.cells.history import fit_counts
from opcap.tasks.capital import estimate_dependence
from tests.firms import cells_of, firm, fits_of
from tests.lda.models import codes

FELL = {"thresholds": [{"amount": 20_000, "until": date(2019, 12, 31)}]}


def collected_late(postings):
    return postings.filter((pl.col("date") >= date(2020, 1, 1)) | (pl.col("gross_loss") >= 20_000))


def test_the_bridge_shows_the_trend_and_the_year_effects():
    postings = firm([150], 1, lambda t: 1.2 ** (t - 10.5), variation=0.3)
    _, fits, settings = fits_of(postings)
    capital = compute_capital(Steps(), fits, settings).load()
    plain, trend, years = capital.bridge
    assert (trend.step, years.step) == ("trend", "year_effects")
    assert trend.change > 0 and years.change > 0 and years.capital == capital.total.capital

    _, fits, settings = fits_of(postings, frequency={"trend": False, "year_effects": False})
    (alone,) = compute_capital(Steps(), fits, settings).load().bridge
    assert alone.capital == plain.capital


@pytest.mark.parametrize("rates", [[200] * 4, [6] * 12], ids=["busy", "sparse"])
def test_cells_that_only_grow_together_are_not_dependent(rates):
    def mean_correlation(**frequency):
        postings = firm(rates, 2, lambda t: 1.25 ** (t - 8))
        _, cells, settings = cells_of(postings, frequency=frequency)
        found = estimate_dependence.function(
            list(cells.histories), cells.histories, settings.dependence
        )
        return found.mean_correlation

    assert mean_correlation(trend=False) > 0.1
    assert abs(mean_correlation()) < 0.06


def test_a_threshold_that_fell_is_neither_a_trend_nor_a_dependence():
    snapshot, cells, settings = cells_of(collected_late(firm([200] * 4, 3)), losses=FELL)
    assert not cells.outlook.load().growth and not cells.outlook.load().set_up_years
    assert "threshold_gap" not in codes(snapshot.load().account)
    found = estimate_dependence.function(
        list(cells.histories), cells.histories, settings.dependence
    )
    assert abs(found.mean_correlation) < 0.08


def test_each_loss_has_its_own_threshold_and_the_last_entry_wins():
    rules = [{"amount": 20_000}, {"amount": 1000, "event_type": "type 1", "from": "2020-01-01"}]
    events = cells_of(firm([100, 100]), losses={"thresholds": rules})[0].load().events
    low = (pl.col("cell") == "Type 1") & (pl.col("date") >= date(2020, 1, 1))
    assert set(events.filter(low)["threshold"]) == {5000}
    assert set(events.filter(~low)["threshold"]) == {20_000}
    assert (events["amount"] >= events["threshold"]).all() and events["amount"].min() < 5100


@pytest.mark.parametrize(
    ("rule", "said"),
    [({"event_type": "Typo 0"}, "Did you mean 'Type 0'"), ({"from": "2020-01-15"}, "2020-01-01")],
)
def test_a_threshold_that_cannot_apply_is_refused(rule, said):
    with pytest.raises(InputError, match=said):
        cells_of(firm([30]), losses={"thresholds": [{"amount": 9000} | rule]})


def test_losses_that_are_not_booked_yet_are_allowed_for():
    ratios = []
    for seed in range(4):
        postings = firm([100, 300], seed, delay=9)
        snapshot, cells, settings = cells_of(postings, losses={"date_basis": "occurrence"})
        assert codes(snapshot.load().account) == {"late_reports"}
        histories = [each.load() for each in cells.histories.values()]
        assert sum(histories[1].counts[-6:]) < 75  # half of what occurred
        ratios.append(sum(fit_counts(x, None, settings.frequency).model.mean for x in histories))
    assert np.mean(ratios) == pytest.approx(400, rel=0.03)


def test_a_basis_that_the_file_lacks_is_said():
    postings = firm([30]).drop("occurrence_date")
    account = cells_of(postings, losses={"date_basis": "occurrence"})[0].load().account
    assert "date_basis_missing" in codes(account)
