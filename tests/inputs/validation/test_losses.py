from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from opcap.core.errors import InputError
from opcap.inputs.validation.losses import POSTINGS, load_losses
from opcap.settings.loading import parse_settings
from tests.inputs.forms import codes, save

GOOD = "".join(f"E{n},2020-01-{1 + n % 28:02},100\n" for n in range(200))


@pytest.fixture
def load(tmp_path):
    def call(text, *, need_dates=True, rates=None, **given):
        if rates:
            given["rates"] = save(tmp_path, rates, "rates.csv")
        settings = parse_settings({"losses": given}).losses
        return load_losses(save(tmp_path, text), settings, need_dates=need_dates)

    return call


def gross(checked):
    return checked.rows["gross_loss"].to_list()


def test_every_row_and_amount_is_accounted_for(load):
    checked = load(
        f"id,date,loss\n{GOOD}B1,2020-02-30,70\nB2,,abc\nZ,2020-01-01,0\nN,2020-01-01,(5)\n"
    )
    report = checked.report
    assert checked.rows.schema == POSTINGS
    assert (report.rows_read, checked.rows.height, report.rows_quarantined) == (204, 202, 2)
    assert (report.amount_read, report.amount_quarantined, sum(gross(checked))) == (
        20065,
        70,
        19995,
    )
    assert checked.quarantined.rows() == [
        (202, "date: '2020-02-30' is not a date", "B1", "2020-02-30", "70"),
        (203, "loss: 'abc' is not a number; the date is missing", "B2", None, "abc"),
    ]
    assert report.rejection is None
    assert codes(report.warnings) == ["rows_quarantined"]


@pytest.mark.parametrize("bad", ["B,,1\n" * 3, "B,,5000\n", "B,,5000\nC,,-5000\n"])
def test_too_many_rows_or_too_much_money_rejects_the_file(load, bad):
    assert "quarantine_limit" in load(f"id,date,loss\n{GOOD}{bad}").report.rejection
    assert load(f"id,date,loss\n{GOOD}{bad}", quarantine_limit=0.5).report.rejection is None


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("B,1899-12-31,5,", "not between"),
        ("B,2020-01-01,5%,", "percentage"),
        ("B,2020-01-01,1e30,", "too large"),
        ("B,2020-01-01,,", "gross loss is missing"),
        ("B,2020-01-01,5,-1", "recovery -1 is negative"),
        ("B,2020-01-01,5,some", "not a number"),
        ("1.23457E+11,2020-01-01,5,", "mangled"),
        ("B,2020-01-01,1,234.50,", "5 fields"),
    ],
)
@pytest.mark.slow
def test_reasons(load, row, reason):
    held = load(f"id,date,loss,recovery\nA,2020-01-01,9,\n{row}\nC,2020-01-01,8,\n").quarantined
    assert held["line"].to_list() == [3]
    assert reason in held["reason"][0]


def test_postings_of_one_event(load):
    checked = load(
        "id,date,loss,recovery\n007,2020-01-01,100,\n007,2020-02-01,,30\n007,2020-03-01,0,-10\n"
        "7,2020-01-01,5,\nn/a,2020-01-01,6,\n"
    )
    assert checked.rows.select("event_id", "gross_loss", "recovery").rows() == [
        *(("007", 100, 0), ("007", 0, 30), ("007", 0, -10), ("7", 5, 0), (None, 6, 0))
    ]
    assert codes(checked.report.warnings) == ["ids_missing"]


def test_the_date_is_accounting_else_discovery_else_occurrence(load):
    checked = load(
        "id,Date of occurrence,Discovery Date,Accounting date,loss\n"
        "A,2020-01-01,2020-02-01,2020-03-01,1\nB,2020-01-01,2020-02-01,,2\nC,2020-01-01,,,4\n"
        "A,2020-01-01,,,8\nD,2020-01-01,,March,16\n"
    )
    assert [day.month for day in checked.rows["date"]] == [3, 2, 1, 3]
    assert checked.quarantined["line"].to_list() == [6]


def test_dates_are_optional_for_a_fit(load):
    with pytest.raises(InputError, match=r"columns\.date"):
        load("loss\n5\n7\n")
    assert gross(load("loss\n5\n7\n", need_dates=False)) == [5, 7]
    assert gross(load("date,loss\n01/02/2020,5\nx,7\n", need_dates=False)) == [5, 7]


@pytest.mark.parametrize(
    "foot",
    ["Total,,20000", ",,20000", "جمع کل,,20000", "TOTAL,2020-12-31,20000", "X,2020-12-31,20000"],
)
def test_a_totals_row_is_never_a_loss(load, foot):
    report = load(f"id,date,loss\n{GOOD}{foot}\n").report
    assert (report.rows_read, report.amount_read) == (200, 20000)
    assert [(row.line, row.reason) for row in report.skipped] == [(202, "totals row")]


def test_subtotals_go_but_a_loss_that_says_total_stays(load):
    checked = load(
        "date,description,loss\n2020-01-01,Total outage,5\n2020-01-02,x,6\n,Retail total,11\n"
        "2020-01-03,Total,7\n"
    )
    assert gross(checked) == [5, 6, 7]
    assert gross(load("event type,loss\nTheft,5\nFire,9\nTotal loss,7\n", need_dates=False)) == [
        5,
        9,
        7,
    ]


def test_a_total_that_differs_from_the_rows_is_reported(load):
    assert codes(load(f"id,date,loss\n{GOOD}Total,,25000\n").report.warnings) == ["total_differs"]


def test_two_possible_amounts_are_named(load):
    with pytest.raises(InputError, match=r"'Loss' and 'Amount'.*columns\.gross_loss"):
        load("date,Loss,Amount\n2020-01-01,1,2\n")
    assert gross(load("date,Loss,Amount\n2020-01-01,1,2\n", columns={"gross_loss": "amount"})) == [
        2
    ]
    checked = load("date,Gross loss,Amount\n2020-01-01,1,2\n")
    assert (gross(checked), codes(checked.report.warnings)) == ([1], ["amount_column_chosen"])


def test_recoveries_are_not_taken_off_a_net_loss_again(load):
    both = load("date,Net Loss,Gross Loss Amount,Recovery Amount\n2020-01-01,7,10,3\n")
    assert both.rows.select("gross_loss", "recovery").row(0) == (10, 3)
    assert not both.report.warnings
    net = load("date,Net Loss,Recovery Amount\n2020-01-01,7,3\n")
    assert net.rows.select("gross_loss", "recovery").row(0) == (7, 0)
    assert "net_loss_used" in codes(net.report.warnings)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("date,loss,Recoveries (paid)\n2020-01-01,7,3\n", "column_not_read"),
        ("date,loss,recovery\n2020-01-01,7,30\n", "recovery_exceeds_loss"),
        ("date,loss\n2020-01-01,-7\n", "mostly_negative"),
        ("date,loss\n2020,7\n", "coarse_dates"),
        ("date,loss,event type\n2020-01-01,7,IF\n2020-01-01,8,\n", "labels_missing"),
        ("id,date,loss\nA,2020-01-01,7\nA,2020-01-01,x7\n", "events_incomplete"),
    ],
)
def test_doubts(load, text, code):
    assert codes(load(text).report.warnings) == [code]


def test_losses_written_with_a_minus_sign(load):
    assert gross(load("date,loss\n2020-01-01,(7)\n2020-01-01,2\n", negative_losses=True)) == [7, -2]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"gross_loss": "Cots"}, "no column 'Cots'.*'Cost'"),
        ({"gros_loss": "Cost"}, "Did you mean 'gross_loss'"),
        ({"gross_loss": "Cost", "recovery": "Cost"}, "the same column"),
    ],
)
def test_a_wrong_mapping(load, columns, cause):
    with pytest.raises(InputError, match=cause):
        load("date,Cost\n2020-01-01,7\n", columns=columns)


def test_strict_basel_mode_and_the_mapping(load):
    text = "date,loss,business line,event type\n2020-01-01,7,3,IF\n2020-01-01,8,Cards,EF\n"
    assert load(text).rows["business_line"].to_list() == ["3", "Cards"]
    assert "'Cards' is not one of Basel's" in load(text, strict_basel=True).quarantined["reason"][0]
    mapped = load(text, strict_basel=True, labels={"business_line": {"cards": "BL3"}})
    assert mapped.rows["business_line"].to_list() == ["Retail Banking"] * 2


@pytest.mark.parametrize(
    "text",
    [
        "date,loss,currency\n2020-01-01,100,EUR\n2020-06-01,1000000.10,usd\n",
        "date,loss\n2020-01-01,€100\n2020-06-01,$1000000.10\n",
    ],
)
def test_several_currencies_need_rates(load, text):
    with pytest.raises(InputError, match=r"EUR \(1 row\) and USD \(1 row\).*rates"):
        load(text)
    checked = load(text, rates="currency,rate\nUSD,1.1\n")
    assert gross(checked) == [100, Decimal("1100000.11")]
    assert (checked.report.currency, checked.rows["currency"][1]) == ("EUR", "USD")
    assert "1 USD = 1.1 EUR" in checked.report.understood["currency"]


def test_a_loss_takes_the_last_rate_before_it(load):
    checked = load(
        "date,loss,recovery,ccy\n2021-01-01,10,1,USD\n2020-12-31,10,1,USD\n2019-01-01,10,,USD\n"
        ",10,,USD\n2021-01-01,10,,\n2019-01-01,10,,EUR\n2021-05-05,9000000000000000,,IRR\n",
        rates="year,currency,rate\n2020,USD,2\n2021,USD,3\n2021,IRR,0.000001234567891\n",
        currency="eur",
    )
    assert gross(checked) == [30, 20, 10, 11111111019]
    assert checked.rows["recovery"].to_list() == [3, 2, 0, 0]
    assert checked.quarantined["line"].to_list() == [4, 5, 6]


@pytest.mark.parametrize(
    ("text", "given", "cause"),
    [
        ("date,loss,ccy\n2020-01-01,1,USD\n", {"currency": "EUR"}, "rate table"),
        ("date,loss,ارز\n2020-01-01,1,ریال\n2020-01-01,1,تومان\n", {}, "IRR .* and IRT"),
        ("date,Loss (EUR),ccy\n2020-01-01,1,USD\n", {}, 'columns.currency = ""'),
        ("date,Loss (EUR m),Recovery (EUR)\n2020-01-01,1,2\n", {}, "different units"),
        (
            "date,loss,ccy\n2020-01-01,1,GBP\n",
            {"currency": "EUR", "rates": "currency,rate\nUSD,0.9\n"},
            "no rate for 'GBP'",
        ),
        (
            "date,loss,ccy\n2020-01-01,1,USD\n",
            {"currency": "EUR", "rates": "currency,rate\nUSD,1\nEUR,1.1\n"},
            "other than 1",
        ),
    ],
)
def test_currencies_that_cannot_be_added(load, text, given, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **given)


def test_a_dollar_sign_may_be_any_dollar(load):
    assert load("date,loss\n2020-01-01,$5\n", currency="CAD").report.currency == "CAD"
    assert load("date,loss,ccy\n2020-01-01,$5,AUD\n").report.currency == "AUD"
    assert load("date,loss,ccy\n2020-01-01,€5,AUD\n").report.rows_quarantined == 1


def test_currencies_shown_only_by_cell_formats(tmp_path):
    book = openpyxl.Workbook()
    for row in (["date", "loss"], [date(2020, 1, 1), 5], [date(2020, 1, 2), 6]):
        book.active.append(row)
    book.active["B2"].number_format = '"$"#,##0.0'
    book.active["B3"].number_format = "#,##0.00 [$€-407]"
    book.save(tmp_path / "book.xlsx")
    report = load_losses(tmp_path / "book.xlsx", parse_settings({}).losses).report
    assert codes(report.warnings) == ["currency_formats"]


@pytest.mark.parametrize(
    ("name", "rows", "total"),
    [
        ("danish_fire.csv", 2167, "7335.486354"),
        ("secura_claims.csv", 371, "827577453"),
        ("unicredit_losses.csv", 1249, "6401245.7664"),
    ],
)
def test_public_files_need_no_mapping(public_data, name, rows, total):
    checked = load_losses(public_data(name), parse_settings({}).losses, need_dates=False)
    assert (checked.rows.height, sum(gross(checked))) == (rows, Decimal(total))


def block(year, kind="Fraud"):
    return "".join(f"E{year}{n},{year}-01-15,{kind},{100 + n}\n" for n in range(8))


@pytest.mark.parametrize("total", ["Total {0},{0}-12-31,,828", ",{0}-12-31,Total,828"])
def test_dated_subtotals_are_no_losses(load, total):
    rows = "".join(f"{block(year)}{total.format(year)}\n" for year in (2020, 2021))
    assert sum(gross(load("id,date,event_type,loss\n" + rows))) == 2 * 828


def test_without_ids_a_dated_total_is_known_by_its_sum(load):
    rows = "".join(f"2020-01-15,Fraud,{100 + n}\n" for n in range(12))
    for first, kept in (("Total 2020,1266", 1266), ("Total,500", 1766), ("All,1266", 2532)):
        checked = load(f"date,event_type,loss\n2020-12-31,{first}\n{rows}")
        assert sum(gross(checked)) == kept
        assert ("total_kept" in codes(checked.report.warnings)) == (kept != 1266)


def test_a_type_of_loss_may_be_called_total(load):
    checked = load("id,date,event_type,loss\n" + block(2020, "Total") + block(2021, "Partial"))
    assert (checked.rows.height, checked.report.warnings) == (16, ())


@pytest.mark.parametrize(
    ("header", "code"),
    [("loss,Recovery (%)", "column_not_read"), ("Total net loss,Recovery", "net_loss_used")],
)
def test_what_is_no_recovery_is_not_taken_off(load, header, code):
    checked = load(f"date,{header}\n2020-01-15,1000,50\n")
    assert checked.rows["recovery"].sum() == 0
    assert code in codes(checked.report.warnings)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("2020-01-15;1.250\n2020-01-16;3.367\n" * 3 + "2020-01-17;1500.50\n" * 3, "decimal_mark"),
        ("2020-01-15;۱/۳۶۷\n2020-01-16;۹۵۰\n", "decimal_mark"),
        ("".join(f"2020-01-15;{100 + n}\n" for n in range(20)) * 2, "identical_postings"),
    ],
)
def test_likely_misreadings_are_named(load, text, code):
    assert any(each.startswith(code) for each in codes(load("date;loss\n" + text).report.warnings))


def test_a_year_before_a_month_name(load):
    checked = load("date,loss\n" + "".join(f"21-Jan-{day:02},{day}\n" for day in range(1, 29)))
    assert checked.rows["date"].to_list() == [date(2021, 1, day) for day in range(1, 29)]


@pytest.mark.parametrize("header", ["^a.*$", "*"])
def test_a_header_is_never_a_pattern(load, header):
    checked = load(f"{header},date,amount\n7,2020-01-15,1\n", columns={"gross_loss": header})
    assert gross(checked) == [7]
