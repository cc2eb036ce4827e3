"""Rows that are not losses, and rows that are though they look like totals."""

import tomllib

import pytest

from opcap.core.errors import InputError
from tests.inputs.ledgers import (
    HEADER,
    SIZES,
    TOTAL,
    as_csv,
    assert_clean,
    loud,
    read,
    replaced,
    table,
    total,
    usually,
)


@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [
        ("Status", "Approved", "Rejected"),
        ("Workflow state", "Closed", "Closed - duplicate"),
        ("Estado", "Aprobado", "Anulado"),
        ("Record class", "Loss", "Near miss"),
        ("Near miss", "N", "Y"),
        ("is_duplicate", "0", "1"),
        ("Approved", "TRUE", "FALSE"),
        ("Deleted?", "", "x"),
    ],
)
@pytest.mark.slow
def test_a_flag_is_questioned_and_its_setting_settles_it(tmp_path, header, usual, odd):
    grid = table(**{header: usually(usual, r3=odd, r9=odd)})
    (warning,) = read(tmp_path, grid).report.warnings
    leave_out, keep = (tomllib.loads(choice) for choice in warning.choices)
    assert warning.choices[0] in warning.message
    checked = read(tmp_path, grid, **leave_out)
    report = checked.report
    assert (total(checked), loud(checked)) == (TOTAL - 442_000, [])
    assert [(x.rows, x.amount) for x in report.filtered] == [(2, 442_000)]
    assert (report.rows_read, report.amount_read) == (12, TOTAL)
    assert not read(tmp_path, grid, **keep).report.warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"Status": usually("Closed", r1="Open", r2="Recovered", r3="Pending")},
        {"Cause": usually("Keying error", r1="Duplicate payment", r2="Test")},
        {"Card type": usually("Debit", r1="Credit")},
        {"Department": usually("Branches", r1="Recovery")},
        {"Type": usually("Banking", r1="Insurance")},
        {"Insured": usually("N", r1="Y"), "Unit": usually("Cards", r2="Treasury")},
        {"Size": usually("M", r1="L"), "Country": usually("DEU", r1="FRA")},
        {"Potential loss": lambda x: 3 * x, "Net loss": lambda x: x - 5, "Created": "2024-01-02"},
        {"Notes": usually("", r1="Total outage", r5="Sum of two invoices")},
    ],
    ids=lambda columns: next(iter(columns)),
)
@pytest.mark.slow
def test_columns_that_only_resemble_flags_stay_quiet(tmp_path, columns):
    checked = read(tmp_path, table(**columns))
    assert_clean(checked)
    assert not checked.report.warnings


def test_filters_act_together_and_before_validation(tmp_path):
    grid = table(
        changed={(2, 1): "never", (2, 3): "lots"},
        Status=usually("approved ", r2="Draft", r4=""),
        Old=usually("no", r0="yes"),
    )
    grid.append(["Total", "", "", TOTAL - SIZES[2]])
    checked = read(tmp_path, grid, include={"status": ["Approved", ""]}, exclude={"Old": True})
    assert (total(checked), loud(checked)) == (TOTAL - SIZES[2] - SIZES[0], [])
    assert [(x.reason, x.rows) for x in checked.report.filtered] == [("include", 1), ("exclude", 1)]


def test_filtered_rows_are_counted_in_the_reporting_currency(tmp_path):
    (rates := tmp_path / "rates.csv").write_text("currency,rate\nUSD,2\n")
    grid = table(Ccy=usually("EUR", r0="USD"))
    only_euros = {"include": {"Ccy": "EUR"}}
    assert "not known" in read(tmp_path, grid, **only_euros).report.filtered[0].description
    assert read(tmp_path, grid, rates=rates, **only_euros).report.filtered[0].amount == 2 * SIZES[0]


def test_a_filter_that_is_wrong(tmp_path):
    grid = table(Status=usually("Approved", r1="Held"))
    with pytest.raises(InputError, match="no column 'Stat'"):
        read(tmp_path, grid, include={"Stat": ["Approved"]})
    with pytest.raises(InputError, match="leave no row"):
        read(tmp_path, grid, include={"Status": ["Final"]})
    assert loud(read(tmp_path, grid, exclude={"Status": ["Helt"]})) == ["filter_unmatched"]
    assert not read(tmp_path, grid, exclude={"Status": ["Rejected"]}).report.warnings


def test_an_increment_names_the_events_that_it_filters_out(tmp_path):
    given = {"options": {"partial": True}, "exclude": {"Status": "Void"}}
    some = read(tmp_path, table(Status=usually("Ok", r1="Void")), **given)
    assert some.report.filtered_ids == ("L02",)
    none = read(tmp_path, table(Status="Void"), **given)
    assert (none.rows.height, len(none.report.filtered_ids), none.report.rejection) == (0, 12, None)


@pytest.mark.parametrize(
    ("header", "loss", "recovery", "sign", "role"),
    [
        ("Entry type", "Loss", "Recovery", 1, "recovery"),
        ("Effect", "Gross loss", "Direct recovery", -1, "recovery"),
        ("Posting type", "Fine", "Insurance recovery", 1, "insurance_recovery"),
        ("Loss type", "Loss", "Recovery", 1, "recovery"),
        ("Dr/Cr", "D", "C", 1, "recovery"),
        ("Side", "Debit", "Credit", -1, "recovery"),
    ],
)
@pytest.mark.slow
def test_recoveries_marked_by_a_type(tmp_path, header, loss, recovery, sign, role):
    grid = table(**{header: loss})
    grid.append(["L10", "2022-01-05", "Asset Management", sign * 40_000, recovery])
    checked = read(tmp_path, grid)
    assert (total(checked), total(checked, role), loud(checked)) == (TOTAL, 40_000, [])
    assert total(read(tmp_path, grid, columns={"entry_type": ""})) == TOTAL + sign * 40_000


def test_a_type_that_may_mark_recoveries_is_questioned(tmp_path):
    checked = read(tmp_path, table(Category=usually("Fine", r1="Recovery")))
    assert (total(checked), loud(checked)) == (TOTAL, ["column_not_read"])


@pytest.mark.parametrize(
    ("cell", "status"), [("", "Open"), ("n/a", "Under investigation"), ("TBD", "Settled")]
)
def test_an_open_claim_is_set_aside(tmp_path, cell, status):
    checked = read(tmp_path, table(changed={(1, 3): cell}, Stage=usually("Settled", r1=status)))
    assert (total(checked), loud(checked)) == (TOTAL - SIZES[1], ["open_claims"])


def test_a_settled_claim_needs_its_amount(tmp_path):
    checked = read(tmp_path, table(changed={(1, 3): ""}, Stage=usually("Settled", r2="Open")))
    assert checked.quarantined["line"].to_list() == [3]


@pytest.mark.parametrize(
    ("name", "row", "warnings"),
    [("SUM-2021-07", 4, []), ("TOTAL_0042", 11, []), ("Total", 4, ["total_kept"])],
)
@pytest.mark.slow
def test_an_id_like_a_total_is_a_loss_unless_it_is_the_sum(tmp_path, name, row, warnings):
    checked = read(tmp_path, table(changed={(row, 0): name}))
    assert (total(checked), loud(checked)) == (TOTAL, warnings)
    assert total(read(tmp_path, [*table(), [name, "2021-12-31", "", TOTAL]])) == TOTAL


def test_a_description_like_a_total(tmp_path):
    grid = [row[1:] for row in table(Description=usually("x", r3="Total outage"))]
    grid.insert(7, ["2020-06-30", "", sum(SIZES[:6]), "Subtotal"])
    grid[4][3] = "x"
    assert total(read(tmp_path, grid)) == TOTAL
    undated = read(tmp_path, table(changed={(3, 0): "", (3, 1): ""}, Description="Total outage"))
    assert undated.quarantined["line"].to_list() == [5]


@pytest.mark.parametrize("split", ["310,000", "310,450.75", "310,120"])
def test_an_amount_split_by_its_comma_in_a_short_row(tmp_path, split):
    text = as_csv(table()).replace("Gross loss", "Gross loss,Recovery").replace("310000", split)
    assert read(tmp_path, text).quarantined["line"].to_list() == [11]


def test_a_small_loss_and_its_recovery_are_no_split_amount(tmp_path):
    grid = table(HEADER, replaced(3, range(500, 512)))
    grid[0].append("Recovery")
    grid[3].append(120)
    assert total(read(tmp_path, grid), "recovery") == 120


@pytest.mark.parametrize(
    ("cell", "stops"),
    [("approx. 12,500,000", True), ("1-2m", True), ("9,500,000", True), ("approx. 150", False)],
)
def test_a_quarantined_amount_that_looks_the_largest_stops_the_run(tmp_path, cell, stops):
    cell = f'"{cell}"' if cell.startswith("a") else cell
    text = "date,loss\n" + "".join(f"2020-01-02,{1000 + n}\n" for n in range(200))
    text += f"2020-01-03,{cell}\n"
    assert ("largest loss" in (read(tmp_path, text).report.rejection or "")) == stops
    assert read(tmp_path, text, quarantine_limit=1).report.rejection is None
