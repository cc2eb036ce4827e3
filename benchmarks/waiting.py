"""How long an analyst waits, in imports of Prefect: `python -m benchmarks.waiting`."""

import json
import os
import sys
import tempfile
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median

import polars as pl

from benchmarks.commands import OPCAP, megabytes, task_seconds, timed
from benchmarks.harness import Row, show
from benchmarks.many_cells import write_group

UNIT = "importing Prefect's flow"
# Enough of the demo to compile its kernels.
_LIGHT = """
severity.test_replicates = 100
uncertainty.replicates = 20
capital.years = 20_000
market = { refit_every = 1000, paths = 1000 }
review = { backtest = false, sensitivity = false }
"""


def beside_unit(commands: Sequence[Sequence[object]]) -> list[tuple[float, float]]:
    """Each command's seconds, with the mean of the unit's just before and just after it.

    A shared machine's speed drifts within a minute, and that keeps the drift out of the ratio.
    """
    unit = (sys.executable, "-c", "from prefect import flow")
    units, seconds = [timed(*unit).seconds], []
    for command in commands:
        seconds.append(timed(*command).seconds)
        units.append(timed(*unit).seconds)
    return list(zip(seconds, map(fmean, pairwise(units)), strict=True))


def small_file(folder: Path) -> Path:
    """The Danish fire losses, or else as many synthetic ones."""
    data = Path(os.environ.get("OPCAP_PUBLIC_DATA", "../shared/data"))
    if (data / "danish_fire.csv").exists():
        return data / "danish_fire.csv"
    write_group(folder / "synthetic.csv", 1, 2167)
    return folder / "synthetic.csv"


def measure(folder: Path) -> list[Row]:
    file = small_file(folder)
    (light := folder / "light.toml").write_text(_LIGHT)
    timed(OPCAP, "demo", "--config", light, "--workspace", folder / "warm-up")

    def row(work: str, target: float, turns: list[tuple[float, float]]) -> Row:
        ratios = sorted(seconds / unit for seconds, unit in turns)
        seconds, unit = map(median, zip(*turns, strict=True))
        detail = f"{seconds:.1f} s against {unit:.1f}; from {ratios[0]:.3g} to {ratios[-1]:.3g}"
        return Row(work, UNIT, median(ratios), target, True, detail=detail)

    runs = [(OPCAP, "run", "--losses", file, "--workspace", folder / name) for name in "abc"]
    demos = [(OPCAP, "demo", "--workspace", folder / name) for name in "def"]
    rows = [
        row("`opcap --help`", 0.5, beside_unit([(OPCAP, "--help")] * 3)),
        row(f"`opcap check` on `{file.name}`", 2, beside_unit([(OPCAP, "check", file)] * 5)),
        row("A first run on it, in a new workspace", 7, beside_unit(runs)),
        row("The same run again, with nothing changed", 4.5, beside_unit(runs)),
        row("The demo, in a new workspace", 22, beside_unit(demos)),
    ]

    workspace = folder / "demo"
    demo = timed(OPCAP, "demo", "--workspace", workspace, "--json")
    tasks, stored = task_seconds(workspace), megabytes(workspace)
    report = Path(json.loads(demo.output)["directory"]) / "report.html"
    review = sum(taken for step, taken in tasks if step in ("backtest_losses", "ask_what_if"))

    losses = pl.read_csv(workspace / "example" / "losses.csv")
    cell = losses.filter(business_line="Retail Banking", event_type="External Fraud")
    new = cell.tail(1).with_columns(event_id=pl.lit("NEW-1"), gross_loss=250_000.0)
    pl.concat([losses, new]).write_csv(folder / "changed.csv")
    settings = ("--config", workspace / "example" / "opcap.toml", "--workspace", workspace)
    again = timed(OPCAP, "run", *settings, "--losses", folder / "changed.csv").seconds
    memory = f"its workspace takes {stored:.0f} MB"
    return [
        *rows,
        Row("The demo again, with a new loss", "the demo", again / demo.seconds, 0.5, True),
        Row("The demo's review", "all its tasks", review / sum(x for _, x in tasks), 0.2, True),
        Row("The demo's report", "the demo", dict(tasks)["report"] / demo.seconds, 0.2, True),
        Row("The demo's report.html", "", report.stat().st_size / 1e6, 10, True, "MB"),
        Row("Peak memory of the demo's processes", "", demo.gigabytes, 2, True, "GB", memory),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        show(measure(Path(name)))
