"""From a risk measure to capital: the deduction of expected loss, then relief for insurance."""

import math
from dataclasses import dataclass

import numpy as np

from opcap.aggregate.totals import Total
from opcap.core.arrays import Floats
from opcap.settings.capital import CapitalSettings


@dataclass(frozen=True)
class Charge:
    """An amount for the firm, and each cell's part of it. CVaR can make either infinite."""

    amount: float
    parts: Floats


def measure(total: Total, settings: CapitalSettings) -> Charge:
    if settings.measure == "var":
        return Charge(total.tail.var, total.var_parts)
    return Charge(total.tail.cvar, total.cvar_parts)


def deducted(total: Total, expected: Floats, settings: CapitalSettings) -> Charge:
    """The measure less expected loss, if that is asked for. An infinite one is not deducted."""
    charge = measure(total, settings)
    deductible = np.where(np.isfinite(expected), expected, 0.0)
    available = math.fsum(deductible)
    if not settings.deduct_expected_loss or available == 0:
        return charge
    provisions = math.inf if settings.provisions is None else settings.provisions
    deduction = min(available, provisions, charge.amount)
    return Charge(charge.amount - deduction, charge.parts - deductible * (deduction / available))


def relieved(before: Charge, after: Charge, limit: float) -> Charge:
    """The insured charge, but no more than `limit` below the other. Cells share the shortfall."""
    exists = np.isfinite(before.parts)
    relief = np.subtract(before.parts, after.parts, out=np.zeros(len(exists)), where=exists)
    allowed, claimed = limit * before.parts[exists].sum(), relief.sum()
    if claimed <= max(allowed, 0):
        return after
    amount = before.amount * (1 - limit) if exists.all() else math.inf
    return Charge(amount, before.parts - relief * (allowed / claimed))
