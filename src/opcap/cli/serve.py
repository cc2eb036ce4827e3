"""`opcap serve` and `opcap watch`."""

import json as json_module
import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.terminal import say
from opcap.core.errors import InputError

if TYPE_CHECKING:
    from opcap.runs.store.workspace import Workspace


def serve(
    *,
    port: int | None = None,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Run on the quarterly schedule and whenever a loss file lands in the inbox.

    Starts Prefect's server and web page on loopback. Ctrl-C stops everything.

    Parameters
    ----------
    port
        The page's port. Default: 4200, or a free one where that is taken.
    """
    from opcap.engine.service.local import local_service
    from opcap.engine.service.server import configure_prefect
    from opcap.engine.service.watcher import sole_watcher, watch_inbox
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    opened = Workspace.open(workspace, create=True)
    configure_prefect(verbose=False)
    stop = _stop_on_signal()
    say("Starting Prefect's server ...", stderr=True)
    with sole_watcher(opened), local_service(opened, config, settings, port) as service:
        facts = {"page": service.url, "inbox": str(opened.inbox), "schedule": service.schedule}
        if json:
            print(json_module.dumps(facts), flush=True)
        for name, fact in facts.items():
            say(f"{name.capitalize() + ':':<10}{fact}", stderr=json)
        say("Ready. Ctrl-C stops the service.", stderr=json)
        news = _News(opened)

        def tick() -> None:
            service.check()
            news.tell()

        watch_inbox(opened, settings.inbox, stop, _queued, tick)
    say("Stopped.", stderr=True)


def watch(*, config: Config = None, workspace: WorkspaceDir = None, json: Json = False) -> None:
    """Watch the inbox for your own Prefect server, which PREFECT_API_URL names."""
    import os

    from opcap.engine.service.server import configure_prefect, require_named_server
    from opcap.engine.service.watcher import sole_watcher, watch_inbox
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    if not os.environ.get("PREFECT_API_URL"):
        raise InputError("Set PREFECT_API_URL to your Prefect server, or use `opcap serve`.")
    opened = Workspace.open(workspace, create=True)
    configure_prefect(verbose=False)
    stop = _stop_on_signal()
    require_named_server()
    with sole_watcher(opened):
        if json:
            print(json_module.dumps({"inbox": str(opened.inbox)}), flush=True)
        say(f"Ready. Watching {opened.inbox}; Ctrl-C stops.", stderr=json)
        watch_inbox(opened, settings.inbox, stop, _queued)


class _News:
    """Says each run's outcome once it is sealed."""

    def __init__(self, workspace: "Workspace") -> None:
        from opcap.runs.store.runs import sealed_runs

        self._runs = lambda: sealed_runs(workspace)
        self._told = len(self._runs())

    def tell(self) -> None:
        from opcap.runs.store.runs import REPORT

        for run in self._runs()[self._told :]:
            self._told += 1
            manifest = run.manifest
            say(
                f"Run {run.id} {manifest.status}: {manifest.error or run.folder / REPORT}",
                stderr=True,
            )


def _queued(path: Path) -> None:
    say(f"Queued {path.name}.", stderr=True)


def _stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
