"""Watches the inbox, and tells Prefect when something waits in its queue."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import Timeout

from opcap.core.errors import InputError, explain
from opcap.engine.service.events import ARRIVED, announce_file
from opcap.engine.service.inbox import Inbox
from opcap.engine.service.schedule import Schedule
from opcap.runs.store.access import group_umask
from opcap.runs.store.runs import REPORT, number_of, sealed_runs
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import load_settings
from opcap.settings.root import Settings

# A share on another machine sends no notifications, so the folder is looked at instead.
_TICK_SECONDS = 0.5
_FIRST_REMINDER_SECONDS, _LAST_REMINDER_SECONDS = 60.0, 3600.0


@contextmanager
def sole_watcher(workspace: Workspace) -> Iterator[None]:
    try:
        held = workspace.lock("watcher").acquire(timeout=1)  # `opcap status` takes it for a moment
    except Timeout:
        raise InputError(
            f"Another opcap already watches {workspace.inbox}. Stop it first."
        ) from None
    with held, group_umask(workspace.root):
        yield


class Watcher:
    """Also says what happens: files queued, runs sealed, and settings that no longer load."""

    def __init__(
        self,
        workspace: Workspace,
        config: Path | None,
        settings: Settings,
        tell: Callable[[str], None],
    ) -> None:
        self._workspace, self._config, self._tell = workspace, config, tell
        self._inbox = Inbox(workspace.inbox, settings.inbox)
        self._settings = settings
        self._stamp = self._settings_stamp()
        self._told = max((number_of(run.id) for run in sealed_runs(workspace)), default=0)
        self._trouble = ""
        self._pause, self._reminder = _FIRST_REMINDER_SECONDS, 0.0

    def watch(self, stop: threading.Event, check: Callable[[], None] = lambda: None) -> None:
        self.tick(time.monotonic())
        while not stop.wait(_TICK_SECONDS):
            check()
            self.tick(time.monotonic())

    def tick(self, now: float) -> None:
        self._follow_settings()
        self.tell_runs()
        try:
            self._collect(now)
        except OSError as error:  # a full disk, or a share that has gone away, may come back
            if (trouble := explain(error)[0]) != self._trouble:
                self._tell(f"The inbox cannot be used for now. {trouble}")
            self._trouble = trouble
        else:
            self._trouble = ""

    def _collect(self, now: float) -> None:
        """An event can be lost, and a run can fail, so a standing queue is announced again."""
        for path in self._inbox.collect(now):
            announce_file(ARRIVED, path)
            self._tell(f"Queued {path.name}.")
            self._pause, self._reminder = _FIRST_REMINDER_SECONDS, now + _FIRST_REMINDER_SECONDS
        waiting = now >= self._reminder and self._inbox.files("queue")
        if waiting and not self._workspace.is_held("writer"):
            announce_file(ARRIVED, waiting[0])
            self._reminder = now + self._pause
            self._pause = min(2 * self._pause, _LAST_REMINDER_SECONDS)

    def tell_runs(self) -> None:
        for run in sealed_runs(self._workspace):
            if number_of(run.id) > self._told:
                self._told = number_of(run.id)
                try:
                    manifest = run.manifest
                except (InputError, OSError) as error:
                    self._tell(f"Run {run.id}: {explain(error)[0]}")
                else:
                    outcome = manifest.error or run.folder / REPORT
                    self._tell(f"Run {run.id} {manifest.status}: {outcome}")

    def _follow_settings(self) -> None:
        if (stamp := self._settings_stamp()) == self._stamp:
            return
        self._stamp, before = stamp, self._settings
        try:
            self._settings = after = load_settings(self._workspace.config(self._config))
        except InputError as error:
            self._tell(f"Every run will fail until the settings are mended. {error}")
            return
        self._inbox.settings = after.inbox
        self._pause, self._reminder = _FIRST_REMINDER_SECONDS, 0.0
        same = (Schedule.of(after), after.access) == (Schedule.of(before), before.access)
        rest = "" if same else " Restart the service for its schedule and [access] to change."
        self._tell(f"The settings changed, and the next run uses them.{rest}")

    def _settings_stamp(self) -> bytes | None:
        try:
            path = self._workspace.config(self._config)
            return path.read_bytes() if path else None
        except OSError:
            return b"\0"
