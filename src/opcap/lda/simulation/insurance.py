"""What a policy pays on one cell."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Result


class Cover(Result):
    policy: str
    deductible: float = 0.0
    limit: float | None = None  # for one loss, above the deductible
    annual_limit: float | None = None
    haircut: float = 0.0  # with that for a policy's remaining term
    number: int = 0  # of the policy, among the settings'
    shared: bool = False  # other cells draw on the same annual limit

    @property
    def most_for_one_loss(self) -> float:
        return min(limit for limit in (self.limit, self.annual_limit) if limit is not None)

    def claims(self, losses: Floats) -> Floats:
        """The claim on each loss."""
        return np.clip(losses - self.deductible, 0, self.most_for_one_loss)

    def recoveries(self, annual_claims: Floats) -> Floats:
        """What is counted on, of each year's claims."""
        return (1 - self.haircut) * np.clip(annual_claims, 0, self.annual_limit)


def term_credit(days_left: int) -> float:
    """The share of a policy that counts: all at a year to run, none at 90 days, linear between."""
    return float(np.interp(days_left, (90, 365), (0.0, 1.0)))
