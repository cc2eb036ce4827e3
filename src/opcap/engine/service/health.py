"""How the service and its work stand, from the workspace alone: no server is asked."""

from datetime import UTC, datetime, time, timedelta
from pathlib import Path

from opcap.core.errors import InputError
from opcap.core.paths import readable_name
from opcap.core.periods import Calendar
from opcap.core.results import Result
from opcap.engine.service.inbox import Inbox
from opcap.engine.service.schedule import Schedule
from opcap.runs.store.approvals import standing_approvals
from opcap.runs.store.files import json_bytes, write_atomically
from opcap.runs.store.manifest import Manifest
from opcap.runs.store.runs import history
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import load_settings
from opcap.settings.root import Settings


class Served(Result):
    """What the last service on a workspace was started with."""

    first_started_at: datetime
    started_at: datetime
    page: str | None
    config: Path | None
    cron: str
    timezone: str


class Waiting(Result):
    file: str
    since: datetime


class Rejected(Result):
    file: str
    path: str
    at: datetime
    reasons: str


class RunLine(Result):
    run_id: str
    status: str
    as_of: str | None
    started_at: datetime
    capital: float | None
    capital_unit: str | None
    error: str | None


class Approved(Result):
    run_id: str
    as_of: str | None
    by: str
    approved_at: datetime
    capital: float | None
    capital_unit: str | None


class Problem(Result):
    code: str  # overdue, stuck, settings or damaged
    message: str


class Health(Result):
    ok: bool
    up: bool
    page: str | None
    schedule: str
    next_run: datetime | None
    arriving: tuple[Waiting, ...]
    queue: tuple[Waiting, ...]
    rejected: tuple[Rejected, ...]
    last_run: RunLine | None
    last_approved: Approved | None
    problems: tuple[Problem, ...]


def note_service(
    workspace: Workspace, config: Path | None, schedule: Schedule, page: str | None
) -> None:
    now, before = datetime.now(UTC).replace(microsecond=0), _served(workspace)
    served = Served(
        first_started_at=before.first_started_at if before else now,
        started_at=now,
        page=page,
        config=config,
        cron=schedule.cron,
        timezone=schedule.timezone,
    )
    # Not in the workspace's scratch folder, which a run that starts now would empty.
    write_atomically(_record(workspace), json_bytes(served), _record(workspace).parent)


def check_health(workspace: Workspace, config: Path | None, now: datetime) -> Health:
    """Without `config`, by the settings that the service was started with."""
    # A monitor may run as root, and must not make a lock file that the service could not open.
    up = Path(workspace.lock("watcher").lock_file).exists() and workspace.is_held("watcher")
    served, problems = _served(workspace), []
    try:
        settings = load_settings(workspace.config(config or (served.config if served else None)))
        schedule = Schedule.of(settings)
    except InputError as error:
        if config and not (served and served.config == config.absolute()):
            raise
        problems.append(Problem(code="settings", message=f"Every run will fail. {error}"))
        settings = Settings()
        schedule = Schedule(served.cron, served.timezone) if served else Schedule.of(settings)
    if up and served:
        schedule = Schedule(served.cron, served.timezone)

    runs = history(workspace, lambda e: problems.append(Problem(code="damaged", message=str(e))))
    try:
        approvals = standing_approvals(workspace)
    except InputError as error:
        problems.append(Problem(code="damaged", message=str(error)))
        approvals = {}
    inbox = Inbox(workspace.inbox)
    arriving, queue = _waiting(list(inbox.arriving())), _waiting(inbox.files("queue"))
    if late := _overdue(runs, set(approvals), served, schedule, settings, now):
        problems.append(Problem(code="overdue", message=late))
    patience = timedelta(minutes=settings.inbox.stuck_minutes)
    if stuck := _stuck(arriving, queue, runs, up, now - patience):
        problems.append(Problem(code="stuck", message=stuck))
    units = {each.run_id: each.capital_unit for each in runs}
    approved = [
        Approved(
            run_id=each.run.run_id,
            capital_unit=units.get(each.run.run_id),
            **each.model_dump(include=set(Approved.model_fields)),
        )
        for each in approvals.values()
    ]
    return Health(
        ok=not problems,
        up=up,
        page=served.page if served and up else None,
        schedule=str(schedule),
        next_run=schedule.due_after(now),
        arriving=arriving,
        queue=queue,
        rejected=tuple(_rejected(inbox, path) for path in inbox.files("rejected")),
        last_run=RunLine.model_validate(runs[-1], from_attributes=True) if runs else None,
        last_approved=approved[-1] if approved else None,
        problems=tuple(problems),
    )


def _overdue(
    runs: list[Manifest],
    approved: set[str | None],
    served: Served | None,
    schedule: Schedule,
    settings: Settings,
    now: datetime,
) -> str | None:
    """A run that fell due before the workspace was in use is not owed."""
    due = schedule.due_by(now - timedelta(hours=settings.schedule.overdue_hours))
    starts = [run.started_at for run in runs[:1]] + ([served.first_started_at] if served else [])
    if due is None or not starts or due < min(starts):
        return None
    calendar = Calendar(settings.calendar)
    quarter = calendar.quarter_before(due.date())
    # A run from before the quarter's end has not seen all of it. A service owes its own.
    ended = datetime.combine(calendar.quarter_end(quarter) + timedelta(1), time(), due.tzinfo)
    earliest = due if served and served.first_started_at <= due else ended
    if quarter in approved or any(
        run.status == "completed"
        and run.entity is None
        and run.started_at >= earliest
        and (run.as_of or run.requested_as_of) == quarter
        for run in runs
    ):
        return None
    return (
        f"The run for {quarter} was due on {due:%Y-%m-%d at %H:%M %Z}, and none has completed. "
        f"`opcap runs` shows any that failed, and `opcap run --as-of {quarter}` makes one."
    )


def _stuck(
    arriving: tuple[Waiting, ...],
    queue: tuple[Waiting, ...],
    runs: list[Manifest],
    up: bool,
    long_ago: datetime,
) -> str | None:
    last = runs[-1] if runs else None
    if queue:
        head = queue[0]
        # A long queue is not stuck while its files are taken one after another.
        taken = [run.started_at for run in runs if run.offered not in ((), (head.file,))]
        if not up and not (last and last.status == "running"):
            return f"{head.file} is in the queue, and no service is up to take it."
        tried = last and last.offered == (head.file,) and last.started_at >= head.since
        if last and tried and last.status == "failed":
            return f"{head.file} stays in the queue, because run {last.run_id} failed: {last.error}"
        if max([head.since, *taken[-1:]]) < long_ago:
            return f"{head.file} has been in the queue since {head.since:%Y-%m-%d %H:%M} UTC."
    if arriving and arriving[0].since < long_ago:
        cause = "It is still open, or lacks its marker file." if up else "No service is up."
        since = f"{arriving[0].since:%Y-%m-%d %H:%M} UTC"
        return f"{arriving[0].file} has been in the inbox since {since}. {cause}"
    return None


def _waiting(paths: list[Path]) -> tuple[Waiting, ...]:
    moments = {path: _moved_at(path) for path in paths}
    return tuple(Waiting(file=readable_name(p.name), since=at) for p, at in moments.items() if at)


def _rejected(inbox: Inbox, path: Path) -> Rejected:
    return Rejected(
        file=readable_name(path.name),
        path=str(path.with_name(readable_name(path.name))),
        at=_moved_at(path) or datetime.now(UTC),
        reasons=inbox.reasons(path),
    )


def _moved_at(path: Path) -> datetime | None:
    try:
        return datetime.fromtimestamp(int(path.lstat().st_ctime), UTC)
    except FileNotFoundError:  # it has just moved on
        return None


def _record(workspace: Workspace) -> Path:
    return workspace.root / ".opcap" / "service.json"


def _served(workspace: Workspace) -> Served | None:
    try:
        return Served.model_validate_json(_record(workspace).read_bytes())
    except (FileNotFoundError, ValueError):
        return None
