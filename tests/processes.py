"""The installed command, in a process of its own."""

import json
import os
import select
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from tests.conftest import Outcome

BIN = Path(sys.executable).parent


def environment(**more):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "OPCAP_"))}
    return kept | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | more


def start(*words, cwd, program=BIN / "opcap", env=None, log=None):
    """With `log`, both outputs go to that file, which suits a process that runs for long."""
    output = log.open("w") if log else subprocess.PIPE
    command = [program, *map(str, words)]
    env = env or environment()
    return subprocess.Popen(command, cwd=cwd, env=env, stdout=output, stderr=output, text=True)


def finish(process, seconds=600):
    try:
        out, err = process.communicate(timeout=seconds)
    finally:
        process.kill()
    return Outcome(process.returncode, out, err)


def opcap(*words, **options):
    return finish(start(*words, **options))


def until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


def alive(processes):
    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if running(process)]


def write_toml(path, tables):
    lines = (
        f"{table}.{key} = {json.dumps(value)}"
        for table, keys in tables.items()
        for key, value in keys.items()
    )
    path.write_text("\n".join(lines))
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def foreign_setup(folder):
    """Variables and files of a user who has a Prefect and proxies of their own. None may be used.

    The proxy is a socket on loopback that nothing should connect to.
    """
    theirs = folder / "theirs"
    theirs.mkdir()
    database = f"sqlite+aiosqlite:///{theirs}/{{}}.db".format
    (folder / ".env").write_text(
        f"PREFECT_API_DATABASE_CONNECTION_URL={database('env-file')}\n"
        "PREFECT_SERVER_API_BASE_PATH=/elsewhere\n"
        "PREFECT_RESULTS_DEFAULT_STORAGE_BLOCK=local-file-system/absent\n"
    )
    (folder / "prefect.toml").write_text(f'server.database.connection_url = "{database("toml")}"')
    (folder / "profiles.toml").write_text(
        f'active = "mine"\nprofiles.mine.PREFECT_SERVER_DATABASE_NAME = "{theirs}/profile.db"'
    )
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"127.0.0.1:{proxy.getsockname()[1]}"
        kept = {k: v for k, v in environment().items() if not k.lower().endswith("_proxy")}
        yield kept | {
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": database("variable"),
            "PREFECT_PROFILES_PATH": str(folder / "profiles.toml"),
            "PREFECT_HOME": str(theirs),
            "HTTP_PROXY": f"http://{address}",
            "https_proxy": f"http://{address}",
            "ws_proxy": f"http://{address}",
            "ALL_PROXY": f"socks5://{address}",
        }
        assert select.select([proxy], [], [], 0)[0] == []
    assert list(theirs.iterdir()) == []
