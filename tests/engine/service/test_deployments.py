"""Runs that start themselves, against a real Prefect server on loopback."""

import json
import os
import shutil
import sqlite3
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, date, datetime, timedelta

import httpx
import psutil
import pytest
import yaml
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from opcap.core.periods import Calendar
from opcap.runs.audit.verify import verify
from opcap.runs.store.runs import sealed_runs
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import parse_settings
from tests.browser import chromium
from tests.conftest import ROOT
from tests.postings import small_bank, write_rows
from tests.processes import (
    BIN,
    alive,
    environment,
    finish,
    foreign_setup,
    free_port,
    start,
    until,
    write_toml,
)
from tests.quick import QUICK

SETTINGS = QUICK | {"inbox": {"settle_seconds": 0.5}, "uncertainty": {"replicates": 0}}


class Patient(httpx.HTTPTransport):
    """The server answers 503 while SQLite is busy, and Prefect's own client then tries again."""

    def handle_request(self, request):
        for _ in range(60):
            response = super().handle_request(request)
            if response.status_code != 503:
                break
            response.read()
            time.sleep(0.5)
        return response


@contextmanager
def running(*words, ready, cwd, **options):
    log = cwd / f"{words[0]}.log"
    process = start(*words, cwd=cwd, log=log, **options)
    try:
        until(lambda: ready in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        family = (
            psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
        )
        process.terminate()
        finish(process, 60)
        process.survivors = alive(family)
        for survivor in process.survivors:
            survivor.kill()


def recent_losses():
    """Five years that end today, so that the last quarter is one with data."""
    shift = date.today() - date(2024, 12, 31)
    return [[i, day + shift, kind, loss] for i, day, kind, loss in small_bank({"Fraud": 200})]


def manifests(workspace, number):
    until(lambda: len(sealed_runs(workspace)) >= number)
    return [run.manifest for run in sealed_runs(workspace)]


@pytest.fixture
def workspace(tmp_path):
    write_toml(tmp_path / "opcap.toml", SETTINGS)
    opened = Workspace.open(tmp_path / "a%20b #c?é", create=True)
    opened.inbox.mkdir()
    return opened


def events(http, name):
    query = {"filter": {"event": {"name": [name]}, "order": "ASC"}}
    return http.post("/api/events/filter", json=query).json()["events"]


def check_closed_to_others(port, password):
    address = f"127.0.0.1:{port}/api"
    for auth in (None, ("opcap", "wrong")):
        answer = httpx.post(f"http://{address}/deployments/filter", auth=auth, trust_env=False)
        assert answer.status_code == 401
    with connect(f"ws://{address}/events/in", subprotocols=["prefect"], proxy=None) as stream:
        stream.send(json.dumps({"type": "auth", "token": None}))
        with pytest.raises(ConnectionClosed):
            stream.recv(60)
    if shutil.which("chromium") or shutil.which("chromium-browser"):
        with chromium() as browser:
            page = browser.new_page()
            page.set_default_timeout(120_000)
            page.route(lambda url: f"//127.0.0.1:{port}/" not in url, lambda route: route.abort())
            page.goto(f"http://127.0.0.1:{port}/v2/deployments")
            page.fill("input[type=password]", password)
            page.keyboard.press("Enter")
            page.get_by_text("data-arrival", exact=True).wait_for()


@pytest.mark.slow
def test_serve_runs_dropped_files_in_order_and_keeps_the_schedule(tmp_path, workspace, cli):
    rows, port, config = recent_losses(), free_port(), tmp_path / "opcap.toml"
    write_rows(workspace.inbox / "z-first.csv", rows)  # these come while the service is down
    time.sleep(0.05)
    (workspace.inbox / "broken.csv").write_text("nothing,useful\n1,2\n")
    (workspace.inbox / "~$open.xlsx").write_text("lock")
    serve = ("serve", "--port", port, "--config", "opcap.toml", "--workspace", workspace.root)
    with (
        foreign_setup(tmp_path) as env,
        running(*serve, ready="Ready", cwd=tmp_path, env=env) as service,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", transport=Patient(), timeout=60) as http,
    ):
        said, secret = (tmp_path / "serve.log").read_text, workspace.prefect_home / "password"
        password = secret.read_text().strip()
        assert str(secret) in said()
        http.auth = tuple(password.split(":"))
        write_rows(workspace.inbox / os.fsdecode(b"a-caf\xe9.csv"), [[*rows[0][:3], 250_000]])
        check_closed_to_others(port, password)
        arrived = manifests(workspace, 3)
        assert [(each.offered, each.status, each.trigger) for each in arrived] == [
            (("z-first.csv",), "completed", "data_arrival"),
            (("broken.csv",), "failed", "data_arrival"),
            (("a-caf%E9.csv",), "completed", "data_arrival"),
        ]
        assert arrived[2].ledger.in_force[-1].changes.restated == 1
        (rejected,) = until(lambda: events(http, "opcap.delivery.rejected"))
        assert "broken.csv" in rejected["payload"]["reasons"]
        capital = {"artifacts": {"key": {"any_": ["opcap-capital"]}}}
        tables = until(lambda: http.post("/api/artifacts/filter", json=capital).json())
        assert all("Fraud" in each["data"] for each in tables)

        served = http.get("/api/deployments/name/opcap-scheduled/quarterly").json()
        declared = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"][0]
        assert served["entrypoint"] == declared["entrypoint"]
        assert served["schedules"][0]["schedule"]["cron"] == declared["schedules"][0]["cron"]

        # A run that starts half a year late, and then one that the scheduler makes.
        late, api = datetime.now(UTC) - timedelta(days=183), f"/api/deployments/{served['id']}"
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": late.isoformat()}}
        http.post(f"{api}/create_flow_run", json={"state": state}).raise_for_status()
        last, calendar = manifests(workspace, 4)[3], Calendar(parse_settings({}).calendar)
        assert (last.trigger, last.status) == ("schedule", "completed")
        assert last.as_of == calendar.quarter_before(late.date())
        health = cli("status", "--workspace", workspace.root, "--json")
        assert (health.code, health.json["up"]) == (0, True)

        config.write_text(config.read_text() + "\ncapital.yaers = 5")
        # Far enough ahead that the scheduler, which looks every 10 s, sees it in time.
        soon = datetime.now(UTC) + timedelta(seconds=20)
        rule = {"rrule": f"DTSTART:{soon:%Y%m%dT%H%M%S}\nRRULE:FREQ=YEARLY;COUNT=1"}
        http.post(f"{api}/schedules", json=[{"schedule": rule}]).raise_for_status()
        last = manifests(workspace, 5)[4]
        assert (last.trigger, last.status) == ("schedule", "failed")
        assert last.scheduled_for == soon.replace(microsecond=0)
        until(lambda: f"Run {last.run_id} failed: {config}: capital.yaers" in said())
        (failed,) = until(lambda: events(http, "opcap.run.failed")[1:])
        assert failed["resource"]["prefect.resource.name"] == last.run_id
        assert "Did you mean 'years'" in failed["payload"]["error"]
    assert (service.returncode, service.survivors) == (0, [])
    assert password not in said()
    assert [path.name for path in workspace.inbox.glob("*.*")] == ["~$open.xlsx"]
    assert len(sealed_runs(workspace)) == 5
    assert verify(workspace).ok


@pytest.mark.slow
def test_prefect_yaml_deploys_to_a_teams_own_server_and_worker(tmp_path, workspace):
    port = free_port()
    env = environment(
        PREFECT_HOME=str(tmp_path / "home"),
        PREFECT_API_URL=f"http://127.0.0.1:{port}/api",
        PREFECT_API_AUTH_STRING="team:secret",
        PREFECT_SERVER_API_AUTH_STRING="team:secret",
        PREFECT_SERVER_UI_ENABLED="false",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_WORKER_QUERY_SECONDS="1",
        DO_NOT_TRACK="1",
        PYTHONUNBUFFERED="1",
        OPCAP_WORKSPACE=str(workspace.root),
        OPCAP_CONFIG=str(tmp_path / "opcap.toml"),
    )
    prefect = {"program": BIN / "prefect", "env": env, "cwd": tmp_path}
    (tmp_path / "prefect.yaml").write_bytes((ROOT / "prefect.yaml").read_bytes())

    def answers():
        try:
            return httpx.get(f"{env['PREFECT_API_URL']}/health", trust_env=False).is_success
        except httpx.TransportError:
            return False

    with ExitStack() as stack:
        server = ("server", "start", "--host", "127.0.0.1", "--port", port)
        stack.enter_context(running(*server, ready="", **prefect))
        until(answers)
        worker = ("worker", "start", "--pool", "opcap", "--type", "process")
        stack.enter_context(running(*worker, ready="started", **prefect))
        deployed = finish(start("--no-prompt", "deploy", "--all", **prefect))
        assert deployed.code == 0, deployed.out + deployed.err
        watch = ("watch", "--config", "opcap.toml")
        stack.enter_context(running(*watch, ready="Ready", cwd=tmp_path, env=env))
        assert f"Prefect server at {env['PREFECT_API_URL']}" in (tmp_path / "watch.log").read_text()
        (workspace.inbox / "bad.csv").write_text("Embezzlement,Bribery\n1,2\n")
        time.sleep(0.05)
        write_rows(workspace.inbox / "losses.csv", recent_losses())
        wrong = env | {"PREFECT_API_AUTH_STRING": "team:guess"}
        refused = finish(start(*watch, cwd=tmp_path, env=wrong))
        assert refused.code == 2
        assert "refused the password" in refused.err
        bad, good = manifests(workspace, 2)
        sealed = "SELECT 1 FROM task_run WHERE name = 'seal' AND state_type = 'COMPLETED'"
        with closing(sqlite3.connect(tmp_path / "home" / "prefect.db", timeout=60)) as database:
            until(lambda: database.execute(sealed).fetchall())
    with closing(sqlite3.connect(tmp_path / "home" / "prefect.db")) as database:
        sent = "\n".join(database.iterdump())
    assert (good.status, good.trigger) == ("completed", "data_arrival")
    assert "Embezzlement" in bad.error
    assert all(word in sent for word in ("fit_severity: #", "opcap.delivery.rejected", "bad.csv"))
    secrets = ("Embezzlement", "Fraud", f"{good.capital:,.0f}", "collection_threshold")
    assert [word for word in secrets if word in sent] == []
    assert not workspace.prefect_home.exists()
