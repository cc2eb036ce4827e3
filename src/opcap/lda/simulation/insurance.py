"""What a policy pays on one cell."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Result


class Cover(Result):
    policy: str
    deductible: float = 0.0
    limit: float | None = None  # for one loss, above the deductible
    annual_limit: float | None = None  # this cell's part of the policy's
    haircut: float = 0.0

    @property
    def most_for_one_loss(self) -> float:
        return min(limit for limit in (self.limit, self.annual_limit) if limit is not None)

    def claims(self, losses: Floats) -> Floats:
        """The claim on each loss."""
        return np.clip(losses - self.deductible, 0, self.most_for_one_loss)

    def recoveries(self, annual_claims: Floats) -> Floats:
        """What is counted on, of each year's claims."""
        return (1 - self.haircut) * np.clip(annual_claims, 0, self.annual_limit)
