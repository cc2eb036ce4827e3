"""Which Prefect server a command talks to: the team's, `opcap serve`'s, or one of its own.

Prefect reads its settings as it is imported, so all of this comes before any import of it.
"""

import http.client
import importlib
import os
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from opcap.core.errors import InputError, OpcapError
from opcap.engine.service.children import child
from opcap.runs.store.workspace import Workspace

_LOOPBACK = "127.0.0.1"
_START_PATIENCE_SECONDS = 300

_SEND_NOTHING = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_OWN_SERVER = {
    # By default the server saves one task event at a time, and falls far behind.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_READ_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
}


def configure_prefect(*, verbose: bool) -> None:
    for name, value in _SEND_NOTHING.items():
        os.environ.setdefault(name, value)
    if not verbose:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")


@contextmanager
def server_for_run(workspace: Workspace, meanwhile: Sequence[str] = ()) -> Iterator[None]:
    """The caller holds the writer lock, so no other embedded server is on this workspace."""
    if os.environ.get("PREFECT_API_URL"):
        require_named_server()
        yield
    elif workspace.is_held("service") and port_file(workspace).exists():
        _point_at(workspace, int(port_file(workspace).read_text()))
        yield
    else:
        with own_server(workspace, meanwhile=meanwhile):
            yield


def require_named_server() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise InputError(
                f"The Prefect server that PREFECT_API_URL names does not answer: {error}. Start "
                "it, or unset the variable to let opcap use a server of its own."
            )


@contextmanager
def own_server(
    workspace: Workspace, port: int = 0, *, page: bool = False, meanwhile: Sequence[str] = ()
) -> Iterator[tuple[int, subprocess.Popen[bytes]]]:
    """A server on loopback for the length of the block. `meanwhile` names modules to import."""
    port = claim_port(port)
    _point_at(workspace, port)
    os.environ["PREFECT_SERVER_UI_ENABLED"] = str(page)
    # Blocks matter only to a person on the page, who may want one for an alert.
    os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = str(page)
    workspace.prefect_home.mkdir(exist_ok=True)
    log = workspace.prefect_home / "server.log"
    mode = "page" if page else "embedded"
    with child("opcap.engine.service.server_process", str(port), mode, log=log) as process:
        waiting = list(meanwhile)
        deadline = time.monotonic() + _START_PATIENCE_SECONDS
        while not _answers(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise OpcapError(
                    f"Prefect's server did not start; {log} says why. If the disk is full, free "
                    f"some space. If its database is damaged, move {workspace.prefect_home} away: "
                    "the ledger and the runs do not depend on it."
                )
            if waiting:
                importlib.import_module(waiting.pop(0))
            else:
                time.sleep(0.05)
        try:
            yield port, process
        finally:
            if process.poll() is None:
                _send_what_is_queued()


def _send_what_is_queued() -> None:
    """Prefect would send its last logs and events at exit, when the server has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)


def port_file(workspace: Workspace) -> Path:
    return workspace.prefect_home / "service.port"


def _point_at(workspace: Workspace, port: int) -> None:
    home = workspace.prefect_home
    for name, value in _OWN_SERVER.items():
        os.environ.setdefault(name, value)
    os.environ |= {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{_LOOPBACK}:{port}/api",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "page"),
        # By default any web page that the user visits may call the server.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{_LOOPBACK}:{port}",
    }
    for name in ("NO_PROXY", "no_proxy"):
        known = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = ",".join(filter(None, [known, _LOOPBACK]))


def claim_port(port: int) -> int:
    """The port if it is free, or for 0 one that is."""
    try:
        with socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be used ({error}). Choose another --port.") from error


def _answers(port: int) -> bool:
    connection = http.client.HTTPConnection(_LOOPBACK, port, timeout=5)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()
