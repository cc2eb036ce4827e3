"""The lines of the accounts that the formulas use, as the template shows and explains them."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Item:
    name: str
    title: str
    # Income, assets and expenses cannot be negative; a net figure can.
    sign: Literal["positive", "expense", "net"]
    explanation: str
    also: tuple[str, ...] = ()  # other titles in common use


GROSS_INCOME = Item(
    "gross_income",
    "Gross income",
    "net",
    "Net interest income plus net non-interest income, before provisions and operating expenses. "
    "Leave out realised gains on banking-book securities, irregular items and insurance income.",
    ("total gross income", "relevant indicator"),
)

BUSINESS_INDICATOR = (
    Item(
        "interest_income",
        "Interest and lease income",
        "positive",
        "Interest on all financial assets, and income from financial and operating leases.",
    ),
    Item(
        "interest_expense",
        "Interest and lease expense",
        "expense",
        "Interest on all financial liabilities, and the expenses and depreciation of leases.",
    ),
    Item(
        "interest_earning_assets",
        "Interest-earning assets",
        "positive",
        "Gross loans, advances, interest-bearing securities and lease assets at the year's end.",
    ),
    Item(
        "dividend_income",
        "Dividend income",
        "positive",
        "Dividends from shares and funds that are not consolidated.",
        ("dividends",),
    ),
    Item(
        "fee_income",
        "Fee and commission income",
        "positive",
        "Received for advice and services, outsourced work done for others included.",
    ),
    Item(
        "fee_expense",
        "Fee and commission expense",
        "expense",
        "Paid for advice and financial services, outsourced ones included.",
    ),
    Item(
        "other_operating_income",
        "Other operating income",
        "positive",
        "Ordinary banking income that no other line holds, such as rent from investment property.",
        ("other income",),
    ),
    Item(
        "other_operating_expense",
        "Other operating expense",
        "expense",
        "Ordinary banking expenses that no other line holds, and operational losses. Not staff, "
        "administration, premises, depreciation or impairment.",
        ("other expense",),
    ),
    Item(
        "trading_book_pnl",
        "Net P&L on the trading book",
        "net",
        "Net profit on trading assets and liabilities; a loss is negative.",
        ("trading book P&L",),
    ),
    Item(
        "banking_book_pnl",
        "Net P&L on the banking book",
        "net",
        "Net profit on other assets and liabilities at fair value or sold, hedge accounting and "
        "exchange differences; a loss is negative.",
        ("banking book P&L",),
    ),
)

PREMIUMS = (
    Item(
        "life_premiums",
        "Life premiums earned",
        "net",
        "Before reinsurance, unit-linked business included. Needed for the last two years.",
    ),
    Item(
        "unit_linked_premiums",
        "Unit-linked premiums earned",
        "net",
        "The part of life premiums where policyholders bear the investment risk. Last two years.",
    ),
    Item(
        "non_life_premiums",
        "Non-life premiums earned",
        "net",
        "Before reinsurance. Needed for the last two years.",
    ),
)

SOLVENCY_BALANCES = (
    Item(
        "life_provisions",
        "Life technical provisions",
        "net",
        "Before reinsurance, without the risk margin, unit-linked business included. Last year.",
    ),
    Item(
        "unit_linked_provisions",
        "Unit-linked technical provisions",
        "net",
        "The part of life provisions where policyholders bear the investment risk. Last year.",
    ),
    Item(
        "non_life_provisions",
        "Non-life technical provisions",
        "net",
        "Before reinsurance, without the risk margin. Last year.",
    ),
    Item(
        "unit_linked_expenses",
        "Unit-linked expenses",
        "expense",
        "The year's expenses on unit-linked life business. Last year.",
    ),
    Item(
        "bscr",
        "Basic solvency capital requirement",
        "positive",
        "The BSCR: the other risk modules combined, before operational risk. Last year.",
        ("basic SCR",),
    ),
)

ITEMS = {
    item.name: item for item in (GROSS_INCOME, *BUSINESS_INDICATOR, *PREMIUMS, *SOLVENCY_BALANCES)
}
