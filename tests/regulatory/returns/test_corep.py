"""C 17.01 and C 17.02 against a worked check, sums done by hand, and the forms' own identities."""

import json
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from opcap.core.basel import EVENT_TYPES
from opcap.regulatory.returns.c17_01 import events_behind
from opcap.regulatory.returns.corep import Basis, fill_forms
from opcap.regulatory.returns.layout import COLUMNS, ROWS
from opcap.regulatory.returns.thresholds import Thresholds
from opcap.settings.losses import Threshold
from opcap.settings.returns import ReturnsSettings
from tests.regulatory.ledger import EXECUTION, FRAUD, RETAIL, TRADING, booked, posting

CHECK = [
    posting("A", "2024-03-12", 50_000),
    posting("A", "2024-06-12", 0, 5000),
    posting("B", "2023-05-02", 200_000),
    posting("B", "2024-05-02", 30_000),
    posting("C", "2023-08-01", 8000),
    posting("C", "2024-08-01", 7000),
    posting("D", "2022-04-04", 120_000),
    posting("D", "2024-04-04", -20_000),
    posting("D", "2024-10-04", 0, 0, 40_000),
    posting("E", "2024-09-09", 1_500_000, business_line=TRADING, event_type=EXECUTION),
]


def fill(rows, as_of="2024Q4", filed=None, returns=None, threshold=10_000, rules=(), **basis):
    bookings = booked(rows, as_of)
    thresholds = Thresholds(threshold, [Threshold(**rule) for rule in rules])
    basis = Basis(bookings.basis.end, thresholds, **{"currency": "EUR"} | basis)
    filed = filed and ("2023Q4", booked(filed, "2023Q4").rows)
    return fill_forms(bookings.rows, basis, ReturnsSettings(**returns or {}), filed)


def block(found, digit="9", column="0080"):
    figures = found.forms.figures()
    return [figures[f"0{digit}{place}0", column] for place in range(1, 9)]


def cells(found, *rows, column="0080"):
    return [found.forms.figures()[row, column] for row in rows]


def behind(found, row, column="0080"):
    events = events_behind(found.entries, ROWS[row], column, 1.0)
    return dict(events.select("event_id", "value").rows())


def codes(found):
    return {warning.code: warning for warning in found.forms.warnings}


def test_the_worked_check():
    found = fill(CHECK)
    assert block(found, "4", "0020") == [2, 65_000, 2, 10_000, 50_000, 95_000, 5000, 40_000]
    totals = cells(found, "0910", "0920", "0945", "0946", "0960")
    assert totals == [3, 1_565_000, 30_000, -20_000, 1_595_000]
    assert cells(found, "0911", "0912", "0913", "0914", "0935", "0936") == [1, 1, 0, 1, 1, 1]
    assert cells(found, "0921", "0922", "0923", "0924") == [15_000, 50_000, 0, 1_500_000]
    assert block(found, "1", "0070") == [1, 1_500_000, 0, 0, 1_500_000, 1_500_000, 0, 0]
    assert behind(found, "0420", "0020") == {"A": 50_000, "C": 15_000}
    assert behind(found, "0440", "0020") == {"B": 30_000, "D": -20_000}
    assert behind(found, "0950") == {"E": 1_500_000}
    assert found.forms.is_filing_date
    assert [loss.event_id for loss in found.forms.c17_02] == ["E"]


def test_each_line_has_the_forms_own_block():
    lines = ["BL1", "BL2", "BL8", "BL4", "BL3", "BL5", "BL6", "BL7", "corporate items"]
    rows = [posting(x, "2024-02-02", 10_000 + n, business_line=x) for n, x in enumerate(lines)]
    assert cells(fill(rows), *(f"0{n}20" for n in range(9))) == list(range(10_000, 10_009))


def test_a_fall_below_the_threshold_reverses_all_and_a_rise_is_new_again():
    rows = [posting("A", "2022-03-01", 50_000), posting("A", "2023-03-01", -45_000)]
    rows += [posting("A", "2024-03-01", 1000), posting("A", "2024-09-02", 6000)]
    assert block(fill(rows, "2023Q4"))[:4] == [0, 0, 1, -50_000]
    assert block(fill(rows, "2024Q2"))[:4] == [0, 0, 0, 0]
    assert block(fill(rows))[:4] == [1, 12_000, 0, 0]


def test_an_event_that_is_new_in_june_is_new_in_december_and_reported_after():
    rows = [posting("A", "2023-03-01", 50_000), posting("A", "2023-09-01", -46_000)]
    rows.append(posting("A", "2024-03-01", 30_000))
    assert block(fill(rows, "2023Q4"))[:2] == [1, 4000]
    assert block(fill(rows))[:4] == [0, 0, 1, 30_000]


@pytest.mark.parametrize(
    ("day", "options", "is_rapid"),
    [
        ("2024-03-08", {}, True),  # Friday to Friday
        ("2024-03-11", {}, False),
        ("2024-03-11", {"returns": {"holidays": ["2024-03-08"]}}, True),
        ("2024-03-01", {"exact_days": False}, False),
    ],
)
def test_a_rapid_recovery_never_enters_the_gross_loss(day, options, is_rapid):
    found = fill([posting("A", "2024-03-01", 80_000), posting("A", day, 0, 30_000)], **options)
    assert cells(found, "0920", "0970") == ([50_000, 0] if is_rapid else [80_000, 30_000])


def test_a_rapid_recovery_reaches_back_over_the_years_end():
    rows = [posting("A", "2023-12-29", 80_000), posting("A", "2024-01-03", 0, 80_000)]
    assert block(fill(rows, "2023Q4")) == block(fill(rows)) == [0] * 8


def test_a_recovery_without_a_date_of_its_own_is_not_taken_for_rapid():
    undated = {"accounting_date": None, "occurrence_date": "2024-03-01"}
    rows = [posting("A", "2024-03-01", 80_000, 30_000)]
    rows += [posting("B", "2024-03-01", *x, **undated) for x in ((200_000, 0), (0, 4000))]
    found = fill(rows)
    assert cells(found, "0920", "0970") == [280_000, 34_000]
    assert {"dates of recoveries", "accounting dates"} < {x.input for x in found.forms.missing}
    assert found.forms.c17_02[0].accounting_date is None


def test_roots_splits_and_the_credit_boundary():
    rows = [
        posting("a1", "2024-02-01", 6000, root_event="A"),
        posting("a2", "2024-03-01", 7000, root_event="A"),
        posting("S", "2024-04-01", 70_000),
        posting("S", "2024-04-01", 50_000, business_line=TRADING),
        posting("T", "2024-05-01", 90_000),
        posting("loan", "2024-05-01", 900_000, credit_boundary=True),
        posting("small", "2024-05-01", 9999.99, 500),
    ]
    found = fill(rows)
    assert block(found, "4") == [3, 173_000, 0, 0, 90_000, 173_000, 0, 0]
    assert block(found, "1") == [1, 50_000, 0, 0, 50_000, 50_000, 0, 0]
    assert block(found) == [3, 223_000, 0, 0, 120_000, 223_000, 0, 0]
    assert behind(found, "0911") == {"A": 13_000}
    assert found.forms.c17_02[0].lines == {RETAIL: 70_000, TRADING: 50_000}
    assert "900,000" in codes(found)["credit_boundary_left_out"].message


def test_a_loss_that_is_discovered_after_its_booking_is_new_when_it_is_found():
    rows = [posting("A", "2022-03-01", 50_000, discovery_date="2024-08-01")]
    assert [block(fill(rows, quarter))[1] for quarter in ("2022Q4", "2024Q2", "2024Q4")] == [
        0,
        0,
        50_000,
    ]


def test_what_differs_from_the_approved_december_is_reported_this_year():
    filed = [
        posting("same", "2022-01-03", 40_000),
        posting("restated", "2023-02-01", 200_000, business_line=TRADING),
        posting("recovered", "2023-03-01", 60_000),
        posting("gone", "2023-04-03", 70_000),
    ]
    rows = [
        posting("backfill", "2015-01-05", 500_000),
        filed[0],
        posting("restated", "2023-02-01", 230_000),
        posting("recovered", "2023-03-01", 60_000, 25_000),
        posting("late", "2023-12-20", 45_000),
    ]
    assert block(fill(rows)) == [0] * 8
    assert "returns_no_approved_december" in codes(fill(rows, files_returns=True))
    found = fill(rows, filed=filed)
    assert block(found) == block(found, "4") == [1, 45_000, 1, 30_000, 45_000, 75_000, 25_000, 0]
    assert "3 events" in codes(found)["returns_restated"].message
    assert "(gone)" in codes(found)["returns_restated_unreported"].message
    assert fill(CHECK, filed=CHECK).forms.c17_01 == fill(CHECK).forms.c17_01


def test_thresholds_by_line_and_period():
    rows = [posting("A", "2024-02-01", 6000), posting("B", "2024-02-01", 6000, business_line="BL2")]
    rows += [posting("C", "2020-02-03", 15_000), posting("C", "2024-02-01", 5000.1)]
    rules = [{"amount": 10_000, "business_line": "trading & sales"}]
    rules.append({"amount": 20_000.1, "until": "2020-12-31"})
    found = fill(rows, threshold=5000, rules=rules)
    assert behind(found, "0910") == {"A": 6000, "C": Decimal("20000.1")}
    assert cells(found, "0420", "0120", "0920", column="0090") == [5000, 10_000, 5000]
    assert cells(found, "0420", "0920", column="0100") == [None, 10_000]


def test_limits_in_euros_follow_the_rate_and_the_unit():
    rows = [posting("A", "2024-02-01", 1099.9), posting("B", "2024-02-01", 1100)]
    found = fill(rows, threshold=1, currency="SEK", euro_rate=11, unit=1000)
    assert cells(found, "0912", "0913") == [1, 1]
    assert [loss.event_id for loss in found.forms.c17_02] == ["B"]
    no_rate = fill(rows, threshold=1, currency="SEK")
    assert cells(no_rate, "0910", "0912", "0922") == [2, None, None]
    assert "euro_rate" in no_rate.forms.missing[0].remedy


def test_what_the_data_lacks_is_named_and_left_empty():
    rows = [posting("A", "2024-02-01", 20_000, business_line="Cards", event_type=None)]
    found = fill(rows, threshold=None, recoveries=(), files_returns=True)
    assert block(found) == [1, 20_000, 0, 0, 20_000, 20_000, None, None]
    assert block(found, "4") == block(found, "9", "0020") == [None] * 8
    assert cells(found, "0920", column="0090") == [None]
    remedies = " ".join(each.remedy for each in found.forms.missing)
    for word in ("collection_threshold", "'Cards'", "event_type", "insurance_recovery"):
        assert word in remedies
    assert codes(found)["returns_inputs_missing"].level == "warning"
    mapped = fill(rows, returns={"labels": {"business_line": {"cards": "BL3"}}})
    assert block(mapped, "4")[:2] == [1, 20_000]
    with pytest.raises(ValidationError, match="Did you mean 'Retail Banking'"):
        ReturnsSettings(labels={"business_line": {"Cards": "Retail Bankng"}})


def test_another_quarter_shows_the_year_to_date_as_not_for_filing():
    found = fill(CHECK, "2024Q1")
    assert (found.forms.start, found.forms.end) == (date(2024, 1, 1), date(2024, 3, 31))
    assert not found.forms.is_filing_date
    assert "returns_interim" in codes(found)
    assert behind(found, "0910") == {"A": 50_000}


def test_large_losses_are_each_types_largest_and_ten_more():
    rows = [posting(f"F{n}", "2024-02-01", 1e6 + n) for n in range(13)]
    rows += [
        posting("X", "2024-02-01", 100_000, event_type=EXECUTION),
        posting("short", "2024-02-01", 99_999.99, event_type=EVENT_TYPES[0]),
        *(posting("old", day, 5e6) for day in ("2023-02-01", "2024-02-01")),
    ]
    listed = [loss.event_id for loss in fill(rows).forms.c17_02]
    assert listed == [*(f"F{n}" for n in range(12, 1, -1)), "X"]


def test_a_large_loss_has_the_details_of_its_greatest_share():
    def part(gross, entity, unit, **more):
        other = json.dumps({"Desk": unit})
        return posting("A", "2024-02-01", gross, entity=entity, other=other, **more)

    rows = [
        part(40_000, "Sub", "Cards", occurrence_date="2023-11-05", description="Skimming"),
        part(90_000, "Bank AG", "Branches", discovery_date="2024-01-20"),
        posting("A", "2024-07-01", 0, 10_000, 50_000),
    ]
    options = {"business_unit_column": "desk", "entity_codes": {"bank ag": "506700GE1G29325QX363"}}
    found = fill(rows, returns=options)
    assert found.forms.c17_02[0].model_dump(mode="json") == {
        "event_id": "A",
        "accounting_date": "2024-02-01",
        "occurrence_date": "2023-11-05",
        "discovery_date": "2024-01-20",
        "event_type": FRAUD,
        "gross_loss": 130_000,
        "net_of_direct_recoveries": 120_000,
        "lines": {RETAIL: 130_000},
        "entity": "Bank AG",
        "entity_code": "506700GE1G29325QX363",
        "code_type": "LEI",
        "business_unit": "Branches",
        "description": "Skimming",
    }
    assert not found.forms.missing
    other = fill(rows, returns={"entity_codes": {"Bank AG": "506700GE1G29325QX364"}})
    assert other.forms.c17_02[0].code_type == "National code"


@st.composite
def ledgers(draw):
    row = st.tuples(
        st.integers(0, 7),
        st.dates(date(2022, 1, 1), date(2024, 12, 31)),
        st.sampled_from([-30_000, -6000, 0, 4000, 10_000, 25_000, 100_000, 2_000_000]),
        st.sampled_from([0, 0, 3000]),
        st.sampled_from([RETAIL, TRADING]),
    )
    return [
        posting(f"E{n}", day, gross, back, business_line=line, event_type=EVENT_TYPES[n % 3])
        for n, day, gross, back, line in draw(st.lists(row, min_size=6, max_size=30))
    ]


@settings(max_examples=10)
@given(ledgers())
@pytest.mark.slow
def test_columns_and_lines_add_up_and_junes_new_events_stay_new(rows):
    found = fill(rows)
    at = found.forms.figures()
    for row in ROWS.values():
        by_type = [at[row.code, column] for column in list(COLUMNS)[:7]]
        if row.statistic == "five_largest":
            assert max(by_type) <= at[row.code, "0080"] <= sum(by_type)
        else:
            assert at[row.code, "0080"] == (max if row.statistic == "largest" else sum)(by_type)
    for column in COLUMNS:
        lines = [block(found, digit, column) for digit in "14"]
        for place, total in enumerate(block(found, "9", column)):
            if place in (1, 3, 6, 7):
                assert total == lines[0][place] + lines[1][place]
        assert at["0930", column] == at["0935", column] + at["0936", column]
        assert at["0940", column] == at["0945", column] + at["0946", column]
    new = behind(found, "0910")
    banded = [x for x in new.values() if x >= 10_000]
    assert sum(cells(found, "0911", "0912", "0913", "0914")) == len(banded)
    assert sum(cells(found, "0921", "0922", "0923", "0924")) == sum(banded)
    for code in ("0420", "0140", "0960", "0970"):
        assert sum(behind(found, code).values()) == at[code, "0080"]
    assert len(new) == at["0910", "0080"]
    assert set(behind(fill(rows, "2024Q2"), "0910")) <= set(new)


@settings(max_examples=10)
@given(ledgers())
@pytest.mark.slow
def test_the_years_returns_add_up_to_each_collected_events_gross_loss(rows):
    rows = [row | {"recovery": 0} for row in rows]
    filed, gross = {}, {}
    for year in (2022, 2023, 2024):
        for event, x in fill(rows, f"{year}Q4").entries.select("event_id", "amount").rows():
            filed[event] = filed.get(event, 0) + x
    for row in rows:
        gross[row["event_id"]] = gross.get(row["event_id"], 0) + row["gross_loss"]
    for event, total in gross.items():
        assert filed.get(event, 0) in ([total] if total >= 10_000 else [0, total])
