"""What the rows of prices and the columns of financials mean."""

from datetime import date, timedelta

import pytest

from opcap.core.errors import InputError
from opcap.inputs.validation.financials import load_financials
from opcap.inputs.validation.prices import load_prices
from opcap.settings.loading import parse_settings
from tests.inputs.forms import codes, save
from tests.inputs.ledgers import as_csv, loud

DAYS = [date(2021, 1, 1) + timedelta(n) for n in range(40)]
QUOTES = [[day, 100 + (7 * n) % 11 + 0.5] for n, day in enumerate(DAYS)]


def prices(folder, grid, **given):
    return load_prices(save(folder, as_csv(grid)), parse_settings({"market": given}).market)


def income(folder, text, **given):
    settings = parse_settings({"formulas": given}).formulas
    checked = load_financials(save(folder, text), settings)
    return dict(checked.accepted().select("year", "amount").rows()), codes(checked.report.warnings)


@pytest.mark.parametrize("mark", [".", "", "ND", "#N/A", "null", "Holiday"])
def test_a_holiday_is_no_fault(tmp_path, mark):
    quotes = [[day, mark if n % 10 == 3 else price] for n, (day, price) in enumerate(QUOTES)]
    checked = prices(tmp_path, [["observation_date", "XYZ100"], *quotes])
    assert (checked.rows.height, checked.report.rows_quarantined, loud(checked)) == (36, 0, [])


def test_a_long_silence_is_no_holiday(tmp_path):
    quotes = [[day, "." if n > 19 else price] for n, (day, price) in enumerate(QUOTES)]
    assert prices(tmp_path, [["date", "close"], *quotes]).report.rows_quarantined == 20


@pytest.mark.parametrize(("header", "same_days"), [("Symbol", False), ("What", True)])
def test_stacked_series(tmp_path, header, same_days):
    grid = [[header, "date", "close"]]
    grid += [
        ["AB"[n >= 20], DAYS[n % 20] if same_days else day, x] for n, (day, x) in enumerate(QUOTES)
    ]
    with pytest.raises(InputError, match=rf'include = {{ {header} = \["A"\] }}'):
        prices(tmp_path, grid)
    assert prices(tmp_path, grid, include={header: ["B"]}, exclude=[DAYS[0]]).rows.height == 20
    assert prices(tmp_path, grid, exclude={header: ["B"]}).rows.height == 20


def test_exclude_as_a_list_still_means_dates():
    assert parse_settings({"market": {"exclude": ["2021-01-01"]}}).market.series_choice.exclude == (
        DAYS[0],
    )
    assert parse_settings({"market": {"exclude": {"a": "b"}}}).market.series_choice.exclude == ()


def test_an_index_that_is_no_price(tmp_path):
    returns = [["index", "value"], *([day, x - 105] for day, x in QUOTES)]
    with pytest.raises(InputError, match="returns_unit"):
        prices(tmp_path, returns)
    assert prices(tmp_path, returns, returns_unit="percent").rows["date"].to_list() == DAYS
    counted = [["index", "date", "value"], *([n, *row] for n, row in enumerate(QUOTES, 1))]
    assert prices(tmp_path, counted).rows["price"][0] == 100.5


YEARS = {2021: 10, 2022: 11, 2023: 12}


@pytest.mark.parametrize(
    "header",
    [
        "FY21,FY22,FY23",
        "FY 2021 restated,2022A,2023 (audited)",
        "2020/21,2021/22,FY22/23",
        "30/06/2021,30/06/2022,30/06/2023",
        "Year ended 31 March 2021,Mar-22,2023-03-31",
        "2021,2022,31.12.2023",
    ],
)
def test_names_of_years(tmp_path, header):
    assert income(tmp_path, f"Item,{header}\nGross income,10,11,12\n") == (YEARS, [])


@pytest.mark.parametrize(
    "last",
    [
        "9M 2024",
        "H1 2024",
        "2024Q3",
        "1H24",
        "YTD 2024",
        "2024-06-30",
        "2024E",
        "FY24 Budget",
        "Plan 2024",
    ],
)
@pytest.mark.slow
def test_part_years_and_budgets_are_not_used(tmp_path, last):
    text = f"Item,2021,2022,2023,{last}\nGross income,10,11,12,99\n"
    assert income(tmp_path, text) == (YEARS, ["period_not_used"])


@pytest.mark.parametrize(
    "text",
    [
        "Item,2021,2022,2023,2024\n,Actual,Actual,Actual,Forecast\nGross income,10,11,12,99\n",
        ",Actual,,,Budget\nItem,2021,2022,2023,2024\nGross income,10,11,12,99\n",
        "Item,Actual,Actual,Actual,Budget\n,2021,2022,2023,2024\nGross income,10,11,12,99\n",
        ",2021,2022,2023,\nItem,Actual,Actual,Actual,Budget\nGross income,10,11,12,99\n",
        "Item,2021,2022,2023,2023\n,Actual,Actual,Actual,Budget\nGross income,10,11,12,99\n",
        "year,item,amount,scenario\n2021,Gross income,10,Actual\nFY22,Gross income,11,Actual\n"
        "2023,Gross income,12,Actual\n2024,Gross income,99,Budget\nH1 2024,Gross income,6,Actual\n",
    ],
)
@pytest.mark.slow
def test_a_budget_by_a_second_header_or_a_column(tmp_path, text):
    assert income(tmp_path, text) == (YEARS, ["period_not_used"])


def test_financials_take_a_filter_and_a_row_of_units(tmp_path):
    text = "Item,Entity,2021\n,,TEUR\nGross income,A,10\nGross income,B,99\n"
    assert income(tmp_path, text, include={"Entity": "A"})[0] == {2021: 10_000}
