"""Years are simulated in independent blocks, which bounds memory and gives standard errors."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self, TypeVar

T = TypeVar("T")

FEWEST_BLOCKS = 40  # enough to know a standard error within about 11%
LONGEST_BLOCK = 2**16  # a year's rank in its block fits 16 bits


@dataclass(frozen=True)
class Blocks:
    count: int
    length: int  # years in each
    seed: int
    first_edition: bool = False  # draw as release 0.1.0 did, so that its runs replay

    @classmethod
    def of(cls, years: int, seed: int, first_edition: bool = False) -> Self:
        """Equal blocks that hold at least `years`."""
        count = max(FEWEST_BLOCKS, -(-years // LONGEST_BLOCK))
        return cls(count, -(-years // count), seed, first_edition)

    @property
    def years(self) -> int:
        return self.count * self.length

    @property
    def drawn(self) -> int:
        """How many of a block's years a copula draws. The others are their opposites."""
        return self.length if self.first_edition else self.length // 2

    def map(self, work: Callable[[int], T], threads: int) -> list[T]:
        """Each block's result, in order, whichever thread computed it."""
        if threads == 1:
            return [work(block) for block in range(self.count)]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(work, range(self.count)))
