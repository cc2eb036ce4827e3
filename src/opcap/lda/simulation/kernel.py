"""The compiled loops that draw counts, and draw and sum losses."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.elementary import exp_less, log_of_sum
from opcap.lda.simulation.loss_table import SLICE_BITS

Words = NDArray[np.uint64]

MOST_LOSSES = 4096  # in one year; buffers of this size stay in the processor's nearest cache
SMALLEST_DRAW = 2.0**-31
GENERATORS = 16  # run side by side, in vector instructions; each is seeded with three words
_LANES = 32  # a year's draws are taken in whole vectors, which is faster than finishing one by one
_SHIFT, _FIRST_SLICE = np.uint32(23 - SLICE_BITS), np.uint32(127 << SLICE_BITS)
# Each word gives two odd 31-bit numbers, so no draw is zero.
_LOW_BITS = np.uint64(0x7FFFFFFF7FFFFFFF)
_ODD = np.uint64(0x0000000100000001)


@njit(cache=True, nogil=True)
def sum_lesser_losses(
    means: Floats, counts: Integers, largest: Floats, reach: float, stretch: float, seed: Words
) -> Floats:
    """Draw each year's count of losses, and sum those that are less than the year's largest.

    Losses are named by their survival probability: `largest` holds that of each year's largest
    loss, and `means` is a `LossTable`'s. A year's draws are uniform up to reach + stretch x
    largest, and one above 1 is no loss. A `seed` of one word asks for the first edition's
    generator.
    """
    words, state = np.zeros((MOST_LOSSES + _LANES) // 2, np.uint64), seed.copy()
    halves = words.view(np.int32)
    slices = np.empty(MOST_LOSSES + 4, np.uint32)
    losses, nothing = np.zeros(len(means) + 1), np.uint32(len(means))
    for i in range(1, len(means)):  # slice 0 holds the draws from 1 up
        losses[i] = means[i]
    sums = np.empty(len(counts))
    used, fills = MOST_LOSSES, 0
    for year in range(len(counts)):
        count = counts[year]
        if used + count > MOST_LOSSES:
            if len(seed) == 1:
                _split_mix(words, seed[0], fills)
            else:
                _small_fast_counting(words, state, fills)
            used, fills = 0, fills + 1
        floor = np.float32(largest[year])
        unit = np.float32((reach + stretch * largest[year]) * SMALLEST_DRAW)
        # Positions are unsigned, which spares the test for a negative index.
        for i in range((count + _LANES - 1) // _LANES * _LANES):
            draw = np.float32(np.float32(halves[np.uint64(used + i)]) * unit)
            number = np.uint32(_FIRST_SLICE - np.uint32(draw.view(np.uint32) >> _SHIFT))
            slices[np.uint64(i)] = min(number, nothing) if draw > floor else nothing
        for i in range(4):
            slices[np.uint64(count + i)] = nothing
        # Four sums, so that no addition waits for the one before.
        a = b = c = d = 0.0
        for four in range((count + 3) // 4):
            a += losses[slices[np.uint64(4 * four)]]
            b += losses[slices[np.uint64(4 * four + 1)]]
            c += losses[slices[np.uint64(4 * four + 2)]]
            d += losses[slices[np.uint64(4 * four + 3)]]
        sums[year] = (a + b) + (c + d)
        used += count
    return sums


@njit(nogil=True, inline="always")
def _small_fast_counting(words: Words, state: Words, fills: int) -> None:
    """Doty-Humphrey's SFC64, as in NumPy. It needs no multiplication, which vectors do slowly."""
    turns = MOST_LOSSES // 2 // GENERATORS
    for turn in range(turns):
        counter = np.uint64(fills * turns + turn)
        for i in range(GENERATORS):
            a, b, c = state[i], state[i + GENERATORS], state[i + 2 * GENERATORS]
            word = a + b + counter
            state[i], state[i + GENERATORS] = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            state[i + 2 * GENERATORS] = (c << np.uint64(24) | c >> np.uint64(40)) + word
            words[np.uint64(turn * GENERATORS + i)] = word & _LOW_BITS | _ODD


@njit(nogil=True, inline="always")
def _split_mix(words: Words, key: np.uint64, fills: int) -> None:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""
    for i in range(MOST_LOSSES // 2):
        word = key + np.uint64(fills * (MOST_LOSSES // 2) + i) * np.uint64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[i] = (word ^ (word >> np.uint64(31))) & _LOW_BITS | _ODD


@njit(cache=True, nogil=True, error_model="numpy")
def largest_survival(rarities: Floats, rarest: float, mean: float, size: float) -> Floats:
    """Solve pgf(1 - u) = 1 - rarity for u, which is 1 in a year without a loss."""
    survival = np.empty(len(rarities))
    for year in range(len(rarities)):
        rarity = min(max(rarities[year], rarest), 1 - 2.0**-53)
        above = -log_of_sum(-rarity, 1.0)  # the expected number of losses above the largest
        if size < np.inf:
            above = size * exp_less(min(above / size, 700.0), 1.0)
        survival[year] = min(above / mean, 1.0)
    return survival


@njit(cache=True, nogil=True)
def invert_counts(cdf: Floats, guide: Integers, uniforms: Floats) -> Integers:
    """The first count at which `cdf` exceeds each uniform. `guide` says where to start looking."""
    counts = np.empty(len(uniforms), np.int64)
    for year in range(len(uniforms)):
        count = guide[int(uniforms[year] * len(guide))]
        while cdf[count] <= uniforms[year]:
            count += 1
        counts[year] = count
    return counts
