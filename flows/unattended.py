"""Runs that nobody watches: the inbox's queue in order, then the quarter. No failure is silent."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from opcap.core.errors import DataRejected, InputError, OpcapError, explain
from opcap.core.paths import readable_name
from opcap.core.periods import Calendar
from opcap.core.results import ResultWarning
from opcap.engine.service import events
from opcap.engine.service.attempts import KillsItsRuns, begin_attempt, end_attempt
from opcap.engine.service.failures import KILLED, Failures
from opcap.engine.service.inbox import Inbox
from opcap.runs.store.files import hash_file
from opcap.runs.store.manifest import Trigger
from opcap.runs.store.runs import sealed_runs
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import load_settings
from opcap.settings.operations import AccessSettings
from opcap.settings.root import Settings

if TYPE_CHECKING:
    from opcap.flows.run import Observer, Request

_ORCHESTRATION = ("prefect", "httpx", "httpcore", "websockets", "distributed")


class Unattended:
    """The work of one deployed flow run. `start` makes a run, and returns its id."""

    def __init__(
        self,
        folder: str,
        config: Path | None,
        trigger: Trigger,
        flow_run_id: str,
        start: Callable[["Request", Settings, "Observer"], str],
        may_send_details: Callable[[AccessSettings], bool],
    ) -> None:
        self._workspace = Workspace.at(folder)
        self._config, self._trigger, self._flow_run_id = config, trigger, flow_run_id
        self._start = start
        self._inbox = Inbox(self._workspace.inbox)
        self.detailed = may_send_details(self._access())
        self._failures = Failures(self._workspace, self.detailed)
        self._told: list[BaseException] = []
        self._left_out: list[str] = []

    def take_queue(self) -> list[str]:
        with self._session():
            sealed, errors = self._drain()
            if errors:
                raise errors[0]
        return sealed

    def report_quarter(self, due: datetime) -> str:
        with self._session(scheduled_for=due):
            settings = self._settings()
            self._await_uploads(settings)
            try:
                self._drain()
            except Exception as error:
                raise InputError(
                    f"The quarter was not reported, because the inbox's queue is stuck. "
                    f"{explain(error)[0]}"
                ) from error
            local = due.astimezone(ZoneInfo(settings.schedule.timezone))
            warnings = tuple(
                ResultWarning(code="inbox_left_out", message=message, level="critical")
                for message in self._left_out
            )
            as_of = Calendar(settings.calendar).quarter_before(local.date())
            request = {"as_of": as_of, "scheduled_for": local, "warnings": warnings}
            return self._run(settings, _observer(), trigger="schedule", **request)

    def record_crash(self, due: datetime | None) -> None:
        """For a flow whose process died, in a run or outside one."""
        try:
            with Workspace.open(self._workspace.root).writing():
                if not self._failures.seal_killed() and self._had_work():
                    self._record(InputError(KILLED), self._trigger, scheduled_for=due)
        except (OSError, OpcapError) as error:
            self._failures.unrecorded(f"Its process died. {explain(error)[0]}", self._trigger)

    @contextmanager
    def _session(self, **facts: Any) -> Iterator[None]:
        """Be the workspace's writer, and record any failure that no run has recorded."""
        try:
            Workspace.open(self._workspace.root)
        except (OSError, OpcapError) as error:
            self._failures.unrecorded(explain(error)[0], self._trigger)
            raise
        try:
            with self._workspace.writing():
                self._failures.seal_killed()
                yield
        except BaseException as error:
            if isinstance(error, Exception) or self._had_work():
                self._record(error, self._trigger, **facts)
            raise

    def _had_work(self) -> bool:
        return self._trigger == "schedule" or bool(self._inbox.files("queue"))

    def _await_uploads(self, settings: Settings) -> None:
        """Those that had begun when the run started, for as long as they keep their place."""
        self._inbox.settings, present = settings.inbox, self._inbox.arriving()
        while present:
            self._inbox.collect()
            if self._inbox.awaited not in present:
                break
            time.sleep(0.2)
        self._left_out += [
            f"{readable_name(path.name)} was in the inbox but not fully written, so this run "
            "lacks it. Once it is loaded, run the quarter again."
            for path in self._inbox.arriving()
            if path in present
        ]

    def _drain(self) -> tuple[list[str], list[Exception]]:
        """The runs that completed, and the errors of those that stored their file and failed."""
        sealed, errors = [], []
        while queue := self._inbox.files("queue"):
            file, observer = queue[0], _observer()
            try:
                sealed.append(self._take(file, observer))
            except Exception as error:
                self._record(error, "data_arrival", offered=(readable_name(file.name),))
                if observer.intake == "stored":
                    errors.append(error)
                elif observer.intake == "refused" or (observer.run_id and _is_our_fault(error)):
                    self._reject(file, explain(error)[0])
                    continue
                else:
                    raise  # not the file's fault, so it keeps its place in the queue
            self._inbox.mark_loaded(file)
        return sealed, errors

    def _take(self, file: Path, observer: "Observer") -> str:
        settings = self._settings()
        try:
            try:
                warnings = begin_attempt(file)
            except KillsItsRuns as error:
                is_stored = self._is_stored(file)
                observer.intake = "stored" if is_stored else "refused"
                fate = "is in the ledger" if is_stored else "is not loaded"
                raise InputError(f"{error} It {fate}, and is not tried again.") from None
            except DataRejected:
                observer.intake = "refused"
                raise
            request = {"files": {"losses": file}, "mode": settings.inbox.delivery}
            return self._run(
                settings, observer, trigger="data_arrival", warnings=warnings, **request
            )
        except BaseException as error:
            # A panic in compiled code is no Exception, and counts as the process's death would.
            if isinstance(error, Exception | KeyboardInterrupt) or _is_orchestrations(error):
                end_attempt(file)
            raise

    def _is_stored(self, file: Path) -> bool:
        from opcap.runs.store.ledger import open_ledger

        with open_ledger(self._workspace) as ledger:
            return hash_file(file) in {each.sha256 for each in ledger.deliveries()}

    def _run(self, settings: Settings, observer: "Observer", **request: Any) -> str:
        from opcap.flows.run import Request

        source = self._workspace.settings_from(self._config)
        wanted = Request(workspace=self._workspace.root, settings_from=source, **request)
        try:
            return self._start(wanted, settings, observer)
        except BaseException as error:
            if observer.run_id:
                self._told.append(error)
                is_sealed = any(run.id == observer.run_id for run in sealed_runs(self._workspace))
                if is_sealed:
                    self._failures.announce(observer.run_id, explain(error)[0], wanted.trigger)
                else:  # as on a full disk
                    self._failures.unrecorded(explain(error)[0], wanted.trigger)
            raise

    def _reject(self, file: Path, reasons: str) -> None:
        aside = self._inbox.mark_rejected(file, reasons)
        events.announce_file(events.REJECTED, aside, reasons=self._failures.sendable(reasons))
        self._left_out.append(
            f"{readable_name(file.name)} was in the inbox but was rejected, so this run lacks it. "
            f"The reasons are in {aside.parent}."
        )

    def _record(self, error: BaseException, trigger: Trigger, **facts: Any) -> None:
        if error not in self._told:
            self._told.append(error)
            message = explain(error)[0]
            self._failures.record(message, trigger, prefect_run_id=self._flow_run_id, **facts)

    def _settings(self) -> Settings:
        return load_settings(self._workspace.config(self._config))

    def _access(self) -> AccessSettings:
        try:
            return self._settings().access
        except (OSError, OpcapError):  # which the run will report
            return AccessSettings()


def _observer() -> "Observer":
    from opcap.flows.run import Observer

    return Observer()


def _is_our_fault(error: Exception) -> bool:
    """Such a file would fail the same way each time. Prefect's and the machine's faults pass."""
    return not isinstance(error, OpcapError | OSError) and not _is_orchestrations(error)


def _is_orchestrations(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in _ORCHESTRATION
