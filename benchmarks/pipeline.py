"""A whole run as the data grows: `python -m benchmarks.pipeline`."""

import tempfile
from pathlib import Path

import polars as pl

from benchmarks.commands import OPCAP, timed
from benchmarks.harness import Row, show
from opcap.example.bank import write_losses


def more_events(folder: Path) -> Row:
    """Ten of the example banks as one."""
    banks = []
    for seed in range(1, 11):
        write_losses(folder / "bank.csv", seed)
        bank = pl.read_csv(folder / "bank.csv")
        banks.append(bank.with_columns(event_id=pl.col("event_id") + f"-{seed}"))
    costs, settings = [], folder / "opcap.toml"
    settings.write_text("losses.collection_threshold = 5000")
    for number in (1, 10):
        pl.concat(banks[:number]).write_csv(file := folder / f"{number}.csv")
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
        return [more_events(Path(name))]


if __name__ == "__main__":
    show(measure())
