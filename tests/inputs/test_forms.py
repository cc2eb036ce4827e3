"""Every form of every kind of input gives what the clean file gives."""

import random
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.inputs.validation.financials import load_financials
from opcap.inputs.validation.losses import load_losses
from opcap.inputs.validation.panel import load_panel
from opcap.inputs.validation.prices import load_prices
from opcap.settings.root import Settings
from tests.inputs.forms import DATES, NUMBERS, Form, forms, write

pytestmark = pytest.mark.slow

DEFAULTS = Settings()
LANGUAGES = {
    "english": (
        ["event_id", "date", "business_line", "event_type", "gross_loss", "recovery"],
        ["Retail Banking", "Trading & Sales", "Crédit privé"],
        ["IF", "ET2"],
    ),
    "regulator": (
        [
            *("Unique identifier", "Date of financial impact", "Business", "Event type level 1"),
            *("Gross operational loss", "Recovery Amount"),
        ],
        ["BL3", "BL2", "Private bank"],
        ["Internal fraud", "EF"],
    ),
    "russian": (
        [
            "Номер события",
            "Дата учёта",
            "Бизнес-линия",
            "Тип события",
            "Сумма убытка",
            "Возмещение",
        ],
        ["Розничный банкинг", "Торговля и продажи", "Казначейство"],
        ["Внутреннее мошенничество", "ВНЕШНЕЕ МОШЕННИЧЕСТВО"],
    ),
    # In Arabic letter forms, as Windows-1256 keeps them.
    "persian": (
        ["شناسه رويداد", "تاريخ", "خط كسب و كار", "نوع رويداد", "زيان ناخالص", "بازيافت"],
        ["بانكداري خرد", "معاملات و فروش", "خزانه"],
        ["تقلب داخلي", "تقلب خارجي"],
    ),
}


def check_losses(folder, form, seed=1, language="english"):
    rng = random.Random(seed)
    header, lines, kinds = LANGUAGES[language]
    rows, expected = [header], []
    for number in range(30):
        day = date(2019, 1, 1) + timedelta(rng.randrange(1500))
        line, kind = rng.randrange(3), rng.randrange(2)
        gross = round(rng.lognormvariate(8, 3), 2) * rng.choice([1, 1, 1, 1, -1])
        recovery = round(max(gross, 0) * rng.choice([0, 0.25]), 2)
        rows.append([f"{number:04}", day, lines[line], kinds[kind], gross, float(recovery)])
        label = (BUSINESS_LINES[2], BUSINESS_LINES[1], lines[2])[line]
        amounts = Decimal(str(gross)), Decimal(str(recovery))
        expected.append((f"{number:04}", day, label, EVENT_TYPES[kind], *amounts))
    checked = load_losses(write(folder, rows, form), DEFAULTS.losses)
    assert checked.rows.select(LANGUAGES["english"][0]).rows() == expected
    assert checked.report.rows_read == 30
    assert {x.code for x in checked.report.warnings if x.level != "note"} <= {"labels_not_basel"}


@settings(max_examples=40)
@given(forms, st.integers(0, 999), st.sampled_from(list(LANGUAGES)))
def test_losses_in_a_random_form(tmp_path_factory, form, seed, language):
    if language == "persian" and form.dates == "two-digit year":
        form = replace(form, dates="jalali")  # rightly refused: it could be either calendar
    check_losses(tmp_path_factory.mktemp("form"), form, seed, language)


@pytest.mark.parametrize(
    "form",
    [Form(numbers=name) for name in NUMBERS] + [Form(dates=name) for name in DATES],
    ids=lambda form: f"{form.numbers}, {form.dates}",
)
def test_losses_in_each_form_of_number_and_date(tmp_path, form):
    check_losses(tmp_path, form)


@pytest.mark.parametrize(
    ("language", "encoding"), [("english", "cp1252"), ("russian", "cp1251"), ("persian", "cp1256")]
)
def test_losses_in_each_code_page(tmp_path, language, encoding):
    check_losses(tmp_path, Form(encoding=encoding, delimiter=";"), language=language)
    with pytest.raises(UnicodeDecodeError):
        (tmp_path / "input.csv").read_text("utf-8")


def prices():
    rng = random.Random(2)
    days = [date(2021, 1, 4) + timedelta(day) for day in range(80) if day % 7 < 5]
    return [["date", "close"], *([day, round(rng.gauss(4000, 30), 2)] for day in days)]


def panel():
    rng = random.Random(3)
    return [
        ["company", "year", "operating_profit", "total_assets", "loss_ratio"],
        *(
            [name, year, *(round(rng.gauss(mean, mean / 5), 2) for mean in (5e3, 2e6, 0.7))]
            for name in ("Alpha", "Bêta, SA", "Gamma", "Delta", "Omega", "Sigma")
            for year in range(2015, 2021)
        ),
    ]


def financials():
    rng = random.Random(4)
    return [
        ["item", "business_line", 2021, 2022, 2023],
        *(
            ["Gross income", line, *(round(rng.gauss(2e6, 2e6), 2) for _ in range(3))]
            for line in BUSINESS_LINES
        ),
    ]


@pytest.mark.parametrize(
    ("rows", "load", "section"),
    [
        (prices(), load_prices, DEFAULTS.market),
        (panel(), load_panel, DEFAULTS.insurers),
        (financials(), load_financials, DEFAULTS.formulas),
    ],
    ids=["prices", "panel", "financials"],
)
def test_other_inputs_in_a_random_form(tmp_path, rows, load, section):
    clean = load(write(tmp_path, rows, Form()), section).rows.drop("line")
    figures = {row[-1] for row in rows[1:]}
    assert figures <= {
        float(x) for column in clean if column.dtype.is_numeric() for x in column if x
    }

    @settings(max_examples=15)
    @given(forms)
    def same(form):
        checked = load(write(tmp_path, rows, form), section)
        assert checked.report.rows_quarantined == 0
        assert checked.rows.drop("line").equals(clean)

    same()
