import json
from datetime import UTC, datetime, timedelta

import pytest

from opcap.core.periods import Calendar
from opcap.engine.service.health import check_health, note_service
from opcap.engine.service.inbox import Inbox
from opcap.engine.service.schedule import Schedule
from opcap.runs.store import runs
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import parse_settings
from opcap.settings.root import Settings

NOW = datetime.now(UTC)
USUAL = Schedule.of(Settings())


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.fixture
def workspace(tmp_path):
    return Workspace.open(tmp_path / "opcap-workspace", create=True)


@pytest.fixture
def seal(workspace, monkeypatch):
    def make(when, error=None, **facts):
        monkeypatch.setattr(runs, "_now", lambda: when)
        runs.begin_run(workspace, trigger="command", **facts).seal(error)

    return make


def problems(workspace, now):
    return [each.code for each in check_health(workspace, None, now).problems]


def queue(workspace, name):
    inbox = Inbox(workspace.inbox)
    inbox.collect()
    (workspace.inbox / name).write_text("rows\n")
    inbox.collect(0)
    return inbox, inbox.collect(6)[0]


@pytest.mark.parametrize(
    ("tables", "after", "due"),
    [
        ({}, "2025-01-10T06:00", "2025-04-10T06:00"),
        ({"calendar": {"first_month": 2}}, "2025-01-01", "2025-02-10T06:00"),
        ({"schedule": {"timezone": "Europe/Berlin"}}, "2025-02-01", "2025-04-10T04:00"),
        ({"schedule": {"cron": "@monthly"}}, "2025-02-02", "2025-03-01"),
    ],
)
def test_the_next_run(tables, after, due):
    schedule = Schedule.of(parse_settings(tables))
    assert schedule.due_after(at(after)) == schedule.due_by(at(due)) == at(due)


def test_a_quarter_is_overdue_a_day_after_it_was_due_until_a_run_completes(workspace, seal):
    seal(at("2024-12-20"), as_of="2024Q4")  # before the quarter's end
    assert problems(workspace, at("2024-12-21")) == []  # October's was before the workspace
    assert problems(workspace, at("2025-01-11T05:59")) == []
    assert problems(workspace, at("2025-01-11T06:00")) == ["overdue"]
    seal(at("2025-01-12"), "No disk.", as_of="2024Q4")
    seal(at("2025-01-13"), as_of="2024Q3")
    seal(at("2025-01-14"), as_of="2024Q4", entity="Leasing")
    assert problems(workspace, at("2025-01-15")) == ["overdue"]
    seal(at("2025-01-16"), as_of="2024Q4")
    assert problems(workspace, at("2025-04-10")) == []


def test_a_service_owes_a_run_at_its_time_whatever_came_before(workspace, seal):
    note_service(workspace, None, USUAL, None)
    due = USUAL.due_after(NOW + timedelta(minutes=1))
    quarter = Calendar(Settings().calendar).quarter_before(due.date())
    seal(due - timedelta(seconds=30), as_of=quarter)
    assert problems(workspace, due + timedelta(days=2)) == ["overdue"]
    seal(due, as_of=quarter)
    assert problems(workspace, due + timedelta(days=2)) == []


def test_a_queue_is_stuck_with_no_service_after_a_failure_or_after_an_hour(workspace, seal):
    queue(workspace, "q.csv")
    now = datetime.now(UTC)
    assert problems(workspace, now) == ["stuck"]
    with workspace.lock("watcher"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Workspace, "is_held", lambda _, name: name == "watcher")
        assert problems(workspace, now + timedelta(minutes=59)) == []
        assert problems(workspace, now + timedelta(minutes=61)) == ["stuck"]
        seal(now + timedelta(minutes=50), offered=("earlier.csv",))
        assert problems(workspace, now + timedelta(minutes=61)) == []
        seal(now + timedelta(minutes=51), "No disk.", offered=("q.csv",))
        assert problems(workspace, now + timedelta(minutes=52)) == ["stuck"]


def test_a_file_that_is_never_queued_is_stuck_too(workspace):
    workspace.inbox.mkdir()
    (workspace.inbox / "q.csv").write_text("rows\n")
    assert problems(workspace, datetime.now(UTC)) == []
    assert problems(workspace, datetime.now(UTC) + timedelta(minutes=61)) == ["stuck"]


def test_the_command(workspace, seal, cli, tmp_path):
    assert cli("status").code == 0
    inbox, queued = queue(workspace, "bad.csv")
    inbox.mark_rejected(queued, "No dates.")
    seal(NOW, "No dates.")
    (config := tmp_path / "typo.toml").write_text("capital.yaers = 1")
    assert cli("status", "--config", config).code == 2
    note_service(workspace, config, USUAL, "http://127.0.0.1:4200")

    outcome = cli("status", "--json")
    health = json.loads(outcome.out)
    assert (outcome.code, health["up"], health["page"]) == (5, False, None)
    assert [each["code"] for each in health["problems"]] == ["settings"]
    assert [(each["file"], each["reasons"]) for each in health["rejected"]] == [
        ("bad.csv", "No dates.")
    ]
    said = cli("status").out
    assert all(words in said for words in ("not up", "bad.csv", "failed", "yaers"))
