"""Risk-based capital with and without the operational charge, as in Iran's Regulation 69."""

import math
from collections.abc import Sequence

from opcap.insurers.result import Solvency


def solvency(
    other_charges: Sequence[float], charge: float, available_capital: float | None
) -> Solvency:
    """RBC = sqrt(R1^2 + ... + R5^2), in money, where R5 is `charge`; the ratio is capital / RBC."""
    before = math.hypot(*other_charges)
    after = math.hypot(before, charge)
    return _with_ratios(before, after, charge**2 / after if after else 0.0, available_capital)


def industry_solvency(companies: Sequence[Solvency]) -> Solvency | None:
    """Companies do not share capital, so their RBCs add with no diversification."""
    if not companies:
        return None
    capitals = [each.available_capital for each in companies if each.available_capital is not None]
    return _with_ratios(
        math.fsum(each.rbc_before for each in companies),
        math.fsum(each.rbc_after for each in companies),
        math.fsum(each.rbc_after * (each.operational_share or 0.0) for each in companies),
        math.fsum(capitals) if len(capitals) == len(companies) else None,
    )


def _with_ratios(
    before: float, after: float, operational: float, capital: float | None
) -> Solvency:
    """`operational` is the part of RBC that falls to operational risk by Euler's allocation."""
    return Solvency(
        rbc_before=before,
        rbc_after=after,
        operational_share=operational / after if after else None,
        available_capital=capital,
        ratio_before=capital / before if capital is not None and before else None,
        ratio_after=capital / after if capital is not None and after else None,
    )
