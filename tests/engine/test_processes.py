import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from opcap.core.errors import WorkspaceError
from opcap.engine.processes import Processes


@pytest.fixture
def processes():
    with closing(Processes(2)) as made:
        yield made


def test_work_goes_elsewhere_once_this_process_has_been_taken(processes):
    assert processes.run(os.getpid) == os.getpid()
    assert processes.run(partial(processes.run, os.getpid)) != os.getpid()
    assert processes.run(os.getpid) != os.getpid()


def test_work_stays_here_if_this_process_is_free_before_a_worker_is(processes):
    with ThreadPoolExecutor(2) as threads:
        threads.submit(processes.run, partial(time.sleep, 0.05))
        assert threads.submit(processes.run, os.getpid).result() == os.getpid()


def test_a_worker_is_deaf_to_ctrl_c_from_its_start(processes):
    blocked = partial(signal.pthread_sigmask, signal.SIG_BLOCK, ())
    assert signal.SIGINT in processes.run(partial(processes.run, blocked))
    assert signal.SIGINT not in blocked()


def test_a_worker_that_dies_gets_a_clear_message(processes):
    with pytest.raises(WorkspaceError, match="fewer `threads`"):
        processes.run(partial(processes.run, partial(os._exit, 1)))
