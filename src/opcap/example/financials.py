"""The template for a firm's financials: blank, and filled in for the synthetic bank."""

import csv
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import xlsxwriter

from opcap.core.basel import BUSINESS_LINES
from opcap.core.streams import stream
from opcap.regulatory.formulas.items import (
    BUSINESS_INDICATOR,
    GROSS_INCOME,
    PREMIUMS,
    SOLVENCY_BALANCES,
)

_YEARS = (2022, 2023, 2024)
_CURRENCY, _UNIT = "Currency", "Amounts in"
_UNITS = ["units", "thousands", "millions", "billions"]

# Millions of euros in the middle year. The group owns a small insurer.
_LEVELS = {
    "interest_income": 6_400,
    "interest_expense": 3_100,
    "interest_earning_assets": 175_000,
    "dividend_income": 60,
    "fee_income": 1_750,
    "fee_expense": 380,
    "other_operating_income": 240,
    "other_operating_expense": 310,
    "trading_book_pnl": 430,
    "banking_book_pnl": -150,
    "life_premiums": 900,
    "unit_linked_premiums": 300,
    "non_life_premiums": 650,
    "life_provisions": 9_500,
    "unit_linked_provisions": 3_200,
    "non_life_provisions": 1_100,
    "unit_linked_expenses": 18,
    "bscr": 820,
}
_LINE_SHARES = dict(
    zip(BUSINESS_LINES, (0.05, 0.11, 0.41, 0.24, 0.06, 0.03, 0.06, 0.04), strict=True)
)
_GROSS_INCOME_SIGNS = {
    "interest_income": 1,
    "interest_expense": -1,
    "dividend_income": 1,
    "fee_income": 1,
    "fee_expense": -1,
    "other_operating_income": 1,
    "trading_book_pnl": 1,
}


def write_financials(path: Path, seed: int) -> None:
    """Write the synthetic bank's three years as CSV, in the template's layout."""
    rng = stream(seed, "example", "financials")
    amounts: dict[tuple[str, str], list[object]] = {
        (_CURRENCY, ""): ["EUR"] * len(_YEARS),
        (_UNIT, ""): ["thousands"] * len(_YEARS),
    }
    titles = {
        item.name: item.title for item in (*BUSINESS_INDICATOR, *PREMIUMS, *SOLVENCY_BALANCES)
    }
    for year in _YEARS:
        growth = 1000 * 1.04 ** (year - _YEARS[1])
        items = {
            name: round(level * growth * rng.normal(1, 0.015)) for name, level in _LEVELS.items()
        }
        income = sum(sign * items[name] for name, sign in _GROSS_INCOME_SIGNS.items())
        lines = {line: round(income * share) for line, share in _LINE_SHARES.items()}
        lines[""] = sum(lines.values())
        for name, value in items.items():
            amounts.setdefault((titles[name], ""), []).append(value)
        for line, value in lines.items():
            amounts.setdefault((GROSS_INCOME.title, line), []).append(value)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["Item", "Business line", *_YEARS])
        writer.writerows(
            [title, line, *amounts[title, line]] for title, line, _ in _layout() if line is not None
        )


def write_template(path: Path) -> None:
    """Write a blank workbook for the last three calendar years."""
    years = [str(date.today().year - back) for back in (3, 2, 1)]
    with path.open("wb") as file, xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet("Financials")
        bold, wrapped = book.add_format({"bold": True}), {"text_wrap": True, "valign": "top"}
        heading = book.add_format({"bold": True, "bg_color": "#DDE5F0"})
        entry = book.add_format({"bg_color": "#FFFBE6", "border": 4, "num_format": "#,##0.00"})
        sheet.set_column("A:B", 36, book.add_format({"valign": "top"}))
        sheet.set_column("C:E", 18)
        sheet.set_column("F:F", 90, book.add_format(wrapped))
        sheet.write("A1", "Financials for the standard formulas", bold)
        sheet.write(
            "A2",
            "Fill in the shaded cells of the sections that you need, and leave the others blank. "
            "Within a section, type 0 for nil. Expenses are positive. Change the years if yours "
            "differ.",
        )
        sheet.write_row("A4", ["Item", "Business line", *years, "What to enter"], heading)
        sheet.freeze_panes(4, 2)
        for row, (title, line, explanation) in enumerate(_layout(), start=4):
            if line is None:
                sheet.write_row(row, 0, [title, *[None] * 5], heading)
                continue
            sheet.write_row(row, 0, [title, line])
            sheet.write_row(row, 2, [None] * (1 if title in (_CURRENCY, _UNIT) else 3), entry)
            sheet.write(row, 5, explanation)
            if title == _UNIT:
                sheet.data_validation(row, 2, row, 2, {"validate": "list", "source": _UNITS})


def _layout() -> Iterator[tuple[str, str | None, str]]:
    """Each row's item, business line and explanation. A section's heading has None for a line."""
    yield _CURRENCY, "", "A three-letter code, such as EUR. It must be that of the loss records."
    yield _UNIT, "", "Units, thousands, millions or billions."
    yield "Basel III standardised approach", None, ""
    yield from ((item.title, "", item.explanation) for item in BUSINESS_INDICATOR)
    yield "Basel II basic indicator approach", None, ""
    yield GROSS_INCOME.title, "", GROSS_INCOME.explanation
    yield "Basel II standardised approach", None, ""
    for line in BUSINESS_LINES:
        yield GROSS_INCOME.title, line, "This line's part of the total. Blank if you are not in it."
    yield "Solvency II, for insurers", None, ""
    yield from ((item.title, "", item.explanation) for item in (*PREMIUMS, *SOLVENCY_BALANCES))
