"""A Prefect flow of empty tasks: `python -m benchmarks.empty_flow FOLDER TASKS`.

It gets the server that a run gets, which starts sooner than Prefect's default one. It prints the
flow's own seconds.
"""

import sys
import time

from opcap.engine.server.choice import server_for_run
from opcap.engine.server.environment import configure_prefect
from opcap.runs.store.workspace import Workspace
from opcap.settings.operations import AccessSettings


def main(folder: str, tasks: int) -> None:
    configure_prefect(verbose=False)
    with server_for_run(Workspace.open(folder, create=True), AccessSettings(), print):
        from prefect import flow, task
        from prefect.cache_policies import NO_CACHE
        from prefect.futures import wait
        from prefect.task_runners import ThreadPoolTaskRunner

        @task(cache_policy=NO_CACHE)
        def nothing() -> None:
            pass

        @flow(task_runner=ThreadPoolTaskRunner(max_workers=2))
        def empty() -> None:
            wait([nothing.submit() for _ in range(tasks)])

        start = time.perf_counter()
        empty()
        print(time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
