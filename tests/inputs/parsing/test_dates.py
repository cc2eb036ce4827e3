from datetime import date, timedelta

import pytest

from opcap.core.errors import InputError
from opcap.inputs.tables.reading import read_table
from opcap.settings.files import FileSettings
from tests.inputs.forms import codes, jalali, save

DAYS = [date(2018, 1, 1) + timedelta(7 * week) for week in range(200)]


@pytest.fixture
def table(tmp_path):
    def call(*cells, beside="1", **given):
        path = save(tmp_path, "when;other\n" + "".join(f"{cell};{beside}\n" for cell in cells))
        return read_table(path, FileSettings(header_row=1, **given), section="losses")

    return call


# Nowruz 1399 fell on 20 March 2020, so 25 March was 6 Farvardin.
@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-25", "2020/3/25", "25.03.2020", "3/25/2020", "20200325", "25032020", "43915"),
        *("43915.75", "25-Mar-20", "March 25th, 2020", "Wed, 25 Mar 2020 23:59:00 GMT"),
        *("25. März 2020", "25 марта 2020 г.", "2020-03-25T23:59:59.123+03:30", "20200325T1030"),
        *("3/25/2020 7:15 PM", "25MAR2020:10:30:00", "25-MAR-20 10.30.00.000000 AM"),
        *("1399/01/06", "13990106", "۱۳۹۹/۱/۶", "۶ فروردین ۱۳۹۹", "6 Farvardin 1399"),
    ],
)
def test_one_cell(table, cell):
    assert table(cell).dates("when").values[0] == date(2020, 3, 25)


@pytest.mark.parametrize(
    "cell",
    [
        "2021-02-29",
        "31/04/2020",
        "1400/12/30",
        "1445/01/01",
        "9999-12-31",
        "2020",
        "Mar 2020",
        "0",
        "soon",
    ],
)
def test_what_is_no_day_is_a_problem(table, cell):
    assert table("2020-01-01", cell).dates("when").problems["line"].to_list() == [3]


def test_both_orders_fitting_is_refused_by_the_name_of_the_setting(table):
    with pytest.raises(InputError, match=r"01/02/2020.*line 2.*date_order.*\[losses\]"):
        table("01/02/2020", "03/04/2020").dates("when")


@pytest.mark.parametrize(("order", "month"), [("dmy", 2), ("mdy", 1)])
def test_the_setting_settles_it(table, order, month):
    assert table("01/02/2020", date_order=order).dates("when").values[0].month == month


def test_one_late_day_decides_for_the_column(table):
    assert table("01/02/2020", "01/13/2020").dates("when").values[0] == date(2020, 1, 2)


def test_a_lone_proof_among_many_dates_is_doubted(table):
    dates = table(*[f"01/{month:02}/2020" for month in range(2, 13)] * 2, "01/13/2020").dates(
        "when"
    )
    assert codes(dates.warnings) == ["date_order_inferred"]


def test_another_column_is_a_clue(table):
    dates = table("01/02/2020", beside="25/12/2020").dates("when")
    assert (dates.values[0], codes(dates.warnings)) == (date(2020, 2, 1), ["date_order_inferred"])


def test_two_orders_in_one_column(table):
    with pytest.raises(InputError, match="mixes"):
        table("13/01/2020", "01/13/2020", "01/02/2020").dates("when")
    dates = table(*(f"{day:%d/%m/%Y}" for day in DAYS), "01/13/2020").dates("when")
    assert dates.values.to_list() == [*DAYS, None]


@pytest.mark.parametrize("pattern", ["%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%y%m%d"])
def test_two_digit_years(table, pattern):
    assert table(*(f"{day:{pattern}}" for day in DAYS)).dates("when").values.to_list() == DAYS


def test_a_slip_does_not_turn_the_column_round(table):
    dates = table(*(f"{day:%d/%m/%y}" for day in DAYS), "31/02/20").dates("when")
    assert dates.values.to_list() == [*DAYS, None]


def test_a_two_digit_year_may_be_jalali(table):
    with pytest.raises(InputError, match="calendar"):
        table("98/05/12").dates("when")
    assert table("98/05/12", calendar="jalali").dates("when").values[0] == date(2019, 8, 3)
    assert table("98/05/12", calendar="gregorian").dates("when").values[0] == date(1998, 5, 12)


def test_month_ends_show_the_calendar(table):
    days = [date(2018, 1, 1) + timedelta(day) for day in range(1000)]
    cells = [jalali(day).strftime("%y/%m/%d") for day in days]
    assert table(*cells).dates("when").values.to_list() == days


def test_a_lone_jalali_year_is_a_slip(table):
    assert table(*DAYS, "1398-05-12").dates("when").problems.height == 1


def test_dates_half_converted_by_a_spreadsheet(table):
    swapped = [f"2020-{day:02}-03" for day in range(1, 13)]
    dates = table(*swapped, "13/03/2020", "14/03/2020", "15/03/2020").dates("when")
    assert codes(dates.warnings) == ["dates_half_converted"]


@pytest.mark.parametrize(
    ("cell", "start"),
    [
        ("2020", date(2020, 1, 1)),
        ("1399", date(2020, 3, 20)),
        *(
            (cell, date(2020, 7, 1))
            for cell in ("2020Q3", "Q3 2020", "2020-07", "Jul 2020", "2020M07")
        ),
    ],
)
def test_periods(table, cell, start):
    assert table(cell).dates("when", periods=True).values[0] == start


def test_years(table):
    years = table("2020", "FY2021", "2,022", "2023.0", "01/02/2024", "2025-12-31", "x").years(
        "when"
    )
    assert years.values.to_list() == [2020, 2021, 2022, 2023, 2024, 2025, None]
    persian = table("۱۴۰۰").years("when")
    assert (persian.values[0], persian.jalali) == (1400, True)


def test_the_tehran_index_agrees_with_its_own_gregorian_column(public_data):
    index = read_table(public_data("tehran_index.csv"))
    assert (index.dates("<DTYYYYMMDD>").values == index.dates("<DTYYYYMMDD2>").values).all()


def test_a_long_column_of_few_dates(tmp_path):
    text = "date,n\n" + "13.01.2020 10:30,1\nn/a,1\n,1\n" * 8000
    dates = read_table(save(tmp_path, text)).dates("date")
    assert dates.values.to_list() == [date(2020, 1, 13), None, None] * 8000
    assert dates.problems.is_empty()
