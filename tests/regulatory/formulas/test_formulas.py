"""The formulas against the regulators' worked examples, and sums done by hand."""

import math
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opcap.core.basel import BETAS
from opcap.regulatory.formulas.basel3 import business_indicator_component, internal_loss_multiplier
from opcap.regulatory.formulas.financials import Financials
from opcap.regulatory.formulas.items import BUSINESS_INDICATOR
from opcap.regulatory.formulas.loss_component import LossHistory, annual_losses
from opcap.regulatory.formulas.standard import Basis, evaluate
from opcap.settings.formulas import FormulaSettings

YEARS = (2022, 2023, 2024)
RATES = (0.12, 0.15, 0.18)
INSURER = {
    "life_premiums": (None, 1000, 1500),
    "unit_linked_premiums": (None, 200, 300),
    "non_life_premiums": (None, 500, 700),
    "life_provisions": (None, None, 10_000),
    "unit_linked_provisions": (None, None, 2000),
    "non_life_provisions": (None, None, 900),
    "unit_linked_expenses": (None, None, 40),
    "bscr": (None, None, 1000),
}


def run(items, lines=None, history=None, currency="EUR", ended=None, **settings):
    cells = {(name, None): row for name, row in items.items()}
    cells |= {("gross_income", line): row for line, row in (lines or {}).items()}
    amounts = {
        (*key, year): float(value)
        for key, row in cells.items()
        for year, value in zip(YEARS, row, strict=True)
        if value is not None
    }
    basis = Basis(BETAS, currency, ended_year=ended)
    return evaluate(Financials(amounts), basis, history, FormulaSettings(**settings))


def bank(indicator):
    return {item.name: (0, 0, 0) for item in BUSINESS_INDICATOR} | {"fee_income": (indicator,) * 3}


def postings(*rows):
    money = pl.Decimal(38, 12)
    schema = {"event": pl.String, "year": pl.Int64}
    schema |= dict.fromkeys(["gross_loss", "recovery", "insurance_recovery"], money)
    typed = [(f"id:{event}", year, *(Decimal(str(x)) for x in rest)) for event, year, *rest in rows]
    return pl.DataFrame(typed, schema, orient="row")


def history(years, loss, **more):
    span = range(2025 - years, 2025)
    return LossHistory(postings(*((year, year, loss, 0, 0) for year in span)), span, years, **more)


def messages(result):
    return {warning.code: warning.message for warning in result.warnings}


def test_basic_indicator_averages_only_the_positive_years():
    assert run({"gross_income": (100, -50, 200)}).basic_indicator == pytest.approx(22.5)
    assert run({"gross_income": (100, 0, 0)}).basic_indicator == pytest.approx(15)
    result = run({"gross_income": (-1, 0, -3)})
    assert result.basic_indicator is None
    assert "no_positive_income" in messages(result)


def test_standardised_offsets_lines_floors_years_and_divides_by_three():
    lines = {"Retail Banking": (100, 100, 100), "Trading and Sales": (50, -200, -50)}
    result = run({}, lines)
    assert result.standardised_basel2 == pytest.approx((21 + 0 + 3) / 3)
    assert result.basic_indicator == pytest.approx(0.15 * (150 + 50) / 2)
    assert result.applies == "standardised_basel2"
    assert (
        "150.0 against 170.0 in 2022"
        in messages(run({"gross_income": (170, -100, 50)}, lines))["gross_income_unreconciled"]
    )


def test_the_published_business_indicator_components():
    assert run(bank(35e9)).standardised_basel3 == pytest.approx(5.37e9)
    saudi = run(bank(140e9), currency="SAR", bucket_limits=(4.46e9, 133.8e9))
    assert saudi.standardised_basel3 == pytest.approx(21.05e9, abs=0.005e9)
    assert run(bank(1e9)).standardised_basel3_detail.bucket == 1


@pytest.mark.parametrize(("ratio", "ilm"), [(0, 0.5413), (0.5, 0.8297), (1, 1), (2, 1.2411)])
def test_the_loss_multiplier(ratio, ilm):
    assert internal_loss_multiplier(ratio) == pytest.approx(ilm, abs=5e-5)
    result = run(bank(35e9), history=history(12, ratio * 5.37e9 / 15))
    assert result.standardised_basel3 == pytest.approx(5.37e9 * ilm, rel=1e-4)
    assert result.or1.columns == (*map(str, range(2024, 2014, -1)), "Average")
    assert result.or3.rows[3].values[0] == pytest.approx(67.125e9 * ilm, rel=1e-4)


@given(st.floats(0, 1e12), st.floats(0, 1e12))
def test_the_component_grows_at_a_rate_between_its_coefficients(indicator, more):
    low, high = (
        business_indicator_component(x, (1e9, 30e9), RATES) for x in (indicator, indicator + more)
    )
    assert 0.12 * more - 1e-3 <= high - low <= 0.18 * more + 1e-3


def test_the_business_indicator_takes_sizes_year_by_year_and_maxima_of_means():
    items = {
        "interest_income": (100, 40, 100),
        "interest_expense": (40, 70, 40),
        "interest_earning_assets": (3000, 4000, 5000),
        "dividend_income": (1, 2, 3),
        "fee_income": (30, 0, 0),
        "fee_expense": (0, 12, 12),
        "other_operating_income": (1, 1, 1),
        "other_operating_expense": (4, 4, 4),
        "trading_book_pnl": (9, -9, 0),
        "banking_book_pnl": (-3, -3, -3),
    }
    rows = {row.number: row.values for row in run(items).or2.rows}
    assert [rows[number][0] for number in "12345"] == pytest.approx([52, 14, 9, 75, 9])
    assert rows["1c"] == (5000, 4000, 3000)
    capped = run(items | {"interest_earning_assets": (2000,) * 3}).standardised_basel3_detail
    assert capped.interest_component == pytest.approx(45 + 2)
    other_sides = items | {"other_operating_income": (7, 7, 7), "fee_expense": (0, 30, 30)}
    assert run(other_sides).standardised_basel3_detail.services_component == pytest.approx(7 + 20)


def test_or1_puts_each_loss_under_its_own_year():
    ledger = postings(("old", 2022, 30_000, 0, 0), ("new", 2024, 150_000, 0, 0))
    or1 = run(bank(6e9), history=LossHistory(ledger, range(2022, 2025), 3)).or1
    assert or1.columns == ("2024", "2023", "2022", "Average")
    assert or1.rows[0].values == (150_000, 0, 30_000, 60_000)
    assert or1.rows[5].values == (150_000, 0, 0, 50_000)


@pytest.mark.parametrize(
    ("indicator", "years", "settings", "reason"),
    [
        (0.9e9, 10, {}, "first bucket"),
        (6e9, 4, {}, "4 complete years"),
        (6e9, 10, {"ilm": "one"}, "EU"),
    ],
)
def test_the_multiplier_is_one(indicator, years, settings, reason):
    detail = run(
        bank(indicator), history=history(years, 2e8), **settings
    ).standardised_basel3_detail
    assert detail.capital == detail.business_indicator_component
    assert detail.ilm_from_losses > 1
    assert reason in detail.ilm_reason


def test_five_years_of_losses_are_averaged_over_five():
    result = run(bank(6e9), history=history(5, 1e8))
    assert result.standardised_basel3 == pytest.approx(
        870e6 * math.log(math.e - 1 + (1.5e9 / 870e6) ** 0.8)
    )
    assert "ilm_history_partial" in messages(result)


def test_postings_count_in_their_own_year_net_of_insurance():
    ledger = postings(
        ("split", 2024, 9000, 0, 0),
        ("split", 2022, 12_000, 0, 0),
        ("insured", 2022, 500_000, 50_000, 0),
        ("insured", 2023, 0, 0, 300_000),
        ("exact", 2024, "20000.3", "0.1", "0.2"),
        ("small", 2024, 25_000, 0, 5001),
        ("old", 2021, 1e6, 0, 0),
        ("old", 2022, 0, 400_000, 0),
        ("sold", 2023, 70_000, 0, 0),
    )
    losses = annual_losses(ledger, YEARS, 20_000, ["sold"])
    assert losses.net == (462_000, -230_000, 29_000)
    assert losses.events == (2, 1, 1)
    assert (losses.excluded, losses.exclusions) == ((0, 70_000, 0), (0, 1, 0))
    assert losses.mean == pytest.approx(191_000 / 3)
    assert annual_losses(ledger, YEARS, 100_000).net == (450_000, -300_000, 0)


@given(
    st.lists(st.tuples(st.integers(0, 5), st.sampled_from(YEARS), *[st.integers(0, 40_000)] * 3))
)
def test_annual_losses_agree_with_a_plain_loop(rows):
    nets = {}
    for event, _, gross, recovery, insurance in rows:
        nets[event] = nets.get(event, 0) + gross - recovery - insurance
    counted = [net for net in nets.values() if net >= 20_000]
    losses = annual_losses(postings(*rows), YEARS, 20_000)
    assert (sum(losses.net), sum(losses.events)) == (sum(counted), len(counted))


def test_solvency2_on_premiums_provisions_and_the_cap():
    # 4% of 1,200 and of its growth of 240, and 3% of 700 and of its growth of 100.
    assert run(INSURER).solvency2 == pytest.approx(81.6 + 10)
    provisions = INSURER | {"non_life_provisions": (None, None, 5000)}
    assert run(provisions).solvency2 == pytest.approx(36 + 150 + 10)
    assert run(INSURER | {"bscr": (None, None, 100)}).solvency2 == pytest.approx(30 + 10)
    assert run(INSURER).applies == "solvency2"
    # Growth under 20% earns no rebate: 57.6 for life as above, and 3% of 550.
    slow = INSURER | {"non_life_premiums": (None, 500, 550)}
    assert run(slow).solvency2 == pytest.approx(57.6 + 16.5 + 10)


def test_a_blank_is_named_and_never_taken_for_zero():
    result = run(bank(6e9) | {"dividend_income": (0, None, 0), "gross_income": (1, 1, 1)})
    assert result.standardised_basel3 is None
    assert "'Dividend income' for 2023" in messages(result)["formula_incomplete"]
    assert (result.applies, result.applicable_capital) == ("standardised_basel3", None)


def test_the_formula_applies_when_loss_history_is_too_short():
    result = run(bank(6e9), history=history(2, 1e8))
    assert result.history_too_short
    assert result.applicable_capital == pytest.approx(870e6)
    assert "too short" in result.guidance
    assert not run(bank(6e9), history=history(3, 1e8)).history_too_short


def test_limits_in_euros_are_not_applied_to_another_currency():
    assert "euro_rate" in messages(run(bank(35e9), currency="KZT"))["limits_in_euros"]
    assert run(
        bank(35e9 * 500), currency="KZT", euro_rate=500
    ).standardised_basel3 == pytest.approx(5.37e9 * 500)
    mixed = run(bank(6e9), history=history(10, 1e8, currency="USD"))
    assert mixed.standardised_basel3 is None
    assert "currencies_differ" in messages(mixed)
    assert "currency_assumed" in messages(run(bank(6e9), currency=None))


def test_losses_in_thousands_move_the_limits_and_a_slip_of_unit_is_flagged():
    whole = run(bank(6e9), history=history(10, 1e8))
    thousands = run(bank(6e6), history=history(10, 1e5), loss_unit=1000)
    assert thousands.standardised_basel3 == pytest.approx(whole.standardised_basel3 / 1000)
    assert "losses_out_of_scale" not in messages(whole)
    assert "losses_out_of_scale" in messages(run(bank(6e9), history=history(10, 1e5)))
    assert "losses_out_of_scale" in messages(run(bank(6e6), history=history(10, 1e8)))


def test_years_after_the_as_of_quarter_are_not_used():
    income = {"gross_income": (100, 100, 100)}
    early = run(income, ended=2023)
    assert early.basic_indicator is None
    assert "2021" in messages(early)["formula_incomplete"]
    assert run(income, ended=2023, last_year=2024).basic_indicator == 15
    assert "financials_stale" in messages(run(income, ended=2026))
    assert run(income, ended=1403).basic_indicator == 15
