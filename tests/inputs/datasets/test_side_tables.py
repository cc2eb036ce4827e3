from datetime import date
from decimal import Decimal

import pytest

from opcap.core.errors import InputError
from opcap.inputs.datasets.losses.inflation import read_inflation
from opcap.inputs.datasets.losses.rates import read_rates
from opcap.settings.files import FileSettings
from opcap.settings.losses import LossSettings
from tests.inputs.forms import save


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        ("year,index\n2021,103.5\n2020,100\n", [date(2020, 1, 1), date(2021, 1, 1)]),
        ("CPI;Quarter\n100;2020Q1\n103,5;2020Q2\n", [date(2020, 1, 1), date(2020, 4, 1)]),
        ("TIME,OBS\n2020-01,100\n2020-02,103.5\n", [date(2020, 1, 1), date(2020, 2, 1)]),
        ("سال,شاخص\n۱۳۹۹,۱۰۰\n۱۴۰۰,۱۰۳٫۵\n", [date(2020, 3, 20), date(2021, 3, 21)]),
    ],
)
def test_an_index_by_any_period(tmp_path, text, starts):
    # The loss file's own header row is not that of the index.
    index = read_inflation(save(tmp_path, text), LossSettings(header_row=7))
    assert index.rows() == list(zip(starts, [100, 103.5], strict=True))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,inflation\n2020,2.1\n2021,3.0\n", "rate of change"),
        ("year,index\n2020,2.1%\n2021,3%\n", "rate of change"),
        ("year,index\n2020,100\n2021,0\n", "line 3 is not positive"),
        ("year,index\n2020,100\n2020,101\n", "line 3 has a second"),
        ("year,index\n2020,100\n2021,\n2022,103\n", "line 3.*blank"),
        ("year,index\n2020,100\n2021,10350\n", "20-fold"),
        ("date,index\n01/01/2020,100\n01/02/2020,101\n", r"\[losses.inflation_format\]"),
    ],
)
def test_a_doubtful_index_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_inflation(save(tmp_path, text), FileSettings())


@pytest.mark.parametrize(
    "text",
    [
        "currency,rate\nusd,1.250\nEUR,1\n",
        "Валюта;Номинал;Курс\nUSD;100;125,00\n",
        "year,USD,GBP\n2020,1.25,\n",
    ],
)
def test_rates_in_each_layout(tmp_path, text):
    rates = read_rates(save(tmp_path, text), FileSettings())
    assert rates.filter(currency="USD")["rate"].to_list() == [Decimal("1.25")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("currency,rate\nUSD,1.1\nUSD,1.2\n", "line 3 gives 'USD' a second"),
        ("currency,rate\nUSD,-1.1\n", "positive"),
        ("currency,price\nUSD,1.1\n", "one column 'rate'"),
        ("currency;rate\nUSD;1,250\nJPY;150\n", r"\[losses.rates_format\]"),
    ],
)
def test_doubtful_rates_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_rates(save(tmp_path, text), FileSettings())
