"""The same steps as Prefect tasks, on threads or on a Dask cluster."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from prefect import Task, get_client, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from opcap.core.errors import WorkspaceError
from opcap.engine.step import Artifact
from opcap.engine.steps import Call, Steps
from opcap.runs.store.environment import environment
from opcap.settings.operations import ExecutionSettings

T = TypeVar("T")

_HISTORY_PATIENCE_SECONDS = 30


class PrefectSteps(Steps):
    _completed_here = 0

    def here(self, name: str, subject: str, work: Callable[[], T]) -> T:
        # A task that is called, not submitted, runs in the flow's process whatever the runner.
        task = _task(name, _run_here, "{label}")
        outcome = super().here(name, subject, lambda: task(f"{name}: {subject}", work))
        self._completed_here += 1
        return outcome()

    def wait_for_history(self) -> None:
        """Tasks reach the server as events, which are lost if it stops before it has saved them."""
        expected = len(self.artifacts()) - len(self._kept) + self._completed_here
        query = {
            "flow_runs": {"id": {"any_": [flow_run.id]}},
            "task_runs": {"state": {"type": {"any_": ["COMPLETED"]}}},
        }
        deadline = time.monotonic() + _HISTORY_PATIENCE_SECONDS
        with get_client(sync_client=True) as client:
            while client.request("POST", "/task_runs/count", json=query).json() < expected:
                if time.monotonic() > deadline:
                    get_run_logger().warning("Prefect has not recorded every task of this run.")
                    return
                time.sleep(0.1)

    def _start(self, call: Call, inputs: list[Any]) -> Any:
        task = _task(call.step.name, _run_step, "{call.label}")
        return task.submit(call, inputs, environment().source_sha256)

    def _cancel(self, future: Any) -> bool:
        future.wrapped_future.cancel()
        return bool(future.wrapped_future.cancelled())


def task_runner(settings: ExecutionSettings) -> TaskRunner[Any]:
    if settings.dask is None:
        return ThreadPoolTaskRunner(max_workers=settings.thread_count)
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError as error:
        raise WorkspaceError(
            "execution.dask needs prefect-dask. From opcap's source: pip install '.[dask]'"
        ) from error
    try:
        with Client(settings.dask, timeout=15, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise WorkspaceError(
            f"execution.dask: no Dask cluster with a worker answers at {settings.dask}. Start "
            "one, or remove the setting to use this machine's threads."
        ) from error
    return DaskTaskRunner(address=settings.dask)


@cache
def _task(name: str, function: Callable[..., Any], run_name: str) -> Task[..., Any]:
    """Reuse is by our artifact keys, so Prefect's own cache and result store stay off."""
    return Task(
        function, name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False
    )


def _run_step(call: Call, inputs: list[Artifact[Any]], source_sha256: str) -> Artifact[Any]:
    assert call.root is not None  # a run has a workspace
    if not (call.root / "workspace.json").exists() or environment().source_sha256 != source_sha256:
        raise WorkspaceError(
            f"A worker does not see the workspace at {call.root}, or has another version of opcap. "
            "Every worker needs the same version, and the workspace at the same path."
        )
    return call(inputs)


def _run_here(label: str, work: Callable[[], T]) -> Callable[[], T]:
    """The result goes back wrapped, because Prefect looks through whatever a task returns."""
    outcome = work()
    return lambda: outcome
