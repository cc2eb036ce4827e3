"""The compiled loops that draw counts, and draw and sum losses."""

import numpy as np
from numba import njit

from opcap.core.arrays import Floats, Integers
from opcap.lda.simulation.loss_table import SLICE_BITS

MOST_LOSSES = 4096  # in one year; buffers of this size stay in the processor's nearest cache
SMALLEST_DRAW = 2.0**-31
_LANES = 32  # a year's draws are taken in whole vectors, which is faster than finishing one by one
_SHIFT, _FIRST_SLICE = np.uint32(23 - SLICE_BITS), np.uint32(127 << SLICE_BITS)

# SplitMix64 (Steele, Lea and Flood, 2014). Word i depends on i alone, so the loop vectorises.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)
# Each word gives two odd 31-bit numbers, so no draw is zero.
_LOW_BITS = np.uint64(0x7FFFFFFF7FFFFFFF)
_ODD = np.uint64(0x0000000100000001)


@njit(cache=True, nogil=True)
def sum_lesser_losses(
    means: Floats, counts: Integers, largest: Floats, reaches: Floats, key: np.uint64
) -> Floats:
    """Draw each year's count of losses, and sum those that are less than the year's largest.

    Losses are named by their survival probability: a year's draws are uniform up to its reach, and
    one above 1 is no loss. `largest` holds that of its largest loss, and `means` is a
    `LossTable`'s.
    """
    words = np.zeros((MOST_LOSSES + _LANES) // 2, np.uint64)
    halves = words.view(np.int32)
    slices = np.empty(MOST_LOSSES, np.uint32)
    losses, nothing = np.zeros(len(means) + 1), np.uint32(len(means))
    for i, mean in enumerate(means):
        losses[i] = mean
    sums = np.empty(len(counts))
    used = MOST_LOSSES
    for year in range(len(counts)):
        count = counts[year]
        if used + count > MOST_LOSSES:
            for i in range(MOST_LOSSES // 2):
                word = key + np.uint64(i) * _STEP
                word = (word ^ (word >> np.uint64(30))) * _MIX_1
                word = (word ^ (word >> np.uint64(27))) * _MIX_2
                words[i] = (word ^ (word >> np.uint64(31))) & _LOW_BITS | _ODD
            key += np.uint64(MOST_LOSSES // 2) * _STEP
            used = 0
        floor, unit = np.float32(largest[year]), np.float32(reaches[year] * SMALLEST_DRAW)
        # Positions are unsigned, which spares the test for a negative index.
        for i in range((count + _LANES - 1) // _LANES * _LANES):
            draw = np.float32(np.float32(halves[np.uint64(used + i)]) * unit)
            number = np.uint32(_FIRST_SLICE - np.uint32(draw.view(np.uint32) >> _SHIFT))
            counted = (draw > floor) & (draw <= np.float32(1)) & (np.int32(i) < np.int32(count))
            slices[np.uint64(i)] = number if counted else nothing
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
