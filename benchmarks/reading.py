"""Reading and validating a loss file, from 100,000 rows to a million.

Each size is read in a process of its own, so that its peak memory is its own.
"""

import json
import resource
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Row, best_time, show
from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.inputs.validation.losses import load_losses
from opcap.settings.losses import LossSettings

SMALL, LARGE = 100_000, 1_000_000


def write_losses(path: Path, rows: int) -> None:
    """Synthetic losses as a German Excel saves them, which is the reader's slower path."""
    rng = np.random.default_rng(1)
    frame = pl.DataFrame(
        {
            "day": rng.integers(0, 3650, rows),
            "Business line": pl.Series(BUSINESS_LINES).gather(rng.integers(0, 8, rows)),
            "Event type": pl.Series(EVENT_TYPES).gather(rng.integers(0, 7, rows)),
            "cents": (100_000 + rng.lognormal(13, 2, rows)).astype(np.int64),
        }
    )
    frame.select(
        pl.int_range(rows).cast(pl.String).str.zfill(8).alias("Event id"),
        (date(2015, 1, 1) + pl.duration(days="day")).dt.to_string("%d.%m.%Y").alias("Date"),
        "Business line",
        "Event type",
        pl.col("cents")
        .cast(pl.String)
        .str.replace(r"(\d{3})(\d\d)$", ".${1},${2}")
        .str.replace(r"(\d)(\d{3}\.)", "${1}.${2}")
        .str.replace(r"(\d)(\d{3}\.)", "${1}.${2}")
        .alias("Gross loss"),
        pl.lit("0,00").alias("Recovery"),
        pl.lit("EUR").alias("Currency"),
        pl.format("Synthetic loss in Köln, case {}", "cents").alias("Description"),
    ).write_csv(path, separator=";", line_terminator="\r\n")


def _peak_megabytes() -> float:
    # On Linux, getrusage counts the parent's peak as the child's.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _read_here(warm_up: Path, path: Path, rows: int) -> dict[str, float]:
    load_losses(warm_up, LossSettings())
    before = _peak_megabytes()

    def read() -> None:
        assert load_losses(path, LossSettings()).rows.height == rows

    seconds = best_time(read, repeats=1)
    peak = _peak_megabytes()
    seconds = min(seconds, best_time(read, repeats=1))
    return {"seconds": seconds, "peak": peak, "added": peak - before}


def _read_apart(folder: Path, rows: int) -> dict[str, float]:
    write_losses(folder / "losses.csv", rows)
    command = [sys.executable, "-m", "benchmarks.reading", str(folder), str(rows)]
    root = Path(__file__).parent.parent
    return json.loads(subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=True).stdout)


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_losses(folder / "few.csv", 100)
        small, large = _read_apart(folder, SMALL), _read_apart(folder, LARGE)
    work, beside, growth = "Read and validate a million rows", "100,000 rows", LARGE / SMALL
    return [
        Row(
            f"{work}: CPU time",
            beside,
            large["seconds"] / small["seconds"],
            growth,
            at_most=True,
            detail=f"{large['seconds']:.1f} s and {small['seconds']:.2f} s",
        ),
        Row(
            f"{work}: memory added",
            beside,
            large["added"] / small["added"],
            growth,
            at_most=True,
            detail=f"{large['added']:,.0f} MB and {small['added']:,.0f} MB",
        ),
        Row(f"{work}: peak memory", "the whole process", large["peak"], 2000, True, "MB"),
    ]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        place = Path(sys.argv[1])
        print(json.dumps(_read_here(place / "few.csv", place / "losses.csv", int(sys.argv[2]))))
    else:
        show(measure())
