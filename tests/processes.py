"""The installed command, in a process of its own."""

import json
import os
import subprocess
import sys
import time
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
