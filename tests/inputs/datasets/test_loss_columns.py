"""Which column is which, and in what unit."""

import pytest

from opcap.core.errors import InputError
from opcap.inputs.tables.units import stated_unit
from tests.inputs.ledgers import (
    DAYS,
    HEADER,
    SIZES,
    TOTAL,
    assert_clean,
    loud,
    read,
    replaced,
    table,
    total,
    usually,
)

NAMED = HEADER[:3]


def under(*header_rows, **columns):
    return [*(row.split(",") for row in header_rows), *table(**columns)[1:]]


@pytest.mark.parametrize(
    "header",
    [
        ("Event ID,Date,Business line,Loss amount,,", ",,,Gross,Recovery,Net"),
        (",,,Loss amount,,", "Event ID,Date,Business line,Gross,Recovery,Net"),
        ("Event ID,Date,Business line,Gross,Recovery,Net", ",,,Amount,Amount,Amount"),
        (
            ",,,Gross loss,Recovery,Potential loss",
            "Event ID,Date,Business line,Amount,Amount,Amount",
        ),
        ("Event ID,Date,Business line,Amount,Amount,Amount", ",,,Actual,Recovered,Potential"),
        ("Event,,,Actual loss,Recoveries,Worst case", "ID,Date,Business line,Value,Direct,Amount"),
    ],
)
def test_a_header_of_two_rows(tmp_path, header):
    checked = read(tmp_path, under(*header, a=100, b=lambda x: 9 * x))
    assert_clean(checked)
    assert (total(checked, "recovery"), loud(checked)) == (1200, [])


def test_a_title_is_no_row_of_groups(tmp_path):
    assert_clean(read(tmp_path, [["Report", "Potential and actual losses"], *table()]))


@pytest.mark.parametrize(
    "header",
    [
        "Référence,Date de comptabilisation,Ligne de métier,Perte brute",
        "ID evento,Fecha de ocurrencia,Linea de negocio,Perdida bruta",
        "ReferenceIDNumber,DateOfRecognition,BusinessLineLevel1,GrossLossAmount",
        "Issue key,Custom field (Event date),Custom field (Business line),Custom field (Loss)",
    ],
)
def test_other_peoples_names(tmp_path, header):
    checked = read(tmp_path, under(header))
    assert_clean(checked)
    assert checked.rows.select("event_id", "business_line").row(0) == ("L01", "Retail Banking")
    assert not checked.report.warnings


@pytest.mark.parametrize("actual", ["Realised loss", "Financial impact", "Paid to date value"])
def test_a_potential_loss_gives_way(tmp_path, actual):
    grid = table([*NAMED, actual], **{"Estimated loss": lambda x: 9 * x})
    try:
        assert_clean(read(tmp_path, grid))
    except InputError as error:
        assert error.choices[0] == f'columns.gross_loss = "{actual}"'


def test_a_potential_loss_alone_is_read_with_a_warning(tmp_path):
    assert loud(read(tmp_path, table([*NAMED, "Potential loss"]))) == ["column_inferred"]


def test_candidates_come_with_their_values(tmp_path):
    with pytest.raises(InputError, match=r"'Hit' \(14200, 51000, 6900\) or 'Fees' \(5\)"):
        read(tmp_path, table([*NAMED, "Hit"], Fees=5))


def test_the_date_of_the_event_comes_before_that_of_its_record(tmp_path):
    header = ["Event ID", "Happened", "Business line", "Gross loss"]
    assert_clean(read(tmp_path, table(header, **{"Created date": "2024-01-02"})))


@pytest.mark.parametrize(
    ("names", "month"),
    [("Year,Month,Day", "%m"), ("LossYear,LossMonth,LossDay", "%b"), ("Año,Mes,Día", "%m")],
)
def test_year_month_and_day_apart(tmp_path, names, month):
    body = [[x.year, f"{x:{month}}", x.day, size] for x, size in zip(DAYS, SIZES, strict=True)]
    checked = read(tmp_path, [[*names.split(","), "Loss"], *body])
    assert_clean(checked)
    assert not checked.report.warnings


@pytest.mark.parametrize(
    "columns",
    [{"Recouped": 5}, {"Salvage value": 5}, {"Insurer paid": 5}, {"Exp": usually("K", r1="M")}],
)
def test_a_column_that_would_change_the_figures_is_read_or_named(tmp_path, columns):
    (warning,) = read(tmp_path, table(**columns)).report.warnings
    assert next(iter(columns)) in warning.message


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Amounts in thousands of EUR", ("EUR", "thousands")),
        ("Register (USD '000) - confidential", ("USD", "thousands")),
        ("Verluste in TEUR", ("EUR", "thousands")),
        ("Pertes 2023, en k€", ("EUR", "thousands")),
        ("Cifras en miles de euros", ("EUR", "thousands")),
        ("All figures £m", ("GBP", "millions")),
        ("$000s", ("USD", "thousands")),
        ("in 1,000 CHF", ("CHF", "thousands")),
        ("(₹ in crore)", ("INR", "crores")),
        ("в тыс. руб.", ("RUB", "thousands")),
        ("Losses in 2023, EUR million", ("EUR", "millions")),
        ("Losses over EUR 10 thousand", (None, None)),
        ("Losses above 1,000 EUR", (None, None)),
        ("Threshold: €20k", (None, None)),
        ("Losses of a million or more", (None, None)),
        ("Thousand Oaks branch, M Smith", (None, None)),
        ("Distance in miles", (None, None)),
    ],
)
def test_what_a_title_says_of_its_unit(text, unit):
    assert stated_unit(text, prose=True) == unit


@pytest.mark.parametrize(
    "grid",
    [
        [["Losses (EUR thousands)"], [], *table()],
        [*table(), [], ["Note: amounts in EUR '000"]],
        table([*NAMED, "Gross loss, k€"]),
        table([*NAMED, "Pérdida bruta (miles de euros)"]),
        under(",".join(HEADER), ",,,EUR '000"),
        under(",,,TEUR", ",".join(HEADER)),
        table(Units="EUR thousand"),
    ],
    ids=["title", "note", "header", "spanish", "row below", "row above", "column"],
)
@pytest.mark.slow
def test_a_scale_is_kept_wherever_it_is_stated(tmp_path, grid):
    checked = read(tmp_path, grid)
    assert_clean(checked)
    assert (checked.report.currency, checked.report.unit, loud(checked)) == ("EUR", 1000, [])
    assert read(tmp_path, grid, scale="units").report.unit == 1


def test_scales_that_disagree(tmp_path):
    with pytest.raises(InputError, match=r'scale = "millions" or scale = "thousands"'):
        read(tmp_path, [["In millions"], *table([*NAMED, "Loss (thousands)"])])


def test_a_unit_for_each_row(tmp_path):
    changed = {(1, 3): 51, (9, 3): 0.31}
    assert_clean(read(tmp_path, table(changed=changed, Scale=usually("1", r1="k", r9="Million"))))
    held = read(tmp_path, table(Scale=usually("thousand", r1="heaps"))).quarantined
    assert held["line"].to_list() == [3]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("40k", 40_000), ("1.25 Mio.", 1_250_000), ("2bn", 2 * 10**9), ("(1.5M)", -1_500_000),
        ("500 CR", -500), ("500DR", 500), ("CR 1,500.50", -1500.5), ("3 lakh", 300_000),
    ],
)  # fmt: skip
@pytest.mark.slow
def test_shorthand(tmp_path, cell, value):
    assert read(tmp_path, table(changed={(0, 3): cell})).rows["gross_loss"][0] == value


def test_shorthand_beside_currencies_scales_and_recoveries(tmp_path):
    header = [*NAMED, "Loss (EUR thousands)"]
    rows = read(tmp_path, table(header, {(0, 3): "€1.5m"}, Recovery=usually("", r0="200 CR"))).rows
    assert rows.select("gross_loss", "recovery").row(0) == (1500, 200)
    rupiah = read(tmp_path, table(changed=replaced(3, (f"{x} IDR" for x in SIZES))))
    assert (total(rupiah), rupiah.report.currency) == (TOTAL, "IDR")


@pytest.mark.parametrize("cells", [("5M", "7MM"), ("₹5 Cr", "₹700")])
def test_shorthand_with_two_meanings_is_not_guessed(tmp_path, cells):
    held = read(tmp_path, table(changed=replaced(3, cells))).quarantined
    assert 2 in held["line"]


def test_cr_is_no_credit_wherever_the_file_names_rupees(tmp_path):
    cell = {(0, 3): "5 Cr"}
    for grid in (
        table([*NAMED, "Loss (INR)"], cell),
        table(changed=cell, Currency=usually("INR")),
        [["Amounts in INR"], *table(changed=cell)],
    ):
        (reason,) = read(tmp_path, grid).quarantined["reason"]
        assert "a credit or crores" in reason
    both = read(tmp_path, table([*NAMED, "Loss (INR)"], cell | {(1, 3): "900 Dr"}))
    assert both.rows["gross_loss"].head(2).to_list() == [-5, 900]


def test_one_odd_currency_is_not_the_files(tmp_path):
    (rates := tmp_path / "rates.csv").write_text("currency,rate\nGBP,2\n")
    for grid in (table(changed={(0, 3): "£14200"}), table(Currency=usually("", r0="GBP"))):
        checked = read(tmp_path, grid)
        assert (checked.report.currency, checked.quarantined["line"].to_list()) == (None, [2])
        assert_clean(read(tmp_path, grid, currency="GBP"))
        assert total(read(tmp_path, grid, currency="EUR", rates=rates)) == TOTAL + SIZES[0]


@pytest.mark.parametrize("header", ["Txn ccy", "Denominated", "Devise d'origine"])
def test_currencies_are_known_by_their_codes(tmp_path, header):
    with pytest.raises(InputError, match="rate table"):
        read(tmp_path, table(**{header: usually("EUR", r0="JPY")}))


@pytest.mark.parametrize(
    ("local", "base", "currency"),
    [
        ("Gross loss", "Gross loss EUR", "Currency"),
        ("Amount (local)", "Amount (EUR)", "Ccy"),
        ("LocalAmount", "BaseAmount", "LocalCurrency"),
        ("Loss in original currency", "Loss in reporting currency", "Original currency"),
    ],
)
def test_the_reporting_currency_is_preferred_to_the_local(tmp_path, local, base, currency):
    columns = {currency: usually("EUR", r0="JPY"), base: SIZES, "Recovery (local)": 160}
    checked = read(tmp_path, table([*NAMED, local], {(0, 3): 160 * SIZES[0]}, **columns))
    assert_clean(checked)
    first = checked.rows.select("currency", "original_amount", "recovery").row(0)
    assert (first, checked.report.currency, loud(checked)) == (
        ("JPY", 160 * SIZES[0], 1),
        "EUR",
        [],
    )


def test_another_amount_in_euros_is_no_conversion(tmp_path):
    with pytest.raises(InputError):
        read(tmp_path, table(Ccy=usually("EUR", r0="JPY"), **{"Cost EUR": 5}))


def test_a_misspelt_label_in_the_mapping(tmp_path):
    def mapping(label):
        return read(tmp_path, table(), labels={"business_line": {label: "Retail Banking"}})

    assert "did you mean 'Asset Management'" in mapping("Aset Managment").report.warnings[0].message
    assert loud(mapping("Cards")) == []


def test_too_many_cells(tmp_path):
    with pytest.raises(InputError, match=r"12 cells.*'Event type'.*12 different"):
        read(tmp_path, table(**{"Event type": lambda x: f"Case {x}"}), limits={"model_cells": 11})
