"""The steps that need every cell, beside release 0.1.0's: `python -m benchmarks.many_cells`.

Each release runs ten cells. Their results are then copied to a thousand, which spares their own
steps. This file runs under both releases, so it finds the types that it needs by annotation.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from typing import Any, get_args, get_type_hints

import numpy as np
import polars as pl

from benchmarks.commands import OPCAP, timed
from benchmarks.harness import Row, show

RELEASE = "55fff48c339596a28ddcdb1882c2f72900bf4ced"
CELLS = 1000


def write_group(path: Path, cells: int, losses: int = 300) -> None:
    """Ten years of synthetic lognormal losses, in 10 event types of each business line."""
    rng, cell = np.random.default_rng(1), np.repeat(np.arange(cells), losses)
    sigma = rng.uniform(1, 2, cells)[cell]
    pl.DataFrame({"cell": cell, "day": rng.integers(0, 3653, cell.size)}).select(
        date=date(2015, 1, 1) + pl.duration(days="day"),
        business_line=pl.format("Unit {}", pl.col("cell") // 10),
        event_type=pl.format("Cause {}", pl.col("cell") % 10),
        gross_loss=pl.Series(1000 + rng.lognormal(9, sigma)).round(2),
    ).write_csv(path)


def held(value: Any) -> Any:
    return SimpleNamespace(load=lambda: value)


def joint_seconds(folder: Path) -> dict[str, float]:
    from opcap.settings.root import Settings
    from opcap.tasks import capital, fitting

    def kind(step: Any, argument: str) -> Any:
        hint = get_type_hints(step.function)[argument]
        while members := [each for each in get_args(hint) if each not in (str, type(None))]:
            hint = members[0]
        return hint

    def stored(made: Any, *steps: str) -> list[Any]:
        files = (x for step in steps for x in folder.glob(f"w/artifacts/{step}/*/value.json"))
        found = [made.model_validate_json(each.read_bytes()) for each in files]
        return sorted(found, key=lambda each: getattr(each, "model", each).cell)

    write_group(folder / "losses.csv", 10)
    timed(OPCAP, "run", "--losses", folder / "losses.csv", "--workspace", folder / "w")
    histories = stored(kind(capital.estimate_dependence, "histories"), "cell_history")
    replicates = stored(kind(fitting.bootstrap_totals, "cells"), "bootstrap_cell", "draw_cell")
    plans = [kind(capital.simulate_cell, "plan")(cell=f"Cell {n}") for n in range(CELLS)]
    simulated = [
        capital.simulate_cell.function(plans[0], held(fit), held(fit), 10**6, 1, 0.999)
        for fit in stored(kind(capital.simulate_cell, "fit"), "fit_cell")
    ]
    rng, copies, cells, drawn = np.random.default_rng(1), {}, [], {}
    for n, plan in enumerate(plans):
        history, cell = histories[n % 10], simulated[n % 10]
        totals = tuple(rng.permutation(history.totals) * np.linspace(1, 2, len(history.totals)))
        copies[plan.cell] = held(history.model_copy(update={"totals": totals}))
        cells.append(held(replace(cell, summary=cell.summary.model_copy(update={"plan": plan}))))
        drawn[plan.cell] = held(replicates[n % 10])

    seconds, settings = {}, Settings()

    def taken(step: Any, *arguments: Any) -> Any:
        start = time.process_time()
        result = step.function(*arguments)
        seconds[step.name] = time.process_time() - start
        return held(result)

    dependence = taken(capital.estimate_dependence, list(copies), copies, settings.dependence)
    plan = kind(capital.aggregate_cells, "plan")(cells=plans)
    total = taken(capital.aggregate_cells, plan, cells, dependence, settings.capital, "full")
    taken(fitting.bootstrap_totals, total, drawn, settings.uncertainty)
    return seconds


def measure(folder: Path) -> Row:
    source = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)

    def under(name: str, environment: dict[str, str]) -> dict[str, float]:
        (folder / name).mkdir()
        command = [sys.executable, "-m", "benchmarks.many_cells", str(folder / name)]
        return json.loads(subprocess.check_output(command, env=os.environ | environment))

    with ThreadPoolExecutor() as pool:
        new, old = pool.map(under, ("new", "old"), ({}, {"PYTHONPATH": str(folder / "src")}))
    return Row(
        f"Dependence, aggregation and the totals' intervals, at {CELLS:,} cells",
        "release 0.1.0",
        sum(new.values()) / sum(old.values()),
        0.25,
        at_most=True,
        detail=", ".join(f"{new[step]:.0f} s against {old[step]:.0f}" for step in new) + ", of CPU",
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(joint_seconds(Path(sys.argv[1]))))
    else:
        with tempfile.TemporaryDirectory() as name:
            show([measure(Path(name))])
