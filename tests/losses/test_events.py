"""Which rows are one event, which events are one cell, and which the user takes out."""

import polars as pl
import pytest

from opcap.core.errors import DataRejected, InputError
from tests.firms import cells_of
from tests.lda.models import codes
from tests.postings import frame, row, steady

MONTHS = [f"{year}-{month:02d}-10" for year in (2020, 2021, 2022) for month in (1, 4, 7, 10)]


def taken(rows, exclusions=(), edition=2, **losses):
    postings = rows if isinstance(rows, pl.DataFrame) else frame(rows)
    tables = {"losses": {"collection_threshold": 1} | losses, "exclusions": exclusions}
    return cells_of(postings, edition=edition, **tables)[0].load()


def test_an_id_that_joins_rows_over_years_is_questioned_until_a_setting_settles_it():
    rows = [row("1" if n % 2 else f"E{n}", day, 100) for n, day in enumerate(MONTHS)]
    (asked,) = (x for x in taken(rows).account.warnings if x.code == "id_joins_years")
    assert asked.level == "critical" and "6 rows over 30 months" in asked.message
    assert taken(rows, repeated_ids="separate").events.height == 12
    assert "id_joins_years" not in codes(taken(rows, repeated_ids="sum").account)


def test_ids_that_start_anew_each_year_are_questioned():
    rows = [row(str(n % 4), day, 100) for n, day in enumerate(MONTHS)]
    assert "ids_restart" in codes(taken(rows).account)
    rows.append(row("0", "2022-11-01", 50))
    assert sorted(taken(rows, repeated_ids="by_year").events["amount"]) == [100] * 11 + [150]


def test_ordinary_further_postings_raise_neither_question():
    rows = [*steady(40), row("{}3", "2020-01-05", 7), row("{}3", "2020-06-05", 7)]
    assert not {"ids_restart", "id_joins_years"} & codes(taken(rows).account)


@pytest.mark.parametrize(
    ("rule", "sizes"), [("latest", [170]), ("separate", [100, 170]), (None, [270])]
)
def test_an_appended_row_adds_to_its_event_under_every_rule(rule, sizes):
    rows = [row("A", MONTHS[0], 100), row("A", MONTHS[1], 200), row("A", MONTHS[2], 0, 30)]
    postings = frame(rows).with_columns(appended=pl.col("recovery") > 0)
    assert taken(postings, repeated_ids=rule).events["amount"].to_list() == sizes


def test_labels_that_would_join_to_one_name_stay_two_cells():
    rows = [*steady(6, line="A / B", kind="C"), *steady(6, line="A", kind="B / C"), *steady(3)]
    assert set(taken(rows).events["cell"]) == {'"A / B" / "C"', '"A" / "B / C"', "(unlabelled)"}
    assert set(taken(rows, edition=1).events["cell"]) == {"A / B / C", "all"}
    assert set(taken(steady(9)).events["cell"]) == {"all"}


def test_too_many_cells_are_refused():
    rows = [row(None, day, 100, kind=day) for day in MONTHS]
    with pytest.raises(DataRejected, match=r"12 cells.*event_type"):
        taken(rows, limits={"model_cells": 10})


def test_an_excluded_event_is_set_aside_with_its_reason():
    rows = [row(str(n), day, 100 * n) for n, day in enumerate(MONTHS, 1)]
    account = taken(rows, [{"event": 12, "reason": "Sold."}]).account
    assert (account.amount_modelled, account.amount_set_aside) == (6600, 1200)
    assert [(x.event_id, x.amount, x.reason) for x in account.exclusions] == [("12", 1200, "Sold.")]
    assert "events_excluded" in codes(account)
    with pytest.raises(InputError, match="no event 'X-99'"):
        taken(rows, [{"event": "X-99", "reason": "Sold."}])
