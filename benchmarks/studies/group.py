"""A group of 100 and of 1,000 cells on a local Dask cluster: `python -m benchmarks.studies.group`.

With the default settings, so it takes about 20 minutes on two cores.
"""

import os
import sys
import tempfile
from collections import Counter
from pathlib import Path

from distributed import LocalCluster

from benchmarks.commands import OPCAP, megabytes, task_seconds, timed
from benchmarks.harness import Row, show
from benchmarks.many_cells import write_group
from opcap.engine.server.environment import configure_prefect

LOSSES_A_CELL = 300
# The steps that need every cell, which more workers do not shorten. The backtest has one a year.
_ALL_CELLS = (
    *("share_evidence", "estimate_dependence", "aggregate_cells", "bootstrap_totals"),
    *("list_choices", "ask_what_if", "backtest_losses", "review_capital", "report"),
)


def run_group(folder: Path, cells: int) -> Row:
    write_group(file := folder / f"{cells}.csv", cells, LOSSES_A_CELL)
    workspace, config = folder / f"workspace-{cells}", folder / "opcap.toml"
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        config.write_text(
            f'execution.dask = "{cluster.scheduler_address}"\nlosses.collection_threshold = 1000'
        )
        where = ("--config", config, "--workspace", workspace)
        cost = timed(OPCAP, "run", *where, "--losses", file, also=(os.getpid(),))
    tasks, seconds = task_seconds(workspace), Counter[str]()
    for step, taken in tasks:
        seconds[step] += taken
    joint = ", ".join(f"{step} {seconds.pop(step):.0f} s" for step in _ALL_CELLS)
    sizes = ", ".join(
        f"{name} {megabytes(workspace / name):,.0f}"
        for name in ("artifacts", "runs", "cache", "prefect")
    )
    return Row(
        f"{cells:,} cells of {LOSSES_A_CELL} losses, on two Dask workers",
        "",
        cost.seconds,
        None,
        unit="s",
        detail=f"{len(tasks):,} tasks; {joint}; all others {seconds.total():,.0f} s; peak "
        f"{cost.gigabytes:.1f} GB; MB stored: {sizes}",
    )


if __name__ == "__main__":
    configure_prefect(verbose=False)  # for the workers
    with tempfile.TemporaryDirectory() as name:
        for size in map(int, sys.argv[1:] or (100, 1000)):
            show([run_group(Path(name), size)])
