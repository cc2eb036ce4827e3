"""The server and the served deployments of `opcap serve`, started and stopped together."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from opcap.core.errors import InputError, OpcapError
from opcap.engine.service import deployments
from opcap.engine.service.children import child
from opcap.engine.service.server import claim_port, own_server, port_file
from opcap.runs.store.workspace import Workspace
from opcap.settings.root import Settings

_USUAL_PORT = 4200


@dataclass(frozen=True)
class Service:
    url: str
    schedule: str
    logs: dict[subprocess.Popen[bytes], Path]

    def check(self) -> None:
        for process, log in self.logs.items():
            if process.poll() is not None:
                raise OpcapError(f"A part of the service stopped by itself. {log} says why.")


@contextmanager
def local_service(
    workspace: Workspace, config: Path | None, settings: Settings, port: int | None
) -> Iterator[Service]:
    if port is None:
        port = 0
        with suppress(InputError):
            port = claim_port(_USUAL_PORT)
    home = workspace.prefect_home
    with ExitStack() as stack:
        # A run's embedded server must be gone before this one opens the same database.
        with workspace.writing():
            port, server = stack.enter_context(own_server(workspace, port, page=True))
            port_file(workspace).write_text(str(port))
            stack.enter_context(workspace.lock("service"))
        schedule = deployments.schedule(settings)
        log = home / "runs.log"
        arguments = (str(workspace.root), str(config.absolute()) if config else "")
        runner = stack.enter_context(child(deployments.__name__, *arguments, log=log))
        service = Service(
            url=f"http://127.0.0.1:{port}",
            schedule=f"{schedule.cron} ({schedule.timezone})",
            logs={server: home / "server.log", runner: log},
        )
        while deployments.READY.encode() not in log.read_bytes():
            service.check()
            time.sleep(0.1)
        yield service
