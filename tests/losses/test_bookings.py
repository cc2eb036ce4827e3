"""Postings as the accounts saw them."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.regulatory.ledger import RETAIL, TRADING, booked, posting


def amounts(bookings, *names):
    return bookings.rows.select("year", *names or ["gross_loss"]).rows()


def codes(bookings):
    return [warning.code for warning in bookings.basis.warnings]


def test_an_update_is_booked_as_its_difference_under_the_latest_labels():
    rows = [
        posting("A", "2024-02-01", 310, 40, business_line=TRADING),
        posting("A", "2016-02-01", 300, 10),
        posting("A", "2025-02-01", 999, business_line="Later"),
    ]
    bookings = booked(rows, "2024Q4", repeated_ids="latest")
    assert amounts(bookings, "gross_loss", "recovery")[:2] == [(2016, 300, 10), (2024, 10, 30)]
    assert set(bookings.rows["business_line"]) == {TRADING}


def test_rows_that_an_increment_replaced_say_what_had_been_booked():
    replaced = [
        posting("A", "2016-02-01", 300),
        posting("A", "2018-02-01", 5, appended=True, delivery=2),
        posting("A", "2020-02-01", 320, delivery=3),
        posting("A", "2042-02-01", 777, delivery=4),  # a slip, which the next delivery overrules
        posting("retired", "2016-02-01", 50),
    ]
    rows = [
        posting("A", "2023-02-01", 321, delivery=5),
        posting("A", "2022-02-01", 7, appended=True, delivery=6),
    ]
    found = amounts(booked(rows, "2024Q4", replaced=replaced, repeated_ids="latest"))
    assert found == [(2016, 300), (2018, 5), (2020, 15), (2022, 7), (2023, 1)]
    # Postings that add up are the event's whole record, and what they replaced was a mistake.
    assert amounts(booked(rows, "2024Q4", replaced=replaced)) == [(2022, 7), (2023, 321)]


updates = st.tuples(st.sampled_from("AB"), st.integers(2015, 2024), st.integers(0, 99))


@given(st.lists(updates, min_size=1, unique_by=lambda update: update[:2]))
@pytest.mark.slow
def test_updates_are_booked_alike_in_one_file_and_one_at_a_time(updates):
    ordered = sorted(updates, key=lambda update: update[1])
    rows = [posting(id, f"{year}-05-05", x, delivery=n) for n, (id, year, x) in enumerate(ordered)]
    last = {row["event_id"]: row for row in rows}
    replaced = [row for row in rows if row not in last.values()]
    in_turn = booked(last.values(), "2024Q4", replaced=replaced, repeated_ids="latest")
    at_once = booked([row | {"delivery": 1} for row in rows], "2024Q4", repeated_ids="latest")
    assert sorted(amounts(in_turn, "event", "gross_loss")) == sorted(
        amounts(at_once, "event", "gross_loss")
    )
    assert at_once.rows["gross_loss"].sum() == sum(row["gross_loss"] for row in last.values())


def test_events_are_grouped_under_their_last_root():
    links = {"A": "B", "B": "C", "C": None, "D": "outside", "X": "Y", "Y": "X", "S": "S"}
    rows = [posting(id, "2024-01-01", 1, root_event=root) for id, root in links.items()]
    rows.append(posting("A", "2024-02-01", 0, 1))
    roots = [key.removeprefix("id:") for key in booked(rows).rows["event"]]
    assert roots == ["C", "C", "C", "outside", "X", "X", "S", "C"]


def test_reused_ids_are_separate_events_where_the_settings_say_so():
    rows = [posting("1", day, 9) for day in ("2023-01-02", "2024-01-02")]
    rows += [posting("R", "2024-02-01", 9), posting("2", "2024-03-01", 9, root_event="R")]
    found = booked(rows, repeated_ids="by_year").rows
    assert (found["event"].n_unique(), found["root_id"].to_list()) == (3, ["1", "1", "R", "R"])


def test_a_row_takes_its_events_flag_and_its_only_label():
    rows = [
        posting("A", "2024-01-01", 9, credit_boundary=True),
        posting("A", "2024-02-01", 0, 1, business_line=None),
        posting("split", "2024-03-01", 9),
        posting("split", "2024-03-01", 9, business_line=TRADING),
        posting("split", "2024-04-01", 0, 1, business_line=None),
    ]
    found = booked(rows).rows
    assert found["business_line"].to_list() == [RETAIL, RETAIL, RETAIL, TRADING, None]
    assert found["credit_boundary"].to_list() == [True, True, False, False, False]


def test_the_quarter_is_the_newest_events_and_the_years_are_the_calendars():
    rows = [posting("A", "2023-05-01", 9), posting("B", "2024-11-01", 9)]
    rows.append(posting("A", "2025-01-09", 0, 1))
    plain = booked(rows)
    assert (plain.basis.as_of, plain.basis.end) == ("2024Q4", date(2024, 12, 31))
    assert codes(plain) == ["later_postings_left_out"]
    assert codes(booked(rows, model_as_of="2023Q4")) == ["regulatory_quarter_differs"]
    assert not codes(booked(rows, "2024Q4"))
    fiscal = booked(rows, calendar={"first_month": 4})
    assert (fiscal.basis.as_of, fiscal.rows["year"].to_list()) == ("2025Q3", [2024, 2025, 2025])
