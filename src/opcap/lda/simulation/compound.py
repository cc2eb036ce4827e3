"""Years of one source of losses, each drawn given how rare its largest loss is."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from opcap.core.arrays import Floats, Integers
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.simulation.insurance import Cover
from opcap.lda.simulation.kernel import (
    GENERATORS,
    MOST_LOSSES,
    SMALLEST_DRAW,
    invert_counts,
    largest_survival,
    sum_lesser_losses,
)
from opcap.lda.simulation.loss_table import LossTable

# A largest loss that is exceeded in fewer years than this is cut short, and its excess is added
# to the tail's mean exactly. A simulated CVaR would otherwise have infinite variance for xi > 0.5.
RAREST_YEAR = 1e-9
# Above this many losses a year, the largest 500 to 1,000 are drawn one by one. The others are
# bounded and many, so their sum is drawn from its normal distribution.
MOST_DRAWN = 1000
BUSY = 2 * MOST_DRAWN
_GUIDE_LENGTH = 4096
_LONGEST_TABLE = 2**15  # of a negative binomial's counts


class Compound:
    def __init__(
        self,
        frequency: Frequency,
        distribution: LossDistribution,
        covers: Sequence[Cover] = (),
        first_edition: bool = False,
    ) -> None:
        self.frequency, self.distribution, self.covers = frequency, distribution, covers
        self.reach, self._seed_words = _reach(frequency), 1 if first_edition else 3 * GENERATORS
        rarest = float(self._largest_survival(np.array([RAREST_YEAR]))[0])
        self.table = LossTable.of(distribution, min(rarest, self.reach * SMALLEST_DRAW))
        self.far_excess = frequency.mean * distribution.mean_above(
            float(distribution.isf(np.array([rarest]))[0])
        )
        # Claims are summed by the same loop, on the same draws, from a table of their own.
        self.tables = [self.table.means, *(cover.claims(self.table.means) for cover in covers)]
        if self.reach < 1:
            self.small = [self.table.moments_of_small(each, self.reach) for each in self.tables]
        self.count_cdf = _count_cdf(frequency, self.reach, first_edition)
        steps = np.arange(_GUIDE_LENGTH) / _GUIDE_LENGTH
        self.count_guide = np.searchsorted(self.count_cdf, steps, side="right")

    def draw(self, rarity: Floats, rng: np.random.Generator) -> list[Floats]:
        """Each year's loss, and then its claims on each cover.

        `rarity` is the chance that another year has a larger largest loss. Given the largest,
        the others are a Poisson number of ordinary losses, less those that would exceed it.
        """
        survival = self._largest_survival(rarity)
        largest = self.table.losses(survival)
        largest *= survival < 1
        counts, stretch, intensity = self._counts(survival, rng)
        sums = [largest, *(cover.claims(largest) for cover in self.covers)]
        most = int(counts.max())
        for done in range(0, max(most, 1), MOST_LOSSES):
            seed = rng.bit_generator.random_raw(self._seed_words)
            batch = counts if most <= MOST_LOSSES else np.clip(counts - done, 0, MOST_LOSSES)
            for total, table in zip(sums, self.tables, strict=True):
                total += sum_lesser_losses(table, batch, survival, self.reach, stretch, seed)
        if self.reach < 1:
            small_counts = rng.poisson(intensity * (1 - np.maximum(survival, self.reach)))
            noise = np.sqrt(small_counts) * rng.standard_normal(len(rarity))
            for total, (mean, deviation) in zip(sums, self.small, strict=True):
                total += np.maximum(small_counts * mean + noise * deviation, 0)
        return sums

    def _largest_survival(self, rarity: Floats) -> Floats:
        return largest_survival(rarity, RAREST_YEAR, self.frequency.mean, self.frequency.size)

    def _counts(
        self, survival: Floats, rng: np.random.Generator
    ) -> tuple[Integers, float, Floats | float]:
        """Each year's number of draws, how their reach stretches, and the rate of losses.

        A negative binomial is a Poisson whose rate is gamma. Given the largest loss, that rate is
        Gamma(size + 1) / (size / mean + survival). Drawing it is slow. So, where one table will
        do, the count is drawn as if `survival` were 0, and thinned: its draws reach beyond 1.
        """
        mean, size, years = self.frequency.mean, self.frequency.size, len(survival)
        if self.count_cdf.size:
            counts = invert_counts(self.count_cdf, self.count_guide, rng.random(years))
            return counts, mean / size, mean
        rates = rng.standard_gamma(size + 1, years) / (size / mean + survival)
        return rng.poisson(rates * self.reach), 0.0, rates


def _count_cdf(frequency: Frequency, reach: float, first_edition: bool) -> Floats:
    """Of a year's number of draws. It is empty where they are not drawn from a table."""
    mean, size = frequency.mean, frequency.size
    if math.isinf(size):
        return np.append(special.pdtr(np.arange(MOST_LOSSES - 1), mean * reach), 1.0)
    if reach == 1 and size < 1e100 and not first_edition:  # the beta function fails beyond
        lengths = 2 ** np.arange(4, _LONGEST_TABLE.bit_length())
        more = mean / (size + mean)  # P(count >= k) is the incomplete beta function of this
        for length in lengths[special.betainc(lengths, size + 1, more) < 1e-17][:1]:
            return np.append(1 - special.betainc(np.arange(1, length), size + 1, more), 1.0)
    return np.empty(0)


def _reach(frequency: Frequency) -> float:
    """The share of losses that is drawn one by one: a power of two, so the edge of a slice."""
    if frequency.mean <= BUSY:
        return 1.0
    return 2.0 ** math.floor(math.log2(MOST_DRAWN / frequency.mean))
