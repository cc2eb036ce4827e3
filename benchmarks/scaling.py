"""Memory and time as years and counts grow: `python -m benchmarks.scaling`.

Each figure but that for threads is of a whole `opcap simulate`, in a process of its own.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import opcap
from benchmarks.harness import Row, in_turns, show

CELL = """
[[cells]]
name = "cell {number}"
frequency = {{ family = "poisson", mean = {mean} }}
severity = {{ family = "lognormal", mu = 0, sigma = {sigma} }}
"""
# About 1,200 losses a year, from cells with one in five years to cells with 150 a year.
BANK = "".join(
    CELL.format(number=number, mean=0.2 * 750 ** (number / 55), sigma=1.4 + number % 5 / 5)
    for number in range(56)
)


@dataclass(frozen=True)
class Run:
    capital: dict[str, Any]
    seconds: float
    cpu_seconds: float
    gigabytes: float


def simulate(cells: str, years: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "opcap.toml"
        config.write_text(
            f"capital.years = {years}\ndependence.correlation = 0.2\nexecution.threads = 2\n{cells}"
        )
        command = [sys.executable, "-c", "from opcap.cli.main import main; main()", "simulate"]
        start = time.perf_counter()
        with subprocess.Popen(
            [*command, "--json", "--config", config], stdout=subprocess.PIPE
        ) as job:
            capital = json.load(job.stdout)
            _, _, usage = os.wait4(job.pid, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(capital, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9)


def capital_here(threads: int) -> float | None:
    config = {"dependence": {"correlation": 0.2}, "execution": {"threads": threads}}
    return opcap.aggregate_cells(opcap.simulate(config=tomllib.loads(BANK) | config)).amount


def measure() -> list[Row]:
    simulate(BANK, 1_000)  # compiles the kernels, if they are not yet cached
    start_up = simulate(CELL.format(number=0, mean=1, sigma=1), 1_000)
    million, ten_million = simulate(BANK, 10**6), simulate(BANK, 10**7)
    assert capital_here(1) == capital_here(2)
    one, two = in_turns(
        lambda: capital_here(1), lambda: capital_here(2), rounds=3, clock=time.perf_counter
    )
    busy = simulate(CELL.format(number=0, mean=100_000, sigma=2), 10**6)
    (cell,) = busy.capital["cells"]
    return [
        *(
            Row(f"Peak memory, 56 cells, {years} years", "", run.gigabytes, most, True, "GB")
            for years, run, most in (("a million", million, 2), ("ten million", ten_million, 4))
        ),
        Row(
            "Ten times the years, 56 cells, without start-up",
            "a million years",
            (ten_million.cpu_seconds - start_up.cpu_seconds)
            / (million.cpu_seconds - start_up.cpu_seconds),
            12,
            at_most=True,
            detail=f"{ten_million.seconds:.0f} s against {million.seconds:.1f} s, on two threads",
        ),
        Row(
            "Two threads, 56 cells simulated and aggregated",
            "one thread",
            one / two,
            1.7,
            detail="the figures are identical",
        ),
        Row(
            "A cell with 100,000 losses a year, a million years",
            "",
            busy.seconds,
            None,
            unit="s",
            detail=f"VaR {cell['var'] / cell['var_exact'] - 1:+.3%} from the FFT's, with a "
            f"standard error of {cell['var_standard_error'] / cell['var']:.3%}",
        ),
    ]


if __name__ == "__main__":
    show(measure())
