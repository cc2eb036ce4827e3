"""More interpreters, for the steps that keep Python's lock and so gain little from threads."""

import gc
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from opcap.core.errors import WorkspaceError

T = TypeVar("T")

_MOST_PROCESSES = 8  # each takes about 300 MB


class Processes:
    """Work runs in this process while that is free. The others start only once they are needed."""

    def __init__(self, cores: int, modules: Sequence[str] = ()) -> None:
        """A worker imports `modules` before it is given any work."""
        self._modules = modules
        self._started: Future[None] | None = None
        self._here = threading.Lock()
        self._pool = ProcessPoolExecutor(
            min(max(cores - 1, 1), _MOST_PROCESSES),
            multiprocessing.get_context("spawn"),  # a fork would copy other threads' locks
            _follow_parent,
        )

    def run(self, work: Callable[[], T]) -> T:
        free = self._here.acquire(blocking=False)
        # A worker takes a second or two to start, by which time a small run needs none.
        while not (free or self.start().done()):
            free = self._here.acquire(timeout=0.02)
        if free:
            try:
                return work()
            finally:
                self._here.release()
        try:
            return self._pool.submit(work).result()
        except BrokenProcessPool as error:
            raise WorkspaceError(
                "A worker process ended by itself, as happens when memory runs out. Run again, "
                "with fewer `threads` under [execution]; the steps that had finished are reused."
            ) from error

    def start(self) -> Future[None]:
        """Start a worker, unless one has been. The result is done once it is ready."""
        self._started = self._started or self._pool.submit(_import, self._modules)
        return self._started

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # as the command does, for quicker imports
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
