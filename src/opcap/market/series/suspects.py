"""Prices that may be wrong: jumps, changes of base, dividends left in, and stale quotes."""

import math
from collections.abc import Iterator
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from opcap.core.arrays import Floats
from opcap.market.results import SuspectKind

# Jumps are measured in robust standard deviations of the surrounding days, so that a crash in a
# turbulent month passes. Autumn 2008 and March 2020 in the S&P 500 stay below these limits.
_NEIGHBOURS = 10
_JUMP_SDS = 8
_REBASE_SDS = 12
_LEAST_REBASE = 0.15
_LONGEST_REVERSAL = 5
_SHARE_UNREVERSED = 0.35
_STALE_DAYS = 4
# Smaller falls are suspect where they keep to a calendar, as dividends do: every quarter to year.
_DIVIDEND_SDS = 4
_DIVIDEND_GAPS = (55, 270)
_LEAST_DIVIDENDS = 4


class Finding(NamedTuple):
    """Positions of the first and last returns whose closing prices are suspect."""

    kind: SuspectKind
    first: int
    last: int


def find_suspects(returns: Floats) -> list[Finding]:
    """In order of time, from decimal log returns."""
    jumps = list(_jumps(returns))
    reversed_days = {
        day for each in jumps if each.kind == "reversal" for day in (each.first, each.last + 1)
    }
    dividends = _regular_falls(returns, reversed_days)
    found = [
        *(each for each in jumps if each.first not in dividends),
        *(Finding("dividend", day, day) for day in dividends),
        *_stale_runs(returns),
    ]
    return sorted(found, key=lambda finding: finding.first)


def robust_sd(returns: Floats) -> float:
    """1.4826 times the median of the non-zero |x|, which wrong or stale prices do not sway."""
    moves = np.abs(returns[returns != 0])
    return 1.4826 * float(np.median(moves)) if moves.size else math.inf


def _local_sd(returns: Floats, day: int) -> float:
    """The median of so few moves is often far too high, so the others' mean square caps it."""
    around = returns[max(0, day - _NEIGHBOURS) : day + _NEIGHBOURS + 1]
    others = np.delete(around, min(day, _NEIGHBOURS))
    return min(robust_sd(around), math.sqrt(np.mean(others**2)))


def _jumps(returns: Floats) -> Iterator[Finding]:
    usual, explained = robust_sd(returns), -1
    for day in np.flatnonzero(np.abs(returns) > _JUMP_SDS * usual).tolist():
        size = abs(returns[day])
        sd = max(usual, _local_sd(returns, day))
        if day <= explained or size < _JUMP_SDS * sd:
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
        else:
            yield Finding("jump", day, day)


def _regular_falls(returns: Floats, explained: set[int]) -> set[int]:
    """Chains of large falls at even intervals, give or take 2 days and 3% of the interval."""
    falls = [
        day
        for day in np.flatnonzero(returns < -_DIVIDEND_SDS * robust_sd(returns)).tolist()
        if returns[day] < -_DIVIDEND_SDS * _local_sd(returns, day) and day not in explained
    ]
    regular: set[int] = set()
    for first, second in combinations(falls, 2):
        chain, gap = [first, second], second - first
        if _DIVIDEND_GAPS[0] <= gap <= _DIVIDEND_GAPS[1]:
            while due := [day for day in falls if abs(day - chain[-1] - gap) <= 2 + 0.03 * gap]:
                chain.append(min(due, key=lambda day: returns[day]))
        if len(chain) >= _LEAST_DIVIDENDS:
            regular.update(chain)
    # A series with large falls all over has such chains by chance.
    return regular if 2 * len(regular) > len(falls) else set()


def _stale_runs(returns: Floats) -> Iterator[Finding]:
    day = 0
    for unchanged, run in groupby((returns == 0).tolist()):
        length = len(list(run))
        if unchanged and length >= _STALE_DAYS:
            yield Finding("stale", day, day + length - 1)
        day += length
