"""Child processes that cannot outlive their parent, however it ends.

A child watches a pipe that only its parent holds open. The system closes that pipe even when the
parent is killed outright, which no signal handler could promise.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

_GRACE_SECONDS = 5


@contextmanager
def child(module: str, *arguments: str, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module for as long as the block lasts. `options` are those of `Popen`."""
    process = subprocess.Popen(
        # -P: a file in the user's folder must not shadow a module.
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,  # Ctrl-C is the parent's to handle, in the right order
        **options,
    )
    try:
        yield process
    finally:
        assert process.stdin is not None
        process.stdin.close()
        try:
            process.wait(3 * _GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def end_with_parent(wind_down: Callable[[], None] = lambda: None) -> None:
    """In a child: once the parent has gone, wind down, end all descendants and exit."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(pipe, 1)
        wind_down()
        descendants = psutil.Process().children(recursive=True)
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for process in descendants:
                with suppress(psutil.Error):
                    end(process)
            _, descendants = psutil.wait_procs(descendants, timeout=_GRACE_SECONDS)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
