"""What a family of distributions provides, and the law of a loss that follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from opcap.arrays import Floats
from opcap.severity.law import LossLaw

# Parameters by name. Each is a number, or a column with one row for each of many samples.
Parameters = Mapping[str, Any]


class Family(ABC):
    """A named set of laws."""

    name: str
    parameters: tuple[str, ...]
    positive: tuple[str, ...] = ()

    def check(self, p: Parameters) -> None:
        """Raise ValueError for parameters that give no law."""
        for name in self.positive:
            if p[name] <= 0:
                raise ValueError(f"{self.name}'s {name} must be above 0, but is {p[name]:g}")

    @abstractmethod
    def law(self, p: Parameters, lower: float) -> LossLaw:
        """The law of a loss given that it is at least `lower`."""

    def tail_index(self, p: Parameters) -> Any:
        return 0.0


class PlainFamily(Family):
    """One formula for all amounts. It works in logs, since truncation may hide nearly all mass."""

    @abstractmethod
    def log_pdf(self, x: Floats, p: Parameters) -> Floats: ...

    @abstractmethod
    def log_sf(self, x: Any, p: Parameters) -> Floats: ...

    @abstractmethod
    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats: ...

    @abstractmethod
    def mean_excess(self, x: float, p: Parameters) -> float:
        """E[X - x | X > x]."""

    def law(self, p: Parameters, lower: float) -> LossLaw:
        with np.errstate(all="ignore"):
            return Truncated(self, p, lower, float(self.log_sf(np.float64(lower), p)))


@dataclass(frozen=True)
class Truncated:
    family: PlainFamily
    p: Parameters
    lower: float
    log_seen: float  # of the family's mass at or above `lower`

    def sf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            log_sf = self.family.log_sf(np.maximum(x, self.lower), self.p)
            return np.exp(np.minimum(log_sf - self.log_seen, 0.0))

    def isf(self, p: Floats) -> Floats:
        with np.errstate(all="ignore"):
            x = self.family.inverse_log_sf(np.log(p) + self.log_seen, self.p)
        return np.maximum(x, self.lower)

    def mean(self) -> float:
        return self.mean_above(0.0)

    def mean_above(self, x: float) -> float:
        start = np.float64(max(x, self.lower))
        reached = float(self.sf(np.array([start]))[0])
        if reached == 0:
            return np.inf if self.tail_index() >= 1 else 0.0
        with np.errstate(all="ignore"):
            return float(start - x + reached * max(self.family.mean_excess(start, self.p), 0.0))

    def tail_index(self) -> float:
        return max(float(self.family.tail_index(self.p)), 0.0)
