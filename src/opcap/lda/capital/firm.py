"""All the simulated cells together, from which capital follows under any copula.

Capital is the risk measure, less any deduction of expected loss, less relief for insurance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opcap.core.arrays import Floats
from opcap.lda.capital.contributions import steady_contributions
from opcap.lda.capital.shared_limits import pool_limits
from opcap.lda.capital.stages import SimulatedCell, Stage
from opcap.lda.capital.totals import Portfolio, Total, simulate_totals
from opcap.lda.dependence.copula import Copula
from opcap.lda.simulation.blocks import Blocks
from opcap.settings.capital import CapitalSettings

# Every point of a curve reuses the same random numbers, so a few blocks show its shape.
CURVE_BLOCKS = 10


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


@dataclass(frozen=True)
class Outcome:
    """Capital under one dependence."""

    gross: Total
    net: Total  # of insurance
    before: Charge  # insurance
    after: Charge  # insurance, before its relief is limited
    capital: Charge
    recoveries: Floats  # each cell's expected recovery from insurance


class Firm:
    def __init__(
        self, cells: Sequence[SimulatedCell], settings: CapitalSettings, threads: int = 1
    ) -> None:
        self.cells, self.settings, self.threads = cells, settings, threads
        self.plans = [cell.summary.plan for cell in cells]
        self.names = [plan.cell for plan in self.plans]
        self.blocks = Blocks.of(settings.simulated_years, settings.seed, settings.edition == 1)
        self.insured = any(plan.covers for plan in self.plans)
        self.expected = self._expected("controls")
        self.gross = self.portfolio("controls")
        self.net = self.portfolio("insurance") if self.insured else self.gross

    @property
    def expected_loss(self) -> float:
        return math.fsum(self.expected)

    def portfolio(self, stage: Stage) -> Portfolio:
        return Portfolio([cell.losses(stage) for cell in self.cells], self.settings.confidence)

    def outcomes(self, copulas: Sequence[Copula], points: Sequence[Copula] = ()) -> list[Outcome]:
        """Under `copulas`, and then under the `points` of curves, which take fewer blocks."""
        every, portfolios = [*copulas, *points], [self.gross, self.net][: 1 + self.insured]
        counts = [self.blocks.count] * len(copulas) + [CURVE_BLOCKS] * len(points)
        found = simulate_totals(self.names, portfolios, every, self.blocks, self.threads, counts)
        outcomes = []
        for copula, count, totals in zip(every, counts, found, strict=True):
            blocks = replace(self.blocks, count=count)
            if copula in copulas and self.settings.edition > 1:
                totals = [
                    steady_contributions(self.names, portfolio, total, copula, blocks, self.threads)
                    for portfolio, total in zip(portfolios, totals, strict=True)
                ]
            outcomes.append(self._outcome(totals[0], totals[-1], copula, blocks))
        return outcomes

    def _outcome(self, gross: Total, net: Total, copula: Copula, blocks: Blocks) -> Outcome:
        unpaid = np.zeros(len(self.cells))
        if any(cell.claims.size for cell in self.cells):
            net, unpaid = pool_limits(self.cells, self.net, net, copula, blocks, self.threads)
        before = deducted(gross, self.expected, self.settings)
        after = deducted(net, self._expected("insurance") + unpaid, self.settings)
        capital = relieved(before, after, self.settings.insurance_relief_limit)
        recoveries = np.array([cell.summary.expected_recovery for cell in self.cells]) - unpaid
        return Outcome(gross, net, before, after, capital, recoveries)

    def _expected(self, stage: Stage) -> Floats:
        return np.array([cell.expected_loss(stage) for cell in self.cells])
