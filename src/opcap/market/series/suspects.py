"""Prices that look wrong: a jump that reverses, a change of base, a run of stale quotes."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from opcap.core.arrays import Floats

# Jumps are measured in robust standard deviations of the surrounding days, so that a crash in a
# turbulent month passes. Autumn 2008 and March 2020 in the S&P 500 stay below these limits.
_NEIGHBOURS = 10
_REVERSAL_SDS = 8
_REBASE_SDS = 12
_LEAST_REBASE = 0.15
_LONGEST_REVERSAL = 5
_SHARE_UNREVERSED = 0.35
_STALE_DAYS = 4


class Finding(NamedTuple):
    """Positions of the first and last returns whose closing prices are suspect."""

    kind: Literal["reversal", "rebase", "latest", "stale"]
    first: int
    last: int


def find_suspects(returns: Floats) -> list[Finding]:
    """In order of time, from decimal log returns."""
    found = [*_jumps(returns), *_stale_runs(returns)]
    return sorted(found, key=lambda finding: finding.first)


def robust_sd(returns: Floats) -> float:
    """1.4826 times the median of the non-zero |x|, which wrong or stale prices do not sway."""
    moves = np.abs(returns[returns != 0])
    return 1.4826 * float(np.median(moves)) if moves.size else math.inf


def _jumps(returns: Floats) -> Iterator[Finding]:
    usual, explained = robust_sd(returns), -1
    for day in np.flatnonzero(np.abs(returns) > _REVERSAL_SDS * usual).tolist():
        size = abs(returns[day])
        sd = max(usual, robust_sd(returns[max(0, day - _NEIGHBOURS) : day + _NEIGHBOURS + 1]))
        if day <= explained or size < _REVERSAL_SDS * sd:
            continue
        following = returns[day + 1 : day + 1 + _LONGEST_REVERSAL]
        back = np.flatnonzero(np.abs(following + returns[day]) < _SHARE_UNREVERSED * size)
        if back.size:
            explained = day + 1 + int(back[0])
            yield Finding("reversal", day, explained - 1)
        elif size > max(_REBASE_SDS * sd, _LEAST_REBASE):
            yield Finding("rebase", day, day)
        elif len(following) < _LONGEST_REVERSAL:  # too recent to have come back
            yield Finding("latest", day, day)


def _stale_runs(returns: Floats) -> Iterator[Finding]:
    day = 0
    for unchanged, run in groupby((returns == 0).tolist()):
        length = len(list(run))
        if unchanged and length >= _STALE_DAYS:
            yield Finding("stale", day, day + length - 1)
        day += length
