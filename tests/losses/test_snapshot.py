from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opcap.core.errors import DataRejected, InputError
from opcap.core.periods import Calendar
from opcap.losses.account import Quarantine
from opcap.losses.histories import cell_histories
from opcap.losses.pooling import pool
from opcap.losses.snapshot import take_snapshot
from opcap.settings.loading import parse_settings
from tests.postings import frame, row, steady


def snap(
    rows, as_of=None, inflation=None, quarantine=None, calendar=None, period="month", **losses
):
    tables = {"losses": losses, "calendar": calendar or {}, "frequency": {"period": period}}
    s = parse_settings(tables)
    held = quarantine or Quarantine()
    return take_snapshot(frame(rows), held, s.losses, s.calendar, s.frequency, as_of, inflation)


def codes(snapshot):
    return {warning.code for warning in snapshot.account.warnings}


POSTINGS = [row("A", "2020-02-10", 100, 10, insured=50), row("A", "2020-11-05", 40, 5)]


def test_postings_of_one_id_are_one_loss_net_of_recoveries_but_not_of_insurance():
    taken = snap(POSTINGS)
    assert taken.events.select("date", "amount").rows() == [(date(2020, 2, 10), 125)]
    assert "repeated_ids" in codes(taken)
    assert "repeated_ids" not in codes(snap(POSTINGS, repeated_ids="sum"))


def test_latest_keeps_the_last_row_whatever_the_order_of_the_file():
    for rows in (POSTINGS, POSTINGS[::-1]):
        assert snap(rows, repeated_ids="latest").events["amount"].to_list() == [35]


def test_a_posting_after_the_quarter_is_not_yet_part_of_its_event():
    assert snap(POSTINGS, "2020Q2").events["amount"].to_list() == [90]


def test_identical_rows_without_ids_are_separate_losses():
    assert snap([row(None, "2020-01-01", 5)] * 3).account.events_modelled == 3


def test_a_loss_equal_to_the_threshold_is_modelled_and_lesser_ones_are_counted():
    amounts = [0.3, 0.29, 0, -4, 7]
    rows = [row(str(n), "2020-01-01", each) for n, each in enumerate(amounts)]
    account = snap(rows, collection_threshold=0.3).account
    assert account.events_modelled == 2
    assert {line.reason: line.amount for line in account.set_aside} == {
        "below_threshold": 0.29,
        "zero": 0,
        "negative": -4,
    }


@given(
    st.lists(
        st.tuples(
            st.sampled_from([None, *"abcdefgh"]),
            st.integers(0, 900),
            st.integers(-500, 10**7),
            st.integers(0, 900),
        ),
        max_size=30,
    ),
    st.sampled_from(["sum", "latest"]),
)
@pytest.mark.slow
def test_rows_and_amounts_are_all_accounted_for(drawn, repeated_ids):
    rows = [row(i, date(2020, 1, 1) + timedelta(d), g / 100, r / 100) for i, d, g, r in drawn]
    rows.append(row("sure", "2020-08-01", 1000))
    window = {"window_start": date(2020, 4, 1), "window_end": date(2021, 12, 31)}
    held = Quarantine(rows=2, amount=7.5)
    a = snap(
        rows, quarantine=held, collection_threshold=50, repeated_ids=repeated_ids, **window
    ).account
    assert a.rows_read == len(rows) + 2 == a.rows_modelled + a.rows_set_aside + a.rows_quarantined
    assert a.amount_read == pytest.approx(float(sum(each[4] for each in rows)) + 7.5)
    assert a.amount_read == pytest.approx(a.amount_modelled + a.amount_set_aside + 7.5, rel=1e-12)


def test_the_window_runs_from_the_first_quarter_to_the_as_of_quarter():
    rows = [row("a", "2018-02-20", 5), row("b", "2020-07-01", 6)]
    assert snap(rows).account.years == 2.75
    later = snap(rows, "2021Q4")
    assert (later.window.start, later.window.end) == (date(2018, 1, 1), date(2021, 12, 31))
    assert list(snap(rows).window.complete_years) == [2018, 2019]
    assert "short_history" in codes(snap(rows))


@pytest.mark.parametrize("strays", [["2004-03-01"], ["1970-01-01", "2009-05-05"]])
def test_a_stray_early_date_stops_the_run_until_the_window_is_set(strays):
    rows = [*steady(), *(row(day, day, 500) for day in strays)]
    with pytest.raises(DataRejected, match="window_start = 2019-01-01"):
        snap(rows)
    assert snap(rows, window_start=date(2019, 1, 1)).account.years == 5


def test_a_long_empty_end_stops_the_run_until_the_window_is_set():
    with pytest.raises(DataRejected, match="--as-of 2023Q4"):
        snap(steady(), "2026Q4")
    kept = snap(steady(), "2026Q4", window_end=date(2026, 12, 31))
    assert kept.account.years == 8
    assert "empty_stretch" in codes(kept)


def test_a_last_quarter_with_only_its_first_days_is_reported():
    assert "incomplete_quarter" not in codes(snap(steady()))
    assert "incomplete_quarter" in codes(snap([*steady(), row("x", "2024-01-02", 500)]))


def test_yearly_counts_need_whole_years():
    with pytest.raises(InputError, match="window_start = 2019-04-01"):
        snap(steady(), "2023Q1", period="year")


@pytest.mark.parametrize(
    ("calendar", "quarter", "end"),
    [
        ({}, "2024Q1", date(2024, 3, 31)),
        ({"first_month": 4}, "2024Q4", date(2024, 3, 31)),
        ({"first_month": 7}, "2024Q3", date(2024, 3, 31)),
        ({"system": "jalali"}, "1402Q4", date(2024, 3, 19)),  # Nowruz 1403 was on 20 March
    ],
)
def test_quarters_follow_the_calendar(calendar, quarter, end):
    window = snap([row("a", "2024-03-05", 5)], calendar=calendar).window
    assert (window.as_of, window.end) == (quarter, end)
    used = Calendar(parse_settings({"calendar": calendar}).calendar)
    assert used.quarter_before(end + timedelta(1)) == quarter != used.quarter_before(end)


def test_inflation_restates_amounts_and_lifts_the_threshold_to_its_highest_worth():
    index = pl.DataFrame({"start": [date(2020, 1, 1), date(2021, 1, 1)], "index": [100.0, 150.0]})
    rows = [row("a", "2020-05-01", 100), row("b", "2021-05-01", 120), row("c", "2021-06-01", 200)]
    taken = snap(rows, inflation=index, collection_threshold=100)
    assert taken.events["amount"].to_list() == [150, 200]
    assert taken.account.collection_threshold == 150
    assert taken.account.amount_modelled + taken.account.amount_set_aside == 420


def test_thin_cells_borrow_from_their_event_type_else_from_all_losses():
    rows = [
        *steady(40, line="Retail Banking", kind="External Fraud"),
        *steady(3, line="Agency Services", kind="External Fraud"),
        *steady(2, line="Agency Services", kind="Internal Fraud"),
    ]
    taken = snap(rows, collection_threshold=50)
    settings = parse_settings({"severity": {"method": "best_fit"}})
    pooling = pool(taken.events, 50, settings.severity)
    assert pooling.sample_of == {
        "Retail Banking / External Fraud": "Retail Banking / External Fraud",
        "Agency Services / Internal Fraud": "pool: all losses",
        "Agency Services / External Fraud": "pool: External Fraud",
    }
    assert [(len(s.amounts), s.threshold) for s in map(pooling.family_sample, pooling.own)] == [
        (40, 50),
        (45, 50),
        (43, 50),
    ]
    assert len(taken.account.empty_cells) == 53
    months = taken.window.month_range
    history = cell_histories(taken.events, months, 0, (), settings, pooling.sample_of)[0][
        "Agency Services / Internal Fraud"
    ]
    assert (len(history.counts), history.events, sum(history.totals)) == (60, 2, 201)


def test_labels_that_differ_in_case_or_spacing_are_one_cell():
    rows = [
        row("a", "2020-01-01", 5, kind="Card fraud"),
        row("b", "2020-01-02", 6, kind="CARD  FRAUD"),
    ]
    assert snap(rows).events["cell"].to_list() == ["Card fraud"] * 2
