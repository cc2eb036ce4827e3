"""The server and the served deployments of `opcap serve`, started and stopped together."""

import os
import socket
import subprocess
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from opcap.core.errors import InputError, OpcapError
from opcap.engine.server.children import child
from opcap.engine.server.choice import make_home, port_file
from opcap.engine.server.environment import LOOPBACK
from opcap.engine.server.own import listen, own_server
from opcap.engine.server.password import ensure_password, password_file
from opcap.engine.service import deployments
from opcap.engine.service.failures import NOTICE
from opcap.engine.service.schedule import Schedule
from opcap.runs.store.workspace import Workspace
from opcap.settings.operations import AccessSettings
from opcap.settings.root import Settings

_USUAL_PORT = 4200
_RELEASE_WITHOUT_PASSWORD = "0.1.0"


@dataclass(frozen=True)
class Service:
    url: str
    password_file: Path | None
    logs: dict[subprocess.Popen[bytes], Path]

    def check(self) -> None:
        for process, log in self.logs.items():
            if process.poll() is not None:
                raise OpcapError(f"A part of the service stopped by itself. {log} says why.")


def choose_password(
    workspace: Workspace, access: AccessSettings, tell: Callable[[str], None]
) -> str | None:
    """Scripts may call the service of a workspace from before passwords, so that one stays open."""
    given = os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    if access.password is False:
        return None
    if access.password is None and not given and workspace.made_by == _RELEASE_WITHOUT_PASSWORD:
        tell(
            "Warning: the service has no password, because an earlier release made this workspace "
            "and scripts may rely on that. Any user of this machine can read its page and run "
            "code as you. To close it, paste this as the first line of the settings, and restart "
            "(false keeps it open and ends this warning):\naccess.password = true"
        )
        return None
    return ensure_password(workspace.prefect_home, given)


@contextmanager
def local_service(
    workspace: Workspace,
    config: Path | None,
    settings: Settings,
    port: int | None,
    tell: Callable[[str], None],
) -> Iterator[Service]:
    """`config` is absolute."""
    schedule = Schedule.of(settings)
    with ExitStack() as stack:
        # A run's embedded server must be gone before this one opens the same database.
        with workspace.writing(lambda: tell("Waiting for a run in this workspace to finish ...")):
            home = make_home(workspace)
            password = choose_password(workspace, settings.access, tell)
            server = stack.enter_context(own_server(home, password, _listener(port), page=True))
            deployments.prefect_schedule(schedule)
            server.wait_until_ready()
            workspace.inbox.mkdir(exist_ok=True)
            port_file(home).write_text(str(server.port))
            stack.enter_context(workspace.lock("service"))
        arguments = (str(workspace.root), str(config or ""), schedule.cron, schedule.timezone)
        unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
        runner = stack.enter_context(
            child(deployments.__name__, *arguments, stdout=subprocess.PIPE, env=unbuffered)
        )
        log, ready = home / "runs.log", threading.Event()
        threading.Thread(target=relay, args=(runner.stdout, log, ready, tell), daemon=True).start()
        service = Service(
            url=f"http://{LOOPBACK}:{server.port}",
            password_file=password_file(home) if password else None,
            logs={server.process: server.log, runner: log},
        )
        while not ready.wait(0.1):
            service.check()
        yield service


def relay(
    lines: Iterable[bytes], log: Path, ready: threading.Event, tell: Callable[[str], None]
) -> None:
    """Through a pipe and not a file, so that a failure is told even on a full disk."""
    mode = "wb"
    for line in lines:
        text = line.decode(errors="replace").rstrip()
        if text == deployments.READY:
            ready.set()
        elif text.startswith(NOTICE):
            tell(text.removeprefix(NOTICE))
        with suppress(OSError), log.open(mode) as file:
            mode = "ab"
            file.write(line)


def _listener(port: int | None) -> socket.socket:
    if port is None:
        with suppress(InputError):
            return listen(_USUAL_PORT)
    return listen(port or 0)
