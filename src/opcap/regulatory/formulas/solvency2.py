"""Solvency II's standard formula for operational risk (Delegated Regulation, Article 204)."""

from opcap.regulatory.formulas.financials import Financials, Unavailable
from opcap.regulatory.formulas.items import PREMIUMS, SOLVENCY_BALANCES
from opcap.regulatory.formulas.result import Solvency2
from opcap.settings.formulas import Solvency2Rates


def operational_charge(financials: Financials, year: int, rates: Solvency2Rates) -> Solvency2:
    """min(0.3 BSCR, max(premium, provision charge)) + 0.25 unit-linked expenses, in money.

    Premiums bear 4% (life, less unit-linked) and 3% (non-life), and again on growth above 20%.
    Provisions bear 0.45% and 3%. Delegated Regulation (EU) 2015/35, Article 204.
    """
    both = (year - 1, year)
    needs = dict.fromkeys(SOLVENCY_BALANCES, both[1:])
    financials.require((i, None, needs.get(i, both)) for i in (*PREMIUMS, *SOLVENCY_BALANCES))
    life, unit_linked, non_life = (financials.series(item, both) for item in PREMIUMS)
    if ((unit_linked > life) & (unit_linked > 0)).any():
        raise Unavailable(
            "unit_linked_exceeds_life",
            "unit-linked premiums exceed life premiums, of which they are a part. Include them in "
            "life premiums, and likewise for provisions.",
        )
    latest = {item.name: financials.amounts[item.name, None, year] for item in SOLVENCY_BALANCES}

    premiums = sum(
        rate * (now + max(0.0, now - rates.growth_allowance * before))
        for rate, (before, now) in (
            (rates.life_premiums, life - unit_linked),
            (rates.non_life_premiums, non_life),
        )
    )
    provisions = rates.life_provisions * max(
        0.0, latest["life_provisions"] - latest["unit_linked_provisions"]
    ) + rates.non_life_provisions * max(0.0, latest["non_life_provisions"])
    cap = rates.bscr_cap * latest["bscr"]
    expenses = rates.unit_linked_expenses * latest["unit_linked_expenses"]
    return Solvency2(
        year=year,
        premium_charge=premiums,
        provision_charge=provisions,
        cap=cap,
        unit_linked_charge=expenses,
        capital=min(cap, max(premiums, provisions)) + expenses,
    )
