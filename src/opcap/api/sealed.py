"""Sealed runs: making one, and opening one."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import tomli_w

from opcap.api.arguments import Config, Data, Place, as_file, public, settings_from
from opcap.api.results import capital_frames, capital_plots
from opcap.api.tables import Tables, money_of
from opcap.core.errors import DataRejected, InputError, OpcapError
from opcap.core.results import ResultWarning
from opcap.lda.capital.results import Capital
from opcap.report.document import frame
from opcap.runs.store import runs
from opcap.runs.store.deliveries import Kind
from opcap.runs.store.stored_settings import read_settings
from opcap.runs.store.workspace import Workspace


class Run(Tables):
    """A sealed run. Tables: those of `Capital`, `insurers` and `market`, where it has them."""

    def __init__(self, run: runs.Run) -> None:
        self.run_id: str = run.id
        self.directory: Path = run.folder
        self.summary: dict[str, Any] = run.summary()
        capital, insurers, market = map(self.summary.get, ("capital", "insurers", "market"))
        self.amount: float | None = capital["amount"] if capital else None
        ledger = run.manifest.ledger
        stated = (ledger.currency, ledger.unit) if ledger else ()
        money, tables, stored = money_of(read_settings(run.folder), *stated), {}, None
        if capital:
            cells, totals = self.summary["cells"], self.summary["totals"]
            stored = Capital.model_validate(capital | {"cells": cells, "totals": totals})
            tables = capital_frames(stored)
            for name, rows in (("cells", cells), ("totals", totals.values())):
                ends = (row["var_interval"] or (None, None) for row in rows)
                ranges = frame({"var_low": low, "var_high": high} for low, high in ends)
                tables[name] = tables[name].hstack(ranges)
        if insurers:
            tables["insurers"] = frame(insurers["companies"])
        if market:
            tables["market"] = frame(market["models"])
        super().__init__(
            f"Run {run.id}, as of {self.summary['as_of'] or 'no quarter'}. "
            f"Capital: {money.words(self.amount)}",
            tables,
            [ResultWarning.model_validate(each) for each in self.summary["warnings"]],
            plots=lambda: capital_plots(stored, money) if stored else (),
            money=money,
        )


@public
def open_run(run: str = "latest", workspace: Place | None = None) -> Run:
    """A sealed run, by its id, a unique prefix of one, or `latest`."""
    if not isinstance(run, str):
        raise InputError(f'run must be an id in quotes, like "0001", but is {run!r}.')
    opened = Workspace.open(None if workspace is None else Path(workspace))
    return Run(runs.find_run(opened, run, completed=True))


@public
def run(
    losses: Data | None = None,
    config: Config = None,
    *,
    insurers: Data | None = None,
    prices: Data | None = None,
    financials: Data | None = None,
    as_of: str | None = None,
    entity: str | None = None,
    workspace: Place | None = None,
    confirm_retire: bool = False,
) -> Run:
    """Make and seal a run, as `opcap run` does: `losses` is a full extract, and is stored.

    It is that command, in a process of its own, so Prefect and its settings stay out of yours.
    """
    given: dict[Kind, Data | None] = {
        "losses": losses,
        "insurers": insurers,
        "prices": prices,
        "financials": financials,
    }
    with ExitStack() as stack:
        options: dict[str, Any] = {
            "as-of": as_of,
            "entity": entity,
            "workspace": workspace,
            "config": config,
        }
        for kind, data in given.items():
            options[kind] = None if data is None else stack.enter_context(as_file(data, kind))
        if isinstance(config, Mapping):
            tables = settings_from(config).model_dump(
                by_alias=True, exclude_unset=True, exclude_none=True, mode="json"
            )
            options["config"] = Path(
                stack.enter_context(tempfile.TemporaryDirectory()), "opcap.toml"
            )
            options["config"].write_text(tomli_w.dumps(tables), encoding="utf-8")
        words = [f"--{name}={value}" for name, value in options.items() if value is not None]
        command = [sys.executable, "-P", "-m", "opcap", "run", "--json", *words]
        done = subprocess.run(
            [*command, *["--confirm-retire"] * confirm_retire], capture_output=True
        )
    try:
        printed = json.loads(done.stdout)
    except ValueError:
        raise OpcapError(
            f"The run ended without a result: {done.stderr.decode(errors='replace')}"
        ) from None
    if done.returncode:
        raise {2: InputError, 3: DataRejected}.get(done.returncode, OpcapError)(
            printed["error"]["message"]
        )
    return open_run(printed["run_id"], workspace)
