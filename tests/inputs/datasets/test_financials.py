import openpyxl
import polars as pl
import pytest

from opcap.core.errors import InputError
from opcap.example.financials import write_financials, write_template
from opcap.inputs.validation.financials import load_financials
from opcap.losses.formulas import formula_figures
from opcap.settings.formulas import FormulaSettings

TOP = "Item,Business line,2022,2023,2024\n"


@pytest.fixture
def load(tmp_path):
    def call(text, **settings):
        (tmp_path / "financials.csv").write_text(text, encoding="utf-8")
        return load_financials(tmp_path / "financials.csv", FormulaSettings(**settings))

    return call


@pytest.fixture
def example(tmp_path):
    write_financials(tmp_path / "example.csv", seed=1)
    return tmp_path / "example.csv"


def amounts(checked):
    assert checked.report.rejection is None
    return checked.rows["amount"].to_list()


def test_the_template_filled_in_reads_as_the_example_does(example, tmp_path):
    path = tmp_path / "template.xlsx"
    write_template(path)
    assert "no amounts" in load_financials(path, FormulaSettings()).report.rejection

    book = openpyxl.load_workbook(path)
    given = {row[:2]: row[2:] for row in pl.read_csv(example, infer_schema=False).rows()}
    given["Item", "Business line"] = ("2022", "2023", "2024")
    for row in book.active.iter_rows():
        for cell, text in zip(row[2:], given.get((row[0].value, row[1].value), ()), strict=False):
            cell.value = int(text) if text.isdigit() else text
    book.save(path)
    filled, expected = (load_financials(each, FormulaSettings()) for each in (path, example))
    assert filled.rows.drop("line").equals(expected.rows.drop("line"))
    assert (filled.report.currency, filled.report.warnings) == ("EUR", ())


def test_the_long_form_reads_as_the_wide_one(example, load):
    wide = load_financials(example, FormulaSettings()).rows.drop("line")
    assert load(wide.write_csv()).rows.drop("line").equals(wide)


@pytest.mark.parametrize(
    "text",
    [
        'Item,FY2023,FY2024\nCurrency,EUR\nAmounts in,1000\nGross income,"1,200.5",(30)\n',
        "Position;2023 (EUR '000);2024 (EUR '000)\ngross_income;1.200,5;-30\n",
        "Bank,,\nIn thousands of euros,,\nItem,31/12/2023,31/12/2024\nGROSS INCOME,1200.5,-30\n",
        "year,item,amount\n2023,Gross income,€1200500\n2024,Gross income,-€30000\n",
    ],
)
def test_currency_and_unit_are_found_wherever_the_file_states_them(load, text):
    checked = load(text)
    assert amounts(checked) == [1_200_500, -30_000]
    assert (checked.report.currency, checked.rows["year"].to_list()) == ("EUR", [2023, 2024])


def test_statements_that_disagree_are_errors(load):
    with pytest.raises(InputError, match="1,000 by the settings and 1,000,000 by the row"):
        load(TOP + "Amounts in,,millions\nGross income,,1,2,3\n", unit=1000)
    with pytest.raises(InputError, match="the currency is given as"):
        load(TOP + "Currency,,EUR\nGross income,,$1,$2,$3\n")
    with pytest.raises(InputError, match="no unit"):
        load(TOP + "Amounts in,,lots\nGross income,,1,2,3\n")


def test_business_lines_by_code_alone_or_with_a_beta_of_ones_own(load):
    text = TOP + "Gross income,BL3,1,,\nTrading & Sales,,2,,\nGross income,leasing,3,,\n"
    assert "'leasing' is not one of Basel's" in load(text).report.rejection
    lines = load(text, betas={"Leasing": 0.18}).rows["business_line"].to_list()
    assert lines == ["Retail Banking", "Trading and Sales", "Leasing"]


def test_expenses_may_all_be_negative(load):
    checked = load(TOP + "Interest expense,,(1),(2),(3)\nFee expense,,-4,0,\n")
    assert amounts(checked) == [1, 2, 3, 4, 0]


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("Divident income,,1,2,3", "Did you mean 'Dividend income'?"),
        ("Gross income,,1,2,3\nGross income,,,,4", "gross_income, 2024 is given more than once"),
        ("Gross income,,1,two,3", "line 2: amount: 'two' is not a number"),
        ("Gross income,,1,2%,3", "'2%' is not an amount of money"),
        ("Gross income,,1,1e30,3", "'1e30' is not an amount of money"),
        ("Fee expense,,1,-2,3", "give all expenses one sign"),
        ("Interest income,,1,-2,3", "cannot be negative"),
        ("Fee income,Retail Banking,1,2,3", "only gross income is given by business line"),
    ],
)
@pytest.mark.slow
def test_one_bad_row_rejects_the_file(load, rows, named):
    assert named in load(f"{TOP}{rows}\n").report.rejection


def test_the_example_fills_every_formula(example):
    settings = FormulaSettings()
    result = formula_figures(load_financials(example, settings), None, settings, 2024)
    assert result.standardised_basel3_detail.business_indicator == pytest.approx(6e9, rel=0.05)
    assert None not in (result.basic_indicator, result.standardised_basel2, result.solvency2)
