"""The deployed flows' own work, on plain threads and with no server."""

import os
from datetime import UTC, datetime

import pytest

from opcap.core.errors import DataRejected, InputError, WorkspaceError
from opcap.engine.discretion import WITHHELD
from opcap.engine.service import events
from opcap.engine.service.attempts import begin_attempt
from opcap.engine.service.inbox import Inbox
from opcap.engine.service.watcher import Watcher
from opcap.engine.steps import Steps
from opcap.flows import intake, run
from opcap.flows.unattended import Unattended
from opcap.runs.audit.verify import verify
from opcap.runs.store.runs import begin_run, find_run, history
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import load_settings
from tests.postings import small_bank, write_rows
from tests.processes import write_toml

DUE = datetime(2025, 1, 10, 6, tzinfo=UTC)
LIGHT = {
    "losses": {"collection_threshold": 1000},
    "severity": {"families": ["lognormal"], "test_replicates": 100},
    "uncertainty": {"replicates": 0},
    "capital": {"years": 20_000},
    "inbox": {"settle_seconds": 0.1},
}
ROWS = small_bank({"Fraud": 60})


def on_threads(request, settings, observer):
    return run.make_run(Steps(request.workspace), request, settings, observer).manifest.run_id


class Site:
    def __init__(self, folder, monkeypatch):
        self.workspace = Workspace.open(folder, create=True)
        self.config = write_toml(folder / "opcap.toml", LIGHT)
        self.inbox, self.events = Inbox(self.workspace.inbox), []
        self.inbox.collect()
        monkeypatch.setattr(
            events, "announce", lambda event, _, name, **more: self.events.append((event, more))
        )

    def flow(self, trigger="data_arrival", start=on_threads, detailed=True):
        return Unattended(self.workspace.root, None, trigger, "id", start, lambda _: detailed)

    def queue(self, name, rows=ROWS, cut=None):
        path = write_rows(self.inbox.folder / name, rows)
        path.write_bytes(path.read_bytes()[:cut])
        self.inbox.collect(0)
        return self.inbox.collect(1000)[0]

    def fates(self):
        stages = ("queue", "loaded", "rejected")
        return {path.name: stage for stage in stages for path in self.inbox.files(stage)}

    def runs(self):
        return [(each.trigger, each.status) for each in history(self.workspace)]

    def warnings(self, code):
        found = find_run(self.workspace, "latest").summary()["warnings"]
        return [each["message"] for each in found if each["code"] == code]


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path / "w", monkeypatch)


@pytest.mark.slow
def test_a_scheduled_run_first_takes_the_queue_and_the_inbox(site):
    site.queue("first.csv", ROWS[:50], cut=-1)
    site.queue("cut.csv", ROWS[50:], cut=-12)
    write_rows(site.inbox.folder / "late.csv", ROWS[50:])
    run_id = site.flow("schedule").report_quarter(DUE)

    assert site.fates() == {"first.csv": "loaded", "cut.csv": "rejected", "late.csv": "loaded"}
    summary = find_run(site.workspace, run_id).summary()
    assert (summary["as_of"], summary["data"]["events_modelled"]) == ("2024Q4", 60)
    assert "mid-row" in site.inbox.reasons(*site.inbox.files("rejected"))
    assert [each.split()[0] for each in site.warnings("inbox_left_out")] == ["cut.csv"]
    first = find_run(site.workspace, "0001").summary()
    assert "file_may_be_cut" in [each["code"] for each in first["warnings"]]
    assert [event for event, _ in site.events] == [events.FAILED, events.REJECTED]
    assert verify(site.workspace).ok


def test_a_typo_in_the_settings_is_recorded_told_and_announced(site):
    said = []
    watcher = Watcher(site.workspace, None, load_settings(site.config), said.append)
    site.queue("losses.csv")
    write_toml(site.config, {"capital": {"yaers": 5}})
    with pytest.raises(InputError):
        site.flow().take_queue()
    with pytest.raises(InputError):
        site.flow("schedule", detailed=False).report_quarter(DUE)

    assert site.runs() == [("data_arrival", "failed"), ("schedule", "failed")]
    assert history(site.workspace)[1].scheduled_for == DUE
    assert site.fates() == {"losses.csv": "queue"}
    assert [event for event, _ in site.events] == [events.FAILED] * 2
    assert "yaers" in site.events[0][1]["error"]
    assert site.events[1][1] == {"trigger": "schedule", "error": WITHHELD}
    watcher.tick(0)
    assert [line.split()[0] for line in said if "yaers" in line] == ["Every", "Run", "Run"]
    assert verify(site.workspace).ok

    write_toml(site.config, LIGHT)
    site.events.clear()
    watcher.tick(1)  # the queue is tried again at once
    assert [event for event, _ in site.events] == [events.ARRIVED]


def test_a_stuck_queue_fails_the_scheduled_run(site):
    def no_cluster(*_):
        raise WorkspaceError("No Dask cluster answers.")

    site.queue("losses.csv")
    with pytest.raises(InputError, match=r"queue is stuck\. No Dask"):
        site.flow("schedule", no_cluster).report_quarter(DUE)
    assert site.runs() == [("data_arrival", "failed"), ("schedule", "failed")]
    assert site.fates() == {"losses.csv": "queue"}


def test_a_failure_that_cannot_be_recorded_is_still_told(site, capsys):
    site.workspace.marker.write_text("damaged")
    with pytest.raises(WorkspaceError):
        site.flow("schedule").report_quarter(DUE)
    assert capsys.readouterr().err.startswith("opcap: A run failed (schedule): ")
    assert [event for event, _ in site.events] == [events.FAILED]


def test_a_process_that_died_in_a_run_or_before_one_is_recorded_once(site):
    begin_run(site.workspace, trigger="schedule")
    site.flow("schedule").record_crash(DUE)
    site.flow("schedule").record_crash(DUE)
    site.flow("data_arrival").record_crash(None)  # with nothing to do, it failed at nothing
    assert site.runs() == [("schedule", "failed")] * 2
    assert [event for event, _ in site.events] == [events.FAILED] * 2


def test_no_file_blocks_the_queue_for_good(site, monkeypatch):
    killer = site.queue("killer.csv")
    for _ in range(4):
        begin_attempt(killer)
    link = site.queue("link.csv")
    link.unlink()
    link.symlink_to("nowhere")
    site.queue("bug.csv")
    monkeypatch.setattr(intake, "validate", lambda *_: [][0])
    assert site.flow().take_queue() == []
    reasons = [site.inbox.reasons(path) for path in site.inbox.files("rejected")]
    for words, reason in zip(
        ("died in each of 4", "a link", "fault in opcap"), reasons, strict=True
    ):
        assert words in reason
    assert site.runs() == [("data_arrival", "failed")] * 3


@pytest.mark.slow
def test_a_stored_file_whose_runs_die_counts_as_loaded(site, monkeypatch):
    class Panic(BaseException):
        pass

    def panic(*_):
        raise Panic

    site.queue("losses.csv")
    monkeypatch.setattr(run, "compute", panic)
    for _ in range(4):
        with pytest.raises(Panic):
            site.flow().take_queue()
    with pytest.raises(InputError, match="is in the ledger"):
        site.flow().take_queue()
    assert site.fates() == {"losses.csv": "loaded"}
    assert verify(site.workspace).deliveries == 1


def test_a_file_that_cannot_be_read_is_rejected(site, monkeypatch):
    def refuse(path):
        raise PermissionError(13, os.strerror(13), str(path))

    site.queue("theirs.csv")
    monkeypatch.setattr("opcap.engine.service.attempts.ending_of", refuse)  # root reads any file
    site.flow().take_queue()
    assert "Permission denied" in site.inbox.reasons(*site.inbox.files("rejected"))


def test_another_users_link_is_not_followed(site, monkeypatch):
    link = site.queue("link.csv")
    link.unlink()
    link.symlink_to(write_rows(site.workspace.root / "private.csv", ROWS))
    assert begin_attempt(link) == ()
    monkeypatch.setattr(os, "geteuid", lambda: link.lstat().st_uid + 1)
    with pytest.raises(DataRejected, match="is a link"):
        begin_attempt(link)
