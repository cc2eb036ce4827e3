"""`opcap run` as users call it, on the Prefect server that it starts for itself."""

import sqlite3
import sys
from contextlib import closing

import httpx
import psutil
import pytest

from opcap.engine.step import Step
from opcap.runs.audit.verify import verify
from opcap.runs.store.runs import history
from opcap.runs.store.workspace import Workspace
from tests.postings import small_bank, write_rows
from tests.processes import alive, finish, foreign_setup, opcap, start, until, write_toml
from tests.quick import QUICK, quick_run

WORKSPACE = "w a%20b#c?d=é ریسک"
RUN = ("run", "--config", "opcap.toml", "--workspace", WORKSPACE, "--losses", "losses.csv")
FIGURES = ("data", "cells", "totals")

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(tmp_path):
    write_rows(tmp_path / "losses.csv", small_bank())
    write_toml(tmp_path / "opcap.toml", QUICK)
    return tmp_path


def test_two_runs_at_once_end_with_every_task_in_our_own_database(folder):
    # Over the 512 KB that Prefect allows a flow's parameters.
    labels = ", ".join(f'{n:01000} = "Fraud"' for n in range(600))
    with (folder / "opcap.toml").open("a") as file:
        file.write(f"\nlosses.labels.event_type = {{ {labels} }}")
    with foreign_setup(folder) as env:
        runs = [start(*RUN, *more, cwd=folder, env=env) for more in (["--json"], [])]
        first, second = map(finish, runs)
    assert (first.code, second.code) == (0, 0), first.err + second.err
    assert [cell["events"] for cell in first.json["cells"]] == [200, 300, 120]
    assert f"{first.json['totals']['full']['capital'] / 1e6:.3f} million" in second.out
    assert "report.html" in second.out
    assert all(line.endswith(" ...") for line in (first.err + second.err).splitlines())

    workspace = Workspace.open(folder / WORKSPACE)
    assert verify(workspace).ok
    assert workspace.root.stat().st_mode & 0o777 == 0o700
    # The other artifacts are those that the flow's own process keeps.
    modules = [module for name, module in sys.modules.items() if name.startswith("opcap.tasks.")]
    steps = {x.name for module in modules for x in vars(module).values() if isinstance(x, Step)}
    assert {"validate_losses", "fit_severity", "simulate_cell"} <= steps
    with closing(sqlite3.connect(workspace.prefect_home / "prefect.db")) as database:
        query = "SELECT name FROM task_run WHERE flow_run_id = ? AND state_type = 'COMPLETED'"
        for manifest in history(workspace):
            names = {name for (name,) in database.execute(query, [manifest.prefect_run_id])}
            made = {f"{a.step}: {a.subject}" for a in manifest.artifacts if a.step in steps}
            assert {"simulate_cell: Fraud", f"seal: {manifest.run_id}", *made} <= names
        states = database.execute("SELECT state_type FROM flow_run").fetchall()
        assert states == [("COMPLETED",)] * 2


def test_a_killed_run_leaves_no_server_and_the_next_reuses_its_work(folder):
    process = start(*RUN, cwd=folder)
    until(lambda: list(folder.glob("w */artifacts/fit_severity/*")) or process.poll() is not None)
    children = psutil.Process(process.pid).children(recursive=True)
    ((host, port),) = {c.laddr for child in children for c in child.net_connections()}
    assert host == "127.0.0.1"
    refused = httpx.post(f"http://{host}:{port}/api/flows/filter", trust_env=False, timeout=60)
    commands = " ".join(word for child in children for word in child.cmdline())
    process.kill()
    finish(process)
    assert refused.status_code == 401
    password = folder / WORKSPACE / "prefect" / "password"
    assert password.stat().st_mode & 0o777 == 0o600
    assert password.read_text().strip().partition(":")[2] not in commands
    until(lambda: not alive(children), 60)

    workspace = Workspace.open(folder / WORKSPACE)
    assert verify(workspace).ok
    assert [each.status for each in history(workspace)] == ["failed"]
    assert opcap(*RUN[:-2], cwd=folder).code == 0  # the delivery is in the ledger
    killed, resumed = history(workspace)
    assert "interrupted" in killed.error
    assert any(each.reused for each in resumed.artifacts if each.step == "fit_severity")


def test_dask_and_threads_give_the_same_figures(folder):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        write_toml(
            folder / "opcap.toml", QUICK | {"execution": {"dask": cluster.scheduler_address}}
        )
        outcome = opcap(*RUN, "--json", cwd=folder)
        with distributed.Client(cluster) as client:
            ran = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert outcome.code == 0, outcome.err
    assert sum(ran.values()) > 15
    threaded = quick_run(folder / "threads", losses=folder / "losses.csv").summary()
    assert [outcome.json[name] for name in FIGURES] == [threaded[name] for name in FIGURES]


def test_a_rejected_file_exits_with_3_and_one_message(folder):
    rows = small_bank()
    for each in rows[:30]:
        each[1] = "soon"
    write_rows(folder / "losses.csv", rows)
    outcome = opcap(*RUN, "--json", cwd=folder)
    assert outcome.code == 3
    assert "Traceback" not in outcome.err
    (quarantine,) = folder.glob("w */runs/*/quarantine.csv")
    assert str(quarantine) in outcome.json["error"]["message"]
    assert len(quarantine.read_text().splitlines()) == 31
