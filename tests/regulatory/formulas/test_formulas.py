"""The formulas against the regulators' worked examples, and sums done by hand."""

import math
from datetime import date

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
from tests.regulatory.ledger import booked, posting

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
    """Each row is an event, a year, the three amounts, and perhaps a dict of other fields."""
    return booked(
        posting(str(event), f"{year}-02-01", *rest[:3], **dict(*rest[3:]))
        for event, year, *rest in rows
    ).rows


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
        (6e9, 10, {"ilm": "one", "regime": "basel"}, "EU"),
        (6e9, 10, {"regime": "eu"}, "EU's rules"),
        (6e9, 10, {"regime": "uk"}, "UK's rules"),
        (6e9, 10, {"meets_loss_data_standards": False}, "minimum standards"),
    ],
)
def test_the_multiplier_is_one(indicator, years, settings, reason):
    detail = run(
        bank(indicator), history=history(years, 2e8), **settings
    ).standardised_basel3_detail
    assert detail.capital == detail.business_indicator_component
    assert detail.ilm_from_losses > 1
    assert reason in detail.ilm_reason


def test_the_regime_sets_the_multiplier_unless_ilm_does():
    losses, by_basel = history(10, 116e6), 870e6 * 1.2411  # LC is twice the BIC
    unset = run(bank(6e9), history=losses)
    expected = {"basel": pytest.approx(by_basel, rel=1e-4), "eu": 870e6, "uk": 870e6}
    assert unset.standardised_basel3_detail.capital_by_regime == expected
    assert unset.standardised_basel3 == expected["basel"]
    assert "gives 870,000,000 instead of 1,079," in messages(unset)["regime_assumed"]
    for settings in ({"regime": "eu", "ilm": "basel"}, {"regime": "basel"}, {"ilm": "basel"}):
        result = run(bank(6e9), history=losses, **settings)
        assert result.standardised_basel3 == expected["basel"]
        assert "regime_assumed" not in messages(result)
    assert "EUR 750m" in messages(run(bank(0.75e9), regime="eu"))["no_loss_table"]
    assert "EUR 750m" not in messages(run(bank(0.74e9), regime="eu"))["no_loss_table"]


@pytest.mark.parametrize(
    ("years", "settings", "answers"),
    [
        (10, {}, ["Yes", None]),
        (10, {"regime": "eu"}, ["No", "No"]),
        (4, {}, ["No", "Yes"]),
        (10, {"meets_loss_data_standards": False}, ["No", "Yes"]),
    ],
)
def test_or1_ends_with_its_three_answers(years, settings, answers):
    result = run(bank(6e9), history=history(years, 1e8), loss_threshold=1e5, **settings)
    *_, used, failing, threshold = result.or1.rows
    assert [row.number for row in (used, failing, threshold)] == ["11", "12", "13"]
    assert ([used.answer, failing.answer], threshold.values[0]) == (answers, 100_000)


def test_or2_discloses_divested_activities_without_moving_capital():
    result = run(bank(6e6), loss_unit=1000, divested_indicator=4e8)
    rows = {row.number: row.values[0] for row in result.or2.rows}
    assert (rows["4"], rows["6a"], rows["6b"], rows["5"]) == (6e6, 6.4e6, 4e5, 870e3)


def test_root_events_count_as_one_and_credit_boundary_events_not_at_all():
    ledger = postings(
        ("a1", 2022, 12_000, 0, 0, {"root_event": "A"}),
        ("a2", 2023, 13_000, 0, 0, {"root_event": "A"}),
        ("loan", 2023, 900_000, 0, 0, {"credit_boundary": True}),
        ("loan", 2024, 50_000, 0, 0),
    )
    losses = annual_losses(ledger, YEARS, 20_000)
    assert (losses.net, losses.events) == ((12_000, 13_000, 0), (1, 0, 0))
    assert annual_losses(ledger, YEARS, 20_000, ["A"]).excluded == (12_000, 13_000, 0)
    assert annual_losses(ledger, YEARS, 20_000, ["a2"]).exclusions == (0, 1, 0)
    result = run(bank(6e9), history=LossHistory(ledger, range(2022, 2025), 3))
    assert "950,000" in messages(result)["credit_boundary_left_out"]


def test_exclusions_are_checked_against_article_320():
    # 50m over five years: the mean before exclusions is 10m, and a tenth of it 1m.
    rows = [("big", 2020, 42_000_001, 0, 0), ("enough", 2021, 1e6, 0, 0)]
    rows += [("small", 2022, 999_999, 0, 0), ("young", 2024, 6e6, 0, 0)]
    losses = LossHistory(postings(*rows), range(2020, 2025), 5, end=date(2024, 12, 31))

    def faults(**settings):
        result = run(bank(6e9), history=losses, **settings)
        assert result.standardised_basel3_detail.mean_annual_loss == pytest.approx(8_400_000.2)
        return {w.subject: w.message for w in result.warnings if w.code.startswith("exclu")}

    found = faults(excluded_events=["enough", "small", "young", "typo"])
    assert set(found) == {"small", "young", None}
    assert "under 10%" in found["small"] and "less than a year" in found["young"]
    assert "typo" in found[None]
    assert not faults(excluded_events=["enough"], divested_events=["small", "young"])


def test_the_start_of_good_data_is_a_setting_and_a_doubtful_one_is_flagged():
    rows = [(f"{year}-{n}", year, 5e6, 0, 0) for year in range(2019, 2025) for n in range(12)]
    stray = LossHistory(postings(("stray", 2012, 1e6, 0, 0), *rows), range(2012, 2025), 6)
    diluted = run(bank(6e9), history=stray)
    assert diluted.standardised_basel3_detail.mean_annual_loss == 36e6
    assert "first_loss_year = 2019" in messages(diluted)["loss_years_sparse"]
    mended = run(bank(6e9), history=stray, first_loss_year=2019)
    assert mended.standardised_basel3_detail.mean_annual_loss == 60e6
    assert "loss_years_sparse" not in messages(mended)
    assert "loss_years_beyond_model" in set(messages(diluted)) - set(messages(mended))
    stale = run(bank(6e9), history=LossHistory(postings(*rows), range(2019, 2027), 8))
    assert "0 postings in 2025 and 2026" in messages(stale)["loss_years_sparse"]

    late_start = LossHistory(postings(*rows), range(2020, 2025), 6)
    assert "60,000,000" in messages(run(bank(6e9), history=late_start))["first_loss_year_partial"]
    whole = run(bank(6e9), history=late_start, first_loss_year=2019)
    assert whole.standardised_basel3_detail.loss_years == tuple(range(2019, 2025))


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
    st.lists(
        st.tuples(st.integers(0, 5), st.sampled_from(YEARS), *[st.integers(0, 40_000)] * 3),
        min_size=1,
    )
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
