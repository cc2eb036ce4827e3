"""A small increment and one event's history, on a ledger of a million postings and of a tenth."""

import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Row, in_turns, show
from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.flows.ingest import ingest_file
from opcap.flows.intake import Arrival
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.ledger.story import event_history
from opcap.runs.store.workspace import Workspace
from opcap.settings.root import Settings

SIZES = (1_000_000, 100_000)
_seeds = itertools.count()


def write_losses(folder: Path, ids: np.ndarray) -> Path:
    """Synthetic, and other bytes each time, so that no file is already in the ledger."""
    random, size = np.random.default_rng(seed := next(_seeds)), len(ids)
    pl.DataFrame(
        {
            "event_id": "E" + pl.Series(ids).cast(pl.String),
            "date": np.datetime64("2015-01-01") + random.integers(3650, size=size),
            "business_line": random.choice(BUSINESS_LINES, size),
            "event_type": random.choice(EVENT_TYPES, size),
            "gross_loss": random.lognormal(9, 1.5, size).round(2),
        }
    ).write_csv(path := folder / f"losses-{seed}.csv")
    return path


def increment(workspace: Workspace) -> Path:
    """100 rows: half restate events from all over the ledger, and half are new."""
    new = 10**7 + 100 * next(_seeds) + np.arange(50)
    return write_losses(workspace.root.parent, np.concatenate([np.arange(50) * 1999, new]))


def command(workspace: Workspace, *words: object) -> None:
    script = "from opcap.cli.main import main; main()"
    line = [sys.executable, "-c", script, *map(str, words), "--workspace", str(workspace.root)]
    subprocess.run(line, check=True, capture_output=True)


def ingest(workspace: Workspace, file: Path) -> None:
    ingest_file(workspace, Arrival({"losses": file}, "increment"), Settings())


def history(workspace: Workspace) -> None:
    with open_ledger(workspace) as ledger:
        event_history(ledger, "E1999")


def rows() -> Iterator[Row]:
    works: list[tuple[str, float | None, Callable[[Workspace], None]]] = [
        ("`opcap ingest` of 100 rows", 2, lambda each: command(each, "ingest", increment(each))),
        ("`opcap event`", 2, lambda each: command(each, "event", "E1999")),
        ("That increment, without start-up", None, lambda each: ingest(each, increment(each))),
        ("That event, without start-up", None, history),
    ]
    with tempfile.TemporaryDirectory() as folder:
        spaces = [Workspace.open(Path(folder, str(size)), create=True) for size in SIZES]
        for workspace, size in zip(spaces, SIZES, strict=True):
            ingest(workspace, write_losses(Path(folder), np.arange(size)))
        for name, target, work in works:
            turns = (partial(work, each) for each in spaces)
            large, small = in_turns(*turns, rounds=3, clock=time.perf_counter)
            yield Row(
                f"{name}, at a million postings",
                "The same at 100,000",
                large / small,
                target,
                at_most=True,
                detail=f"{large:.2f} s and {small:.2f} s",
            )


if __name__ == "__main__":
    show(rows())
