"""Runs that start themselves, against a real Prefect server on loopback."""

import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime, timedelta

import httpx
import psutil
import pytest
import yaml

from opcap.core.periods import Calendar
from opcap.engine.service.server import claim_port
from opcap.runs.audit.verify import verify
from opcap.runs.store.runs import sealed_runs
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import parse_settings
from tests.conftest import ROOT
from tests.postings import small_bank, write_rows
from tests.processes import BIN, alive, environment, finish, start, until, write_toml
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
    opened = Workspace.open(tmp_path / "opcap-workspace", create=True)
    opened.inbox.mkdir()
    return opened


def test_serve_runs_dropped_files_in_order_and_keeps_the_schedule(tmp_path, workspace):
    rows, port = recent_losses(), claim_port(0)
    write_rows(workspace.inbox / "z-first.csv", rows)  # these come while the service is down
    time.sleep(0.05)
    (workspace.inbox / "broken.csv").write_text("nothing,useful\n1,2\n")
    (workspace.inbox / "~$open.xlsx").write_text("lock")
    serve = ("serve", "--port", port, "--config", "opcap.toml")
    with (
        running(*serve, ready="Ready", cwd=tmp_path) as service,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", transport=Patient(), timeout=60) as http,
    ):
        write_rows(workspace.inbox / "a-last.csv", [[*rows[0][:3], 250_000]])
        arrived = manifests(workspace, 3)
        assert [(each.offered, each.status, each.trigger) for each in arrived] == [
            (("z-first.csv",), "completed", "data_arrival"),
            (("broken.csv",), "failed", "data_arrival"),
            (("a-last.csv",), "completed", "data_arrival"),
        ]
        assert arrived[2].ledger.in_force[-1].changes.restated == 1
        (reasons,) = workspace.inbox.glob("rejected/*/*.reasons.txt")
        assert "broken.csv" in reasons.read_text()
        rejected = {"filter": {"event": {"name": ["opcap.delivery.rejected"]}}}
        assert until(lambda: http.post("/api/events/filter", json=rejected).json()["total"]) == 1

        assert "<html" in http.get("/", follow_redirects=True).text.lower()
        capital = {"artifacts": {"key": {"any_": ["opcap-capital"]}}}
        tables = until(lambda: http.post("/api/artifacts/filter", json=capital).json())
        assert all("| Fraud |" in each["data"] for each in tables)

        served = http.get("/api/deployments/name/opcap-scheduled/quarterly").json()
        declared = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"][0]
        assert served["entrypoint"] == declared["entrypoint"]
        assert served["schedules"][0]["schedule"]["cron"] == declared["schedules"][0]["cron"]

        # One run that starts half a year late, and one that the scheduler makes.
        late, api = datetime.now(UTC) - timedelta(days=183), f"/api/deployments/{served['id']}"
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": late.isoformat()}}
        http.post(f"{api}/create_flow_run", json={"state": state}).raise_for_status()
        soon = datetime.now(UTC) + timedelta(seconds=35)
        rule = {"rrule": f"DTSTART:{soon:%Y%m%dT%H%M%S}\nRRULE:FREQ=YEARLY;COUNT=1"}
        http.post(f"{api}/schedules", json=[{"schedule": rule}]).raise_for_status()
        calendar = Calendar(parse_settings({}).calendar)
        assert [(m.trigger, m.status, m.as_of) for m in manifests(workspace, 5)[3:]] == [
            ("schedule", "completed", calendar.quarter_before(due.date())) for due in (late, soon)
        ]
    assert (service.returncode, service.survivors) == (0, [])
    assert [path.name for path in workspace.inbox.glob("*.*")] == ["~$open.xlsx"]
    assert len(sealed_runs(workspace)) == 5
    assert verify(workspace).ok


def test_prefect_yaml_deploys_to_a_teams_own_server_and_worker(tmp_path, workspace):
    port = claim_port(0)
    env = environment(
        PREFECT_HOME=str(tmp_path / "home"),
        PREFECT_API_URL=f"http://127.0.0.1:{port}/api",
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
        write_rows(workspace.inbox / "losses.csv", recent_losses())
        (manifest,) = manifests(workspace, 1)
    assert (manifest.status, manifest.trigger) == ("completed", "data_arrival")
    assert not workspace.prefect_home.exists()
