"""All the simulated cells together, from which capital follows under any copula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opcap.aggregate.blocks import Blocks
from opcap.aggregate.cell import SimulatedCell, Stage
from opcap.aggregate.charge import Charge, deducted, relieved
from opcap.aggregate.copula import Copula
from opcap.aggregate.totals import Portfolio, Total, simulate_totals
from opcap.core.arrays import Floats
from opcap.settings.capital import CapitalSettings


@dataclass(frozen=True)
class Outcome:
    """Capital under one dependence."""

    gross: Total
    net: Total  # of insurance
    before: Charge  # insurance
    after: Charge  # insurance, before its relief is limited
    capital: Charge


class Firm:
    def __init__(
        self, cells: Sequence[SimulatedCell], settings: CapitalSettings, threads: int = 1
    ) -> None:
        self.cells, self.settings, self.threads = cells, settings, threads
        self.plans = [cell.summary.plan for cell in cells]
        self.names = [plan.cell for plan in self.plans]
        self.blocks = Blocks.of(settings.simulated_years, settings.seed)
        self.insured = any(plan.covers for plan in self.plans)
        self.expected = self._expected("controls")
        self.gross = self.portfolio("controls")
        self.net = self.portfolio("insurance") if self.insured else self.gross

    @property
    def expected_loss(self) -> float:
        return math.fsum(self.expected)

    def portfolio(self, stage: Stage) -> Portfolio:
        return Portfolio([cell.losses(stage) for cell in self.cells], self.settings.confidence)

    def outcomes(self, copulas: Sequence[Copula], blocks: Blocks | None = None) -> list[Outcome]:
        portfolios = [self.gross, self.net] if self.insured else [self.gross]
        totals = simulate_totals(
            self.names, portfolios, copulas, blocks or self.blocks, self.threads
        )
        return [self._outcome(each[0], each[-1]) for each in totals]

    def _outcome(self, gross: Total, net: Total) -> Outcome:
        before = deducted(gross, self.expected, self.settings)
        after = deducted(net, self._expected("insurance"), self.settings)
        capital = relieved(before, after, self.settings.insurance_relief_limit)
        return Outcome(gross, net, before, after, capital)

    def _expected(self, stage: Stage) -> Floats:
        return np.array([cell.expected_loss(stage) for cell in self.cells])
