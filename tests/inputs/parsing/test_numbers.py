from decimal import Decimal

import pytest

from opcap.core.errors import InputError
from opcap.inputs.tables.reading import read_table
from opcap.settings.files import FileSettings
from tests.inputs.forms import codes, save


@pytest.fixture
def parse(tmp_path):
    def call(*cells, beside="x", delimiter=";", **given):
        rows = "".join(f'{beside}{delimiter}"{cell}"\n' for cell in cells)
        path = save(tmp_path, f"other{delimiter}loss\n{rows}")
        settings = FileSettings(header_row=1, **given)
        return read_table(path, settings, section="losses").numbers("loss")

    return call


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((x, "1234.5") for x in ("1,234.50", "1.234,50", "1 234,50", "1'234.50", "1’234.5")),
        *((x, "1234.5") for x in ("۱٬۲۳۴٫۵۰", "١٢٣٤٫٥", "۱۲۳۴/۵", "１２３４．５", "1\u202f234,5")),
        *((x, "1234.5") for x in ("$1,234.50", "1.234,50 €", "EUR 1234.5", "1234,5 руб.")),
        *((x, "-500") for x in ("(500)", "-500", "−500", "500-", "($500)", "-$500", "$ (500)")),
        ("1.2E+06", "1200000"),
        ("1,2E+06", "1200000"),
        ("12,34,567", "1234567"),
        ("1.234,-", "1234"),
        ("0,125", "0.125"),
        ("1234,567", "1234.567"),
        (".5", "0.5"),
        ("8.5%", "0.085"),
        ("$ -", "0"),
        ("123456789012345678.91", "123456789012345678.91"),
    ],
)
def test_one_cell(parse, cell, value):
    numbers = parse(cell)
    assert (numbers.exact[0], numbers.values[0]) == (Decimal(value), float(value))


@pytest.mark.parametrize(
    "cell",
    [
        *("1.2m", "5k", "about 5", "500 CR", "1,23,4", "12 34", "1.2.3", "(5", "--5", "5-10"),
        *("inf", "1e999", "#REF!", "0x10", "2020-01-05", "01.02.2020", "1_000", "<100", "10²"),
    ],
)
def test_what_is_not_a_number_is_a_problem(parse, cell):
    numbers = parse("7", cell)
    assert numbers.values.to_list() == [7, None]
    assert numbers.problems["line"].to_list() == [3]


def test_blanks_are_no_problem(parse):
    numbers = parse("7", "", "n/a", "-")
    assert (numbers.values.null_count(), numbers.problems.height) == (3, 0)


@pytest.mark.parametrize(
    ("proof", "value"), [("2.5", 1234), ("1,000,000", 1234), ("2,5", 1.234), ("1.000.000", 1.234)]
)
def test_the_column_decides(parse, proof, value):
    assert parse("1,234", proof).values[0] == value


@pytest.mark.parametrize("cells", [("1,234", "5,678"), ("1.234", "5.678"), ("$1,234", "12345")])
def test_no_clue_is_refused_by_the_name_of_the_setting(parse, cells):
    with pytest.raises(InputError, match=r"line 2.*decimal_mark.*\[losses\]"):
        parse(*cells)


def test_the_setting_settles_it(parse):
    assert parse("1,234", decimal_mark=".").values[0] == 1234
    assert parse("1,234", decimal_mark=",").values[0] == 1.234


@pytest.mark.parametrize(
    ("cells", "options", "value"),
    [
        (["1,234"], {"beside": "7,25"}, 1.234),
        (["1.250", "950"], {}, 1250),
        (["1.234"], {"delimiter": ","}, 1.234),
        (["1,234"] * 30 + ["2,5"], {}, 1.234),
    ],
)
def test_a_weak_clue_is_followed_with_a_warning(parse, cells, options, value):
    numbers = parse(*cells, **options)
    assert (numbers.values[0], codes(numbers.warnings)) == (value, ["decimal_mark_inferred"])


def test_a_cell_against_the_convention_is_a_problem(parse):
    numbers = parse(*["1.50"] * 20, "2,50", "1,234")
    assert numbers.values.to_list()[-2:] == [None, 1234]
    assert "decimal point" in numbers.problems["reason"][0]


def test_two_conventions_leave_the_undecided_unread(parse):
    with pytest.raises(InputError, match="mixes"):
        parse("1.50", "2.50", "2,50", "1,234")
