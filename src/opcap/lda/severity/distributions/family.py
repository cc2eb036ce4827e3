"""What a family of distributions provides, and the distribution of a loss that follows from it.

The methods that take arrays work in logs, since truncation may hide nearly all of a family's mass.
They rely on infinities, so their callers switch NumPy's warnings off.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.severity.elementary import log
from opcap.lda.severity.newton import Bounds, Flags, Height, maximise
from opcap.lda.severity.rounding import FEWEST_DIFFERENT
from opcap.lda.severity.samples import Samples
from opcap.settings.severity import ThresholdRule

# Parameters by name. Each is a number, or a column with one row for each of many samples.
Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class Guide:
    """What a fit is told beside its data."""

    # Candidates for a tail threshold, ascending: one row for all samples, or a row for each.
    thresholds: Floats = field(default_factory=lambda: np.empty(0))
    rule: ThresholdRule = "likelihood"
    # The fit to the sample that these were drawn from. Such refits need less precision.
    original: Parameters | None = None

    @property
    def tolerance(self) -> float:
        """Of the log-likelihood."""
        return 1e-11 if self.original is None else 1e-3


@dataclass(frozen=True)
class Estimates:
    """A maximum-likelihood fit to each row. One that failed has no finite log-likelihood."""

    parameters: dict[str, Floats]
    log_likelihood: Floats
    converged: Flags
    at_bound: Flags

    def row(self, row: int) -> dict[str, float]:
        return {name: float(column[row, 0]) for name, column in self.parameters.items()}


class Family(ABC):
    """A named set of distributions."""

    name: str
    parameters: tuple[str, ...]
    positive: tuple[str, ...] = ()
    fewest_losses = FEWEST_DIFFERENT
    costly = False  # its distribution function is worth interpolating in a bootstrap

    @property
    def free_parameters(self) -> int:
        return len(self.parameters)

    def check(self, p: Parameters) -> None:
        """Raise ValueError for parameters that give no distribution."""
        for name in self.positive:
            if p[name] <= 0:
                raise ValueError(f"{self.name}'s {name} must be above 0, but is {p[name]:g}")

    @abstractmethod
    def distribution(self, p: Parameters, lower: float) -> LossDistribution:
        """The distribution of a loss given that it is at least `lower`."""

    @abstractmethod
    def log_sf_above(self, x: Floats, p: Parameters, lower: float) -> Floats:
        """log P(X > x | X >= lower)."""

    @abstractmethod
    def log_likelihood(self, samples: Samples, p: Parameters) -> Floats: ...

    @abstractmethod
    def estimate(self, samples: Samples, guide: Guide) -> Estimates: ...

    def unseen_share(self, p: Parameters, lower: float) -> float | None:
        """The share of all losses that the formula puts below `lower`."""
        return None

    def tail_index(self, p: Parameters) -> Any:
        return 0.0

    def far_slope(self, p: Parameters, lower: float) -> Any:
        """The xi that the distribution acts with around the one-in-a-million loss."""
        return self.tail_index(p)


class PlainFamily(Family):
    """One formula for all amounts, fitted by a search over standardised coordinates."""

    bounds: Bounds
    start: tuple[float, ...]

    @abstractmethod
    def log_pdf(self, x: Floats, p: Parameters) -> Floats: ...

    @abstractmethod
    def log_sf(self, x: Any, p: Parameters) -> Floats: ...

    @abstractmethod
    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats: ...

    @abstractmethod
    def mean_excess(self, x: float, p: Parameters) -> float:
        """E[X - x | X > x]."""

    def at(self, point: Floats, centre: Floats, spread: Floats) -> dict[str, Floats]:
        """The parameters at a point of the search, given the log amounts' mean and deviation.

        So the search is the same in any currency. Ridges should be straight in its coordinates,
        which lie along the last axis of `point`.
        """
        raise NotImplementedError

    def distribution(self, p: Parameters, lower: float) -> LossDistribution:
        with np.errstate(all="ignore"):
            return Truncated(self, p, lower, float(self.log_sf(np.float64(lower), p)))

    def log_sf_above(self, x: Floats, p: Parameters, lower: float) -> Floats:
        return self.log_sf(x, p) - self.log_sf(np.float64(lower), p)

    def unseen_share(self, p: Parameters, lower: float) -> float | None:
        return abs(float(np.expm1(self.log_sf(np.float64(lower), p))))

    def far_slope(self, p: Parameters, lower: float) -> Any:
        seen = self.log_sf(np.float64(lower), p)
        near, far = (self.inverse_log_sf(seen + np.log(share), p) for share in (1e-6, 1e-7))
        return np.maximum(np.log10(far / near), self.tail_index(p))

    def log_likelihood(self, samples: Samples, p: Parameters) -> Floats:
        """Left-truncated: sum of ln f(x) - ln P(X > H), with each source's own threshold H."""
        log_mass = self.log_sf(samples.lower, p)
        if samples.upper is not None:
            log_mass = log_mass + np.log(-np.expm1(self.log_sf(samples.upper, p) - log_mass))
        seen = np.einsum("...j,...j", log_mass, samples.source_sizes)
        return samples.total(self.log_pdf(samples.x, p)) - seen

    def estimate(self, samples: Samples, guide: Guide) -> Estimates:
        centre, spread = samples.log_moments()

        def height(point: Floats, part: Samples, rows: Integers) -> Floats:
            return self.log_likelihood(part, self.at(point, centre[rows], spread[rows]))

        start = np.tile(self.start, (len(samples), 1))
        top = maximise(by_rows(height, samples), start, self.bounds, guide.tolerance)
        return Estimates(
            self.at(top.point, centre, spread), top.height, top.converged, top.at_bound
        )


def by_rows(height: Any, samples: Samples) -> Height:
    """Hand `height` the rows that it is asked about, which stay the same for many calls."""

    @lru_cache(maxsize=2)
    def part(rows: bytes) -> Samples:
        return samples.rows(np.frombuffer(rows, dtype=np.int64))

    return lambda point, rows: height(point, part(rows.tobytes()), rows)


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
            x = self.family.inverse_log_sf(log(p) + self.log_seen, self.p)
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
