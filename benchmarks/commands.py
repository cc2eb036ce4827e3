"""Whole commands, timed from the outside with all the processes that they start."""

import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import psutil

OPCAP = Path(sys.executable).parent / "opcap"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float  # the peak of the processes' resident memory, added up
    output: str


def timed(*command: object, also: tuple[int, ...] = ()) -> Cost:
    """`also` names other processes whose memory counts, with that of their children."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start, peak = time.perf_counter(), 0
        job = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors)
        while True:
            with suppress(subprocess.TimeoutExpired):
                job.wait(0.25)
                break
            with suppress(psutil.Error):
                roots = [psutil.Process(pid) for pid in (job.pid, *also)]
                family = {each for root in roots for each in (root, *root.children(recursive=True))}
                peak = max(peak, sum(each.memory_info().rss for each in family))
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if job.returncode:
            raise RuntimeError(errors.read())
        return Cost(seconds, peak / 1e9, output.read())


def task_seconds(workspace: Path) -> list[tuple[str, float]]:
    """Each task in Prefect's history, by its step, with the time that it took."""
    with closing(sqlite3.connect(workspace / "prefect" / "prefect.db")) as database:
        rows = database.execute("SELECT name, start_time, end_time FROM task_run").fetchall()
    parse = datetime.fromisoformat
    return [
        (name.split(":")[0], (parse(end) - parse(start)).total_seconds())
        for name, start, end in rows
    ]


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
