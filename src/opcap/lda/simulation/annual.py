"""Simulated annual losses, kept as each block's quantiles, and the risk measures read off them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from opcap.core.arrays import Floats, Integers
from opcap.lda.simulation.ordering import descending_order

# The probabilities of exceedance at which quantiles are kept, rising from under 1e-9 to 1. They
# are 1.6% apart in the tail, where a chord is within about 0.005% of the curve.
SPACING = 1 / 64  # in log-odds
LEVELS = np.concatenate([[0.0], 1 / (1 + np.exp(np.arange(21, -7, -SPACING))), [1.0]])
_WIDTHS = np.convolve(np.diff(LEVELS), [0.5, 0.5])  # the trapezoid rule


def block_quantiles(losses: Floats, weights: Floats) -> tuple[Floats, Integers]:
    """The loss at each of `LEVELS`, among years whose weights add up to 1, and its year."""
    return _read_off(losses, weights, descending_order(losses), LEVELS)


def at_levels(quantiles: Floats, levels: Floats) -> Floats:
    """The losses that each row of `quantiles` exceeds with its row of probabilities."""
    node = np.searchsorted(LEVELS, levels).clip(1, len(LEVELS) - 1)
    high, low = (np.take_along_axis(quantiles, each, 1) for each in (node - 1, node))
    return low + (high - low) * ((LEVELS[node] - levels) / (LEVELS[node] - LEVELS[node - 1]))


def standard_error(by_block: Floats) -> float:
    """Of the mean of independent blocks' estimates, scaled so that no square overflows."""
    scale = float(np.abs(by_block).max())
    if scale in (0, math.inf):
        return scale
    return scale * float(np.std(by_block / scale, ddof=1)) / math.sqrt(len(by_block))


@dataclass(frozen=True)
class Tail:
    """VaR and CVaR at one confidence. CVaR and its error are infinite where the mean is."""

    var: float
    var_standard_error: float
    cvar: float
    cvar_standard_error: float

    @classmethod
    def of(cls, var: float, var_error: float, excess_by_block: Floats, confidence: float) -> Self:
        beyond = excess_by_block / (1 - confidence)
        return cls(var, var_error, var + float(beyond.mean()), standard_error(beyond))


@dataclass(frozen=True)
class AnnualLosses:
    quantiles: Floats  # a row for each block, a column for each of LEVELS
    chance_of_loss: float  # that a year has any loss
    # What the mean lacks because losses rarer than any simulated are cut short. It is exact.
    far_excess: float = 0.0

    def scaled(self, factor: float) -> "AnnualLosses":
        return AnnualLosses(self.quantiles * factor, self.chance_of_loss, self.far_excess * factor)

    def var(self, confidence: float) -> float:
        """The least annual loss, in money, that is exceeded with probability 1 - confidence."""
        return self._exceeded_with(1 - confidence)

    def var_standard_error(self, confidence: float) -> float:
        """Standard error of VaR, in money, by Woodruff's (1952) method.

        Takes the standard error of P(S > VaR) across blocks through the quantile function.
        """
        var, tail = self.var(confidence), 1 - confidence
        if var == 0:
            return 0.0
        factor = math.exp(2 * standard_error(_survival(self._rows(), LEVELS, var)) / tail)
        return (self._exceeded_with(tail / factor) - self._exceeded_with(tail * factor)) / 4

    def excess_by_block(self, amount: float) -> Floats:
        """Each block's estimate of E[max(annual loss - amount, 0)]."""
        return _excess(self._rows(), _WIDTHS, amount) + self.far_excess

    def tail(self, confidence: float) -> Tail:
        var = self.var(confidence)
        error = self.var_standard_error(confidence)
        return Tail.of(var, error, self.excess_by_block(var), confidence)

    def fill_years(self, years: Floats, block: int, offset: float) -> None:
        """Fill `years` with a block's equally likely years, worst first.

        Year j of n is the loss exceeded with probability (j + offset) / n.
        """
        _fill_years(years, self._rows()[block], LEVELS, offset)

    def _exceeded_with(self, chance: float) -> float:
        if chance >= self.chance_of_loss:
            return 0.0
        return float(_pooled_quantile(self._rows(), LEVELS, chance))

    def _rows(self) -> Floats:
        """Read-only like a mapped array, so that one compiled version serves both."""
        rows = np.asarray(self.quantiles).view()
        rows.flags.writeable = False
        return rows


@njit(cache=True, nogil=True)
def _read_off(
    losses: Floats, weights: Floats, order: Integers, levels: Floats
) -> tuple[Floats, Integers]:
    quantiles, years = np.empty(len(levels)), np.empty(len(levels), np.int64)
    place, chance, least = 0, weights[order[0]], np.inf
    for i, level in enumerate(levels):
        while chance <= level and place + 1 < len(order):
            place += 1
            chance += weights[order[place]]
        least = np.minimum(least, losses[order[place]])
        quantiles[i], years[i] = least, order[place]
    return quantiles, years


@njit(cache=True, nogil=True)
def _fill_years(years: Floats, quantiles: Floats, levels: Floats, offset: float) -> None:
    start = 0
    for node in range(1, len(levels)):
        first, last = levels[node - 1] * len(years), levels[node] * len(years)
        end = len(years) if node == len(levels) - 1 else math.ceil(last - offset)
        slope = (quantiles[node - 1] - quantiles[node]) / (last - first)
        for year in range(start, end):
            years[np.uint64(year)] = quantiles[node] + slope * (last - offset - year)
        start = end


@njit(cache=True, nogil=True)
def _excess(quantiles: Floats, widths: Floats, amount: float) -> Floats:
    excess = np.zeros(len(quantiles))
    for block in range(len(quantiles)):
        for level, width in enumerate(widths):
            if quantiles[block, level] <= amount:
                break
            excess[block] += (quantiles[block, level] - amount) * width
    return excess


@njit(cache=True, nogil=True)
def _survival(quantiles: Floats, levels: Floats, amount: float) -> Floats:
    """Each block's chance of a loss above `amount`."""
    chances = np.empty(len(quantiles))
    for block in range(len(quantiles)):
        row = quantiles[block]
        above, below = 0, len(row) - 1
        if row[above] <= amount or row[below] > amount:
            chances[block] = row[below] > amount
            continue
        while below - above > 1:
            middle = (above + below) // 2
            above, below = (middle, below) if row[middle] > amount else (above, middle)
        share = (row[above] - amount) / (row[above] - row[below])
        chances[block] = levels[above] + share * (levels[below] - levels[above])
    return chances


@njit(cache=True, nogil=True)
def _pooled_quantile(quantiles: Floats, levels: Floats, chance: float) -> float:
    """The least amount that the blocks together exceed with at most this chance.

    Halving runs over the floats' bit patterns, so it ends exactly on an atom, such as a cap.
    """
    amount = np.array([np.inf])
    bits = amount.view(np.int64)
    too_low, enough = -1, bits[0]
    while enough - too_low > 1:
        bits[0] = too_low + (enough - too_low) // 2
        exceeded = 0.0
        for share in _survival(quantiles, levels, amount[0]):
            exceeded += share
        if exceeded <= chance * len(quantiles):
            enough = bits[0]
        else:
            too_low = bits[0]
    bits[0] = enough
    return amount[0]
