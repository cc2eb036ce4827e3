"""Sorting and ranking a block of years by counting, several times faster than by comparing."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from opcap.core.arrays import Floats, Integers

Ranks = NDArray[np.uint16]
Scores = NDArray[np.float32]

_DIGIT = 11
_DIGITS = 3
_PLACE = 64 - _DIGIT * _DIGITS  # the bits of a key that are left for the year's position

_OCTAVE_BITS = 11
_HALF_RANGE = 16 << _OCTAVE_BITS
_FURTHEST = np.int32(_HALF_RANGE - 1)


def descending_order(amounts: Floats) -> Integers:
    """Positions from the largest amount to the least. None may be negative.

    Amounts that agree to within three parts in ten million count as equal.
    """
    return _radix_order(amounts.view(np.uint64))


@njit(cache=True, nogil=True)
def _radix_order(bits: NDArray[np.uint64]) -> Integers:
    place, mask = np.uint64(_PLACE), np.uint64((1 << _DIGIT) - 1)
    keys, spare = np.empty(len(bits), np.uint64), np.empty(len(bits), np.uint64)
    starts = np.zeros((_DIGITS, 1 << _DIGIT), np.uint32)
    for year in range(len(bits)):
        key = ~(bits[year] << np.uint64(1)) >> place << place | np.uint64(year)
        keys[year] = key
        for digit in range(_DIGITS):
            starts[digit, key >> np.uint64(_PLACE + _DIGIT * digit) & mask] += 1
    for digit in range(_DIGITS):
        start, shift, total = starts[digit], np.uint64(_PLACE + _DIGIT * digit), 0
        for bucket in range(1 << _DIGIT):
            start[bucket], total = total, total + start[bucket]
        for key in keys:
            value = key >> shift & mask
            spare[start[value]] = key
            start[value] += 1
        keys, spare = spare, keys
    for year in range(len(keys)):
        keys[year] &= np.uint64((1 << _PLACE) - 1)
    return keys.view(np.int64)


def descending_ranks(scores: Scores, scales: Scores, years: int, kept: int) -> tuple[Ranks, Floats]:
    """The rank in its row of each score times its column's scale, and each row's `kept` highest.

    Rank 0 is the largest. If there are more `years` than columns, the scores are followed by their
    opposites, and by a zero if one year is left. Then only their sizes need ranking.

    Scores are of the order of 1. Two that differ by less than 0.05% of 1 + |score| may count as
    equal, which moves a correlation by less than one part in a million.
    """
    # Made here, since NumPy asks for large pages, which are far quicker to touch.
    ranks, highest = np.empty((len(scores), years), np.uint16), np.empty((len(scores), kept))
    _rank(scores, scales, ranks, highest)
    return ranks, highest


@njit(cache=True, nogil=True)
def _rank(scores: Scores, scales: Scores, ranks: Ranks, highest: Floats) -> None:
    (rows, drawn), years, kept = scores.shape, ranks.shape[1], highest.shape[1]
    mirrored = drawn < years
    buckets, starts = np.empty(drawn, np.uint16), np.empty(2 * _HALF_RANGE, np.uint32)
    for row in range(rows):
        score, rank = scores[row], ranks[row]
        for year in range(drawn):
            bits = np.float32(abs(score[year]) * scales[year] + np.float32(1)).view(np.int32)
            away = min(np.int32((bits >> 23 - _OCTAVE_BITS) - (127 << _OCTAVE_BITS)), _FURTHEST)
            buckets[year] = _FURTHEST - away if mirrored | (score[year] > 0) else _HALF_RANGE + away
        first = last = buckets[0]
        for year in range(drawn):
            first, last = min(first, buckets[year]), max(last, buckets[year])
        used, total = starts[first : last + 1], 0
        used[:] = 0
        for year in range(drawn):
            rank[year] = starts[buckets[year]]
            starts[buckets[year]] += 1
        for bucket in range(len(used)):
            used[bucket], total = total, total + used[bucket]
        for year in range(drawn):
            rank[year] += starts[buckets[year]]
            if rank[year] < kept:
                highest[row, rank[year]] = abs(score[year]) * scales[year]
                highest[row, rank[year]] *= 1 if mirrored or score[year] > 0 else -1
        if mirrored:
            rank[-1], opposite = drawn, rank[drawn:]
            for year in range(drawn):
                high, low = rank[year], np.uint16(years - 1 - rank[year])
                rank[year] = high if score[year] > 0 else low
                opposite[year] = low if score[year] > 0 else high


@njit(cache=True, nogil=True)
def sum_by_rank(margins: Floats, rows: Integers, ranks: Ranks) -> Floats:
    """Each portfolio's total in each year, with every cell's years laid out by its ranks.

    `rows[portfolio, cell]` is the row of `margins` that holds that cell's years, worst first.
    """
    cells, years = ranks.shape
    totals, fetched = np.zeros((len(rows), years)), np.empty(years)
    for cell in range(cells):
        rank = ranks[cell]
        for portfolio in range(len(rows)):
            if portfolio == 0 or rows[portfolio, cell] != rows[portfolio - 1, cell]:
                margin = margins[rows[portfolio, cell]]
                # A pass in order fetches the row far faster than the scattered reads would.
                for year in range(years):
                    fetched[year] = margin[year]
            total = totals[portfolio]
            for year in range(years):
                total[year] += fetched[rank[year]]
    return totals
