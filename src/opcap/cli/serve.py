"""`opcap serve`, `opcap watch` and `opcap status`."""

import json as json_module
import signal
import threading
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.terminal import print_json, say
from opcap.core.errors import InputError
from opcap.core.wording import amount, count, listing

if TYPE_CHECKING:
    from opcap.engine.service.health import Approved, Health, RunLine
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.root import Settings

_NEEDS_ATTENTION = 5
_REJECTED_SHOWN = 3


def serve(
    *,
    port: int | None = None,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Run on the quarterly schedule and whenever a loss file lands in the inbox.

    Starts Prefect's server and web page on loopback, behind a password. Ctrl-C stops everything.

    Parameters
    ----------
    port
        The page's port. Default: 4200, or a free one where that is taken.
    """
    from opcap.engine.service.health import note_service
    from opcap.engine.service.local import local_service
    from opcap.engine.service.schedule import Schedule
    from opcap.engine.service.watcher import Watcher, sole_watcher

    config = config and config.absolute()
    opened, settings = _prepare(workspace, config)
    schedule, stop = Schedule.of(settings), _stop_on_signal()
    watcher = Watcher(opened, config, settings, _tell)
    _tell("Starting Prefect's server ...")
    with sole_watcher(opened), local_service(opened, config, settings, port, _tell) as service:
        note_service(opened, config, schedule, service.url)
        secret = service.password_file and str(service.password_file)
        facts = {"page": service.url, "inbox": str(opened.inbox), "schedule": str(schedule)}
        if json:
            print(json_module.dumps(facts | {"password_file": secret}), flush=True)
        login = f"paste the line in {secret}" if secret else "none: open to this machine's users"
        for name, fact in (facts | {"login": login}).items():
            say(f"{name.capitalize() + ':':<10}{fact}", stderr=json)
        say("Ready. Ctrl-C stops the service.", stderr=json)
        watcher.watch(stop, service.check)
    watcher.tell_runs()
    _tell("Stopped.")


def watch(*, config: Config = None, workspace: WorkspaceDir = None, json: Json = False) -> None:
    """Watch the inbox for your own Prefect server, which PREFECT_API_URL names."""
    from opcap.engine.server.choice import describe_named_server, named_server, require_named_server
    from opcap.engine.service.health import note_service
    from opcap.engine.service.schedule import Schedule
    from opcap.engine.service.watcher import Watcher, sole_watcher

    if not named_server():
        raise InputError("Set PREFECT_API_URL to your Prefect server, or use `opcap serve`.")
    config = config and config.absolute()
    opened, settings = _prepare(workspace, config)
    stop = _stop_on_signal()
    _tell(describe_named_server(settings.access))
    require_named_server()
    with sole_watcher(opened):
        opened.inbox.mkdir(exist_ok=True)
        note_service(opened, config, Schedule.of(settings), None)
        watcher = Watcher(opened, config, settings, _tell)
        if json:
            print(json_module.dumps({"inbox": str(opened.inbox)}), flush=True)
        say(f"Ready. Watching {opened.inbox}; Ctrl-C stops.", stderr=json)
        watcher.watch(stop)


def status(*, config: Config = None, workspace: WorkspaceDir = None, json: Json = False) -> int:
    """Show whether the service is up, what waits, and the last runs.

    Exits with 5 if a quarter's run is overdue, the queue is stuck or the settings do not load.
    """
    from opcap.engine.service.health import check_health
    from opcap.runs.store.workspace import Workspace

    health = check_health(Workspace.open(workspace), config, datetime.now(UTC))
    if json:
        print_json(health)
    else:
        _print_health(health)
    return 0 if health.ok else _NEEDS_ATTENTION


def _print_health(health: "Health") -> None:
    due, last, approved = health.next_run, health.last_run, health.last_approved
    facts = {
        "Service": ("up" + f", at {health.page}" * bool(health.page)) if health.up else "not up",
        "Next run": due and f"{due:%Y-%m-%d %H:%M %Z}" + ", if the service is up" * (not health.up),
        "Arriving": listing(each.file for each in health.arriving),
        "Queue": listing(each.file for each in health.queue),
        "Rejected": health.rejected and count(len(health.rejected), "file"),
        "Last run": last and f"{last.run_id}, {last.status}{_figure(last)}",
        "Approved": approved and f"{approved.run_id}, by {approved.by}{_figure(approved)}",
    }
    for name, fact in facts.items():
        say(f"{name + ':':<10}{fact or 'none'}")
        if name == "Rejected":
            for each in health.rejected[-_REJECTED_SHOWN:]:
                say(f"  {each.at:%Y-%m-%d} {each.path}", "dim")
        if name == "Last run" and last and last.error:
            say(f"  {last.error}", "dim")
    for problem in health.problems:
        say(f"{problem.code.capitalize() + ':':<10}{problem.message}", "bold red")


def _figure(run: "RunLine | Approved") -> str:
    capital = f", capital {amount(run.capital)}" + f" ({run.capital_unit})" * bool(run.capital_unit)
    return f", for {run.as_of}" * bool(run.as_of) + capital * (run.capital is not None)


def _prepare(folder: Path | None, config: Path | None) -> tuple["Workspace", "Settings"]:
    from opcap.engine.server.environment import configure_prefect
    from opcap.runs.store.access import secure
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    settings = load_settings(Workspace.at(folder).config(config))
    workspace = Workspace.open(folder, create=True)
    if warning := secure(workspace.root, settings.access.group):
        say(f"Warning: {warning}", "yellow", stderr=True)
    configure_prefect(verbose=False)
    return workspace, settings


def _tell(words: str) -> None:
    say(words, stderr=True)


def _stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
