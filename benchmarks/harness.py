"""What the benchmarks share: every figure is a ratio of two things measured in the same run."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    beside: str
    measured: float
    target: float | None  # None: reported, with no target
    at_most: bool = False  # the target is a ceiling, not a floor
    unit: str = "times"
    detail: str = ""

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.measured <= self.target if self.at_most else self.measured >= self.target


def best_time(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The least of several timings, in seconds of CPU unless another clock is given."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def in_turns(
    *works: Callable[[], object], rounds: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Each work's least time. They take turns, so that a busy spell on the machine slows all."""
    times = [[best_time(work, 1, clock) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def show(rows: Iterable[Row]) -> None:
    """Print rows of a Markdown table."""
    for row in rows:
        bound = "at most" if row.at_most else "at least"
        target = "" if row.target is None else f"{bound} {row.target:g}"
        verdict = "" if row.met else ": **missed**"
        figure = f"{row.measured:,.0f}" if row.measured >= 100 else f"{row.measured:.3g}"
        print(
            f"| {row.work} | {row.beside} | {figure} {row.unit} | {target}{verdict} "
            f"| {row.detail} |",
            flush=True,
        )
