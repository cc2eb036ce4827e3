"""A Prefect server of our own: on loopback, behind a password, and on the workspace's database."""

import base64
import http.client
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from opcap.core.errors import InputError, OpcapError
from opcap.engine.server.children import child
from opcap.engine.server.environment import LOOPBACK, pointed_at

_START_PATIENCE_SECONDS = 300
_SETTINGS = {
    # Relative to the working folder, because the URL would garble a path with % or ? in it.
    "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # see database.py
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
    # By default the server saves one task event at a time, and falls far behind.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_READ_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
    "PREFECT_SERVER_UI_API_URL": "/api",
}


@dataclass(frozen=True)
class Server:
    home: Path
    port: int
    process: subprocess.Popen[bytes]

    @property
    def log(self) -> Path:
        return self.home / "server.log"

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_PATIENCE_SECONDS
        while not _answers(self.port):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise OpcapError(
                    f"Prefect's server did not start; {self.log} says why. If the disk is full, "
                    f"free some space. If its database is damaged, move {self.home} away: the "
                    "ledger and the runs do not depend on it."
                )
            time.sleep(0.02)


@contextmanager
def own_server(
    home: Path, password: str | None, listener: socket.socket | None = None, *, page: bool = False
) -> Iterator[Server]:
    """Starts a server and returns at once, so that the caller can work while it comes up."""
    with ExitStack() as stack:
        # The child inherits the socket. Were the port free for a moment, another user's program
        # could take it, and would be sent the password and the run.
        with listener or listen() as listening:
            port, handle = listening.getsockname()[1], listening.fileno()
            variables = stack.enter_context(pointed_at(home, port, password)) | _SETTINGS
            variables |= {
                "PREFECT_SERVER_UI_ENABLED": str(page),
                "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "page"),
                # Blocks matter only to a person on the page, who may want one for an alert.
                "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(page),
                "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(page),
                # Automations take a second to start, and no deployment is served to a run alone.
                "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(page),
                # By default any web page that the user visits may call the server.
                "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port}",
            }
            if password:
                variables["PREFECT_SERVER_API_AUTH_STRING"] = password
            inherited = () if os.name == "nt" else (handle,)
            arguments = ("page" if page else "embedded", *map(str, (port, *inherited)))
            with (home / "server.log").open("wb") as log:
                options = {"stdout": log, "env": variables, "pass_fds": inherited}
                process = stack.enter_context(
                    child("opcap.engine.server.process", *arguments, **options)
                )
        if not page:
            _ask_ahead(stack.enter_context(closing(_connection(port))), password)
        try:
            yield Server(home, port, process)
        finally:
            if process.poll() is None:
                send_what_is_queued()


def send_what_is_queued() -> None:
    """Prefect would send its last logs and events at exit, when the server has gone."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=10)
        EventsWorker.drain_all(timeout=10)


def listen(port: int = 0) -> socket.socket:
    """On that port of loopback, or for 0 on any that is free."""
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be used ({error}). Choose another --port.") from error


def _connection(port: int) -> http.client.HTTPConnection:
    return http.client.HTTPConnection(LOOPBACK, port, timeout=30)


def _ask_ahead(connection: http.client.HTTPConnection, password: str | None) -> None:
    """A server spends a second on its first request. So one waits for it, and nobody for that."""
    headers = {"Authorization": f"Basic {base64.b64encode((password or '').encode()).decode()}"}
    with suppress(OSError):
        connection.request("POST", "/api/artifacts/count", headers=headers)


def _answers(port: int) -> bool:
    connection = _connection(port)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()
