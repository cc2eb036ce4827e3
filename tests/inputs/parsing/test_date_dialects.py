from datetime import UTC, date, datetime, time

import pytest

from opcap.core.errors import InputError
from tests.inputs.ledgers import DAYS, assert_clean, loud, read, replaced, table

SPANISH = "ene feb mar abr mayo jun jul agosto sep oct nov dic"


def seconds(day):
    return int(datetime.combine(day, time(23, 59), UTC).timestamp())


DIALECTS = {
    "unix": seconds,
    "milliseconds": lambda d: 1000 * seconds(d),
    "nanoseconds": lambda d: 10**9 * seconds(d),
    ".NET": lambda d: f"/Date({seconds(d)}000)/",
    "javascript": lambda d: f"{d:%a %b %d %Y} 23:10:00 GMT-0500 (Eastern Standard Time)",
    "java": lambda d: f"{d:%a %b %d} 23:10:00 CET {d.year}",
    "zoned": lambda d: f"{d}T00:10:00+01:00[Europe/Paris]",
    "mail": lambda d: f"{d:%a, %d %b %Y} 10:00:00 GMT",
    "jira": lambda d: f"{d:%d/%b/%y} 9:05 AM",
    "with the hour": lambda d: f"{d:%Y%m%d}17",
    "spanish": lambda d: f"{d.day} de {SPANISH.split()[d.month - 1]} de {d.year}",
}


def dated(write):
    return table(changed=replaced(1, map(write, DAYS)))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dates_that_need_no_setting(tmp_path, dialect):
    checked = read(tmp_path, dated(DIALECTS[dialect]))
    assert_clean(checked)
    assert loud(checked) == []


@pytest.mark.parametrize(("epoch", "year"), [("1970-01-01", 1970), ("sas", 1960)])
def test_day_numbers(tmp_path, epoch, year):
    grid = dated(lambda day: (day - date(year, 1, 1)).days)
    (warning,) = read(tmp_path, grid).report.warnings
    assert (warning.level, f'date_epoch = "{year}-01-01"' in warning.message) == ("critical", True)
    assert_clean(read(tmp_path, grid, date_epoch=epoch))


def test_day_numbers_too_small_for_a_spreadsheet(tmp_path):
    with pytest.raises(InputError, match="date_epoch"):
        read(tmp_path, dated(lambda day: (day - date(2009, 1, 1)).days))


@pytest.mark.parametrize("form", ["%b-%y", "%B '%y", "%y-%b", "%m/%y", "%b%y", "%m/%Y"])
def test_month_and_year(tmp_path, form):
    checked = read(tmp_path, dated(lambda day: f"{day:{form}}"))
    assert checked.rows["date"].to_list() == [day.replace(day=1) for day in DAYS]


@pytest.mark.parametrize("form", ["%y", "FY%y", "'%y"])
def test_a_two_digit_year_alone(tmp_path, form):
    checked = read(tmp_path, dated(lambda day: f"{day:{form}}"))
    assert checked.rows["date"].to_list() == [date(day.year, 1, 1) for day in DAYS]


def test_days_and_months_are_not_taken_for_months_and_years(tmp_path):
    cells = [f"Mar-{day:02}" for day in (3, 28, 11, 17, 6, 22, 30, 14, 9, 25, 2, 19)]
    with pytest.raises(InputError, match="no year"):
        read(tmp_path, table(changed=replaced(1, cells)))
