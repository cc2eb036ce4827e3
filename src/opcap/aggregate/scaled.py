"""A loss law with every loss multiplied by one factor."""

from dataclasses import dataclass

from opcap.core.arrays import Floats
from opcap.severity.law import LossLaw


@dataclass(frozen=True)
class Scaled:
    law: LossLaw
    factor: float

    def sf(self, x: Floats) -> Floats:
        return self.law.sf(x / self.factor)

    def isf(self, p: Floats) -> Floats:
        return self.factor * self.law.isf(p)

    def mean(self) -> float:
        return self.factor * self.law.mean()

    def mean_above(self, x: float) -> float:
        return self.factor * self.law.mean_above(x / self.factor)

    def tail_index(self) -> float:
        return self.law.tail_index()
