"""More interpreters, for the steps that keep Python's lock and so gain little from threads."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from opcap.core.errors import WorkspaceError

T = TypeVar("T")

_MOST_PROCESSES = 8  # each takes about 300 MB


class Processes:
    """Work goes to a free worker, or else runs in this process. Workers start when needed."""

    def __init__(self, cores: int, warm_up: Callable[[], object] = os.getpid) -> None:
        """The first worker calls `warm_up` before any is given work."""
        workers = min(max(cores - 1, 1), _MOST_PROCESSES)
        self._warm_up = warm_up
        self._started: Future[object] | None = None
        self._here, self._free_workers = threading.Lock(), threading.Semaphore(workers)
        self._pool = ProcessPoolExecutor(
            workers,
            multiprocessing.get_context("spawn"),  # a fork would copy other threads' locks
            _follow_parent,
        )

    def run(self, work: Callable[[], T]) -> T:
        while True:
            # A worker takes a second or two to start, by which time a small run needs none.
            if self._started and self._started.done() and self._free_workers.acquire(False):
                try:
                    return self._elsewhere(work)
                finally:
                    self._free_workers.release()
            if self._here.acquire(timeout=0.02):
                try:
                    return work()
                finally:
                    self._here.release()
            self.start()

    def _elsewhere(self, work: Callable[[], T]) -> T:
        try:
            return self._submit(work).result()
        except BrokenProcessPool as error:
            raise WorkspaceError(
                "A worker process ended by itself, as happens when memory runs out. Run again, "
                "with fewer `threads` under [execution]; the steps that had finished are reused."
            ) from error

    def start(self) -> None:
        """Start a worker, unless one has been."""
        self._started = self._started or self._submit(self._warm_up)

    def _submit(self, work: Callable[[], T]) -> Future[T]:
        """This may start a worker, which inherits the mask, and so has no traceback for Ctrl-C."""
        if sys.platform == "win32":
            return self._pool.submit(work)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._pool.submit(work)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)  # the interpreter's exit waits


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
