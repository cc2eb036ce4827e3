"""Prefect's server as a child process, with the arguments MODE, PORT and the socket's handle."""

import asyncio
import gc
import inspect
import os
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from opcap.core.paths import cache_folder
from opcap.engine.server.children import end_with_parent
from opcap.engine.server.database import prepare_database
from opcap.engine.server.environment import LOOPBACK

_ROUTES_OF_A_RUN = ("/flows", "/flow_runs", "/task_runs", "/logs", "/artifacts", "/events")


def main(with_page: bool, port: int, handle: int | None = None) -> None:
    serving, stop, stopped = threading.Event(), threading.Event(), threading.Event()

    def wind_down() -> None:
        stop.set()
        if serving.is_set():
            stopped.wait(3)

    end_with_parent(wind_down)
    home = Path.cwd()
    with FileLock(home / "server.lock"):
        gc.disable()  # start-up allocates much and frees little
        import prefect
        import uvicorn
        from prefect.server.api import server as api

        prepare_database(home, prefect.__version__, _migrate, cache_folder())
        if not with_page:
            with suppress(AttributeError, ImportError):  # another Prefect is only slower for it
                _hasten(api)
        app = api.create_app(ephemeral=not with_page)
        gc.freeze()
        gc.enable()
        server = uvicorn.Server(uvicorn.Config(app, LOOPBACK, port, log_level="error"))

        def supervise() -> None:
            stop.wait()
            server.should_exit = True

        threading.Thread(target=supervise, daemon=True).start()
        serving.set()
        server.run(None if handle is None else [socket.socket(fileno=handle)])
        stopped.set()
        os._exit(0 if server.started else 1)


def _hasten(api: Any) -> None:
    """Two savings of about half a second each, for which Prefect has no setting."""
    from prefect.server.services import task_run_recorder as recorder

    # FastAPI builds each group of routes as a request first passes it, so a run's come first.
    api.API_ROUTERS = sorted(api.API_ROUTERS, key=lambda each: each.prefix not in _ROUTES_OF_A_RUN)
    # A run waits until its last task is saved, and the setting is rounded down to whole seconds.
    consumer: Any = recorder.consumer
    if "flush_every" in inspect.signature(consumer).parameters:
        recorder.consumer = lambda *a, **options: consumer(*a, **options | {"flush_every": 0.25})


def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    asyncio.run(provide_database_interface().create_db())


if __name__ == "__main__":
    main(sys.argv[1] == "page", *map(int, sys.argv[2:]))
