"""Whole runs beside Prefect's own cost, and as the data grows: `python -m benchmarks.pipeline`."""

import json
import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.commands import OPCAP, megabytes, task_seconds, timed
from benchmarks.harness import Row, show
from opcap.example.bank import write_losses


def help_beside_prefect() -> Row:
    ours, theirs = (
        min(timed(*command).seconds for _ in range(7))
        for command in ((OPCAP, "--help"), (sys.executable, "-c", "from prefect import flow, task"))
    )
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    return Row(
        "`opcap --help`", "importing Prefect's flow", ours / theirs, 0.5, True, detail=detail
    )


def demo(folder: Path) -> list[Row]:
    timed(OPCAP, "demo", "--workspace", folder / "warm-up")  # compiles the kernels
    workspace = folder / "demo"
    first = timed(OPCAP, "demo", "--workspace", workspace, "--json")
    tasks, stored = task_seconds(workspace), megabytes(workspace)
    report = Path(json.loads(first.output)["directory"]) / "report.html"
    empty = timed(sys.executable, "-m", "benchmarks.empty_flow", folder / "empty", len(tasks))
    start_up = empty.seconds - float(empty.output)

    example = workspace / "example"
    losses = pl.read_csv(example / "losses.csv")
    cell = losses.filter(business_line="Retail Banking", event_type="External Fraud")
    new = cell.tail(1).with_columns(event_id=pl.lit("NEW-1"), gross_loss=250_000.0)
    pl.concat([losses, new]).write_csv(folder / "changed.csv")
    settings = ("--config", example / "opcap.toml", "--workspace", workspace)
    again = timed(OPCAP, "run", *settings, "--losses", folder / "changed.csv")
    return [
        Row(
            "The whole demo, warm, in a new workspace",
            f"a Prefect flow of {len(tasks)} empty tasks",
            first.seconds / empty.seconds,
            5,
            at_most=True,
            detail=f"{first.seconds:.0f} s against {empty.seconds:.0f} s; starting and stopping "
            f"the server is {start_up:.0f} s of each",
        ),
        Row(
            "The same run again, with a new loss in its busiest cell",
            "the first run",
            again.seconds / first.seconds,
            0.5,
            at_most=True,
            detail=f"{again.seconds:.0f} s, with the comparison of the two runs",
        ),
        Row(
            "The demo's report and workbook",
            "the whole run",
            dict(tasks)["report"] / first.seconds,
            0.2,
            at_most=True,
        ),
        Row("The demo's report.html", "", report.stat().st_size / 1e6, 10, True, "MB"),
        Row(
            "Peak memory of the demo, with its server and worker",
            "",
            first.gigabytes,
            2,
            True,
            "GB",
            f"its workspace takes {stored:.0f} MB",
        ),
    ]


def more_events(folder: Path) -> Row:
    """Ten of the example banks as one."""
    banks = []
    for seed in range(1, 11):
        write_losses(folder / "bank.csv", seed)
        bank = pl.read_csv(folder / "bank.csv")
        banks.append(bank.with_columns(event_id=pl.col("event_id") + f"-{seed}"))
    costs = []
    for number in (1, 10):
        pl.concat(banks[:number]).write_csv(file := folder / f"{number}.csv")
        settings = folder / "demo" / "example" / "opcap.toml"
        where = ("--config", settings, "--workspace", folder / f"banks-{number}")
        costs.append(timed(OPCAP, "run", *where, "--losses", file))
    one, ten = costs
    return Row(
        "A run on 500,000 events",
        "50,000 events",
        ten.seconds / one.seconds,
        12,
        at_most=True,
        detail=f"{ten.seconds:.0f} s against {one.seconds:.0f} s; peak {ten.gigabytes:.1f} GB",
    )


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        return [help_beside_prefect(), *demo(Path(name)), more_events(Path(name))]


if __name__ == "__main__":
    show(measure())
