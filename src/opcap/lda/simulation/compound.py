"""Years of one source of losses, each drawn given how rare its largest loss is."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from opcap.core.arrays import Floats, Integers
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.severity.elementary import expm1, log1p
from opcap.lda.simulation.insurance import Cover
from opcap.lda.simulation.kernel import MOST_LOSSES, SMALLEST_DRAW, invert_counts, sum_lesser_losses
from opcap.lda.simulation.loss_table import LossTable

# A largest loss that is exceeded in fewer years than this is cut short, and its excess is added
# to the tail's mean exactly. A simulated CVaR would otherwise have infinite variance for xi > 0.5.
RAREST_YEAR = 1e-9
# Above this many losses a year, the largest 500 to 1,000 are drawn one by one. The others are
# bounded and many, so their sum is drawn from its normal distribution.
MOST_DRAWN = 1000
BUSY = 2 * MOST_DRAWN
_GUIDE_LENGTH = 4096


class Compound:
    def __init__(
        self, frequency: Frequency, distribution: LossDistribution, covers: Sequence[Cover] = ()
    ) -> None:
        self.frequency, self.distribution, self.covers = frequency, distribution, covers
        self.reach = _reach(frequency)
        rarest = float(self._largest_survival(np.array([RAREST_YEAR]))[0])
        self.table = LossTable.of(distribution, min(rarest, self.reach * SMALLEST_DRAW))
        self.far_excess = frequency.mean * distribution.mean_above(
            float(distribution.isf(np.array([rarest]))[0])
        )
        # Claims are summed by the same loop, on the same draws, from a table of their own.
        self.tables = [self.table.means, *(cover.claims(self.table.means) for cover in covers)]
        if self.reach < 1:
            self.small = [self.table.moments_of_small(each, self.reach) for each in self.tables]
        if math.isinf(frequency.size):
            self.count_cdf = special.pdtr(np.arange(MOST_LOSSES), frequency.mean * self.reach)
            self.count_cdf[-1] = 1.0
            steps = np.arange(_GUIDE_LENGTH) / _GUIDE_LENGTH
            self.count_guide = np.searchsorted(self.count_cdf, steps, side="right")

    def draw(self, rarity: Floats, rng: np.random.Generator) -> list[Floats]:
        """Each year's loss, and then its claims on each cover.

        `rarity` is the chance that another year has a larger largest loss. Given the largest,
        the others are a Poisson number of ordinary losses, less those that would exceed it.
        """
        survival = self._largest_survival(np.maximum(rarity, RAREST_YEAR))
        has_loss = survival < 1
        largest = self.table.losses(survival) * has_loss
        intensity = self._intensity(survival, rng)
        counts = self._counts(intensity, len(rarity), rng)
        sums = [largest, *(cover.claims(largest) for cover in self.covers)]
        while True:
            key = np.uint64(rng.bit_generator.random_raw())
            batch = np.minimum(counts, MOST_LOSSES)
            for total, table in zip(sums, self.tables, strict=True):
                total += sum_lesser_losses(table, batch, survival, self.reach, key)
            counts -= batch
            if not counts.any():
                break
        if self.reach < 1:
            small_counts = rng.poisson(intensity * (1 - np.maximum(survival, self.reach)))
            noise = np.sqrt(small_counts) * rng.standard_normal(len(rarity))
            for total, (mean, deviation) in zip(sums, self.small, strict=True):
                total += np.maximum(small_counts * mean + noise * deviation, 0)
        return sums

    def _largest_survival(self, rarity: Floats) -> Floats:
        """Solve pgf(1 - u) = 1 - rarity for u, which is 1 in a year without a loss."""
        mean, size = self.frequency.mean, self.frequency.size
        with np.errstate(over="ignore", divide="ignore"):
            expected_above = -log1p(-rarity)
            if math.isfinite(size):
                expected_above = size * expm1(expected_above / size)
            return np.minimum(expected_above / mean, 1.0)

    def _intensity(self, survival: Floats, rng: np.random.Generator) -> Floats | float:
        """A negative binomial is a Poisson whose mean is gamma; the largest loss updates that."""
        mean, size = self.frequency.mean, self.frequency.size
        if math.isinf(size):
            return mean
        return rng.standard_gamma(size + 1, len(survival)) / (size / mean + survival)

    def _counts(self, intensity: Floats | float, years: int, rng: np.random.Generator) -> Integers:
        if isinstance(intensity, np.ndarray):
            return rng.poisson(intensity * self.reach)
        return invert_counts(self.count_cdf, self.count_guide, rng.random(years))


def _reach(frequency: Frequency) -> float:
    """The share of losses that is drawn one by one: a power of two, so the edge of a slice."""
    if frequency.mean <= BUSY:
        return 1.0
    return 2.0 ** math.floor(math.log2(MOST_DRAWN / frequency.mean))
