"""Prefect's server as a child process, with the arguments PORT and MODE."""

import gc
import os
import sys
import threading
from pathlib import Path

from filelock import FileLock

from opcap.engine.service.children import end_with_parent


def main(port: int, with_page: bool) -> None:
    stop, stopped = threading.Event(), threading.Event()

    def wind_down() -> None:
        stop.set()
        stopped.wait(3)

    end_with_parent(wind_down)
    home = Path(os.environ["PREFECT_HOME"])
    with FileLock(home / "server.lock"):
        # A server killed in its first migration leaves a database that no later one can open.
        if not (home / "migrated").exists():
            for path in home.glob("prefect.db*"):
                path.unlink()

        gc.disable()  # start-up allocates much and frees little
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=not with_page, final=True)
        gc.freeze()
        gc.enable()
        server = uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, log_level="error"))

        def supervise() -> None:
            while not server.started and not stop.wait(0.05):
                pass
            if server.started:
                (home / "migrated").touch()
            stop.wait()
            server.should_exit = True

        threading.Thread(target=supervise, daemon=True).start()
        server.run()
        stopped.set()
        os._exit(0 if server.started else 1)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "page")
