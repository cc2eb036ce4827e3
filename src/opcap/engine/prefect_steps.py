"""The same steps as Prefect tasks, on threads or on a Dask cluster."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from prefect import Task, get_client, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from opcap.core.errors import WorkspaceError
from opcap.engine.discretion import discreetly, unwrapped
from opcap.engine.step import Artifact
from opcap.engine.steps import Call, Steps
from opcap.runs.store.environment import environment
from opcap.settings.operations import ExecutionSettings

T = TypeVar("T")

_HISTORY_PATIENCE_SECONDS = 30


@dataclass(frozen=True)
class _Future:
    task: Any  # Prefect's future

    def result(self) -> Any:
        return unwrapped(self.task.result)


class PrefectSteps(Steps):
    """Without `detailed`, the history has a number for each subject, and no error's words."""

    def __init__(self, *arguments: Any, detailed: bool) -> None:
        super().__init__(*arguments)
        self._detailed = detailed
        self._numbers: dict[str, int] = {}
        self._completed_here = 0

    def here(self, name: str, subject: str, work: Callable[[], T]) -> T:
        # A task that is called, not submitted, runs in the flow's process whatever the runner.
        label = f"{name}: {subject}" if self._detailed else name
        call: Any = partial(_task(name, _run_here), label, work, self._detailed)
        outcome = super().here(name, subject, lambda: unwrapped(call))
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
                time.sleep(0.05)

    def _start(self, call: Call, inputs: list[_Future]) -> _Future:
        name, label = call.step.name, call.label
        if not self._detailed:
            subject = label.removeprefix(name)
            label = f"{name}: #{self._numbers.setdefault(subject, len(self._numbers) + 1)}"
        earlier, source = [each.task for each in inputs], environment().source_sha256
        return _Future(_task(name, _run_step).submit(label, call, earlier, source, self._detailed))

    def _cancel(self, future: _Future) -> bool:
        future.task.wrapped_future.cancel()
        return bool(future.task.wrapped_future.cancelled())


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
def _task(name: str, function: Callable[..., Any]) -> Task[..., Any]:
    """Reuse is by our artifact keys, so Prefect's own cache and result store stay off."""
    return Task(
        function, name=name, task_run_name="{label}", cache_policy=NO_CACHE, persist_result=False
    )


def _run_step(
    label: str, call: Call, inputs: list[Artifact[Any]], source_sha256: str, detailed: bool
) -> Artifact[Any]:
    assert call.root is not None  # a run has a workspace
    if not (call.root / "workspace.json").exists() or environment().source_sha256 != source_sha256:
        raise WorkspaceError(
            f"A worker does not see the workspace at {call.root}, or has another version of opcap. "
            "Every worker needs the same version, and the workspace at the same path."
        )
    return call(inputs) if detailed else discreetly(partial(call, inputs))


def _run_here(label: str, work: Callable[[], T], detailed: bool) -> Callable[[], T]:
    """The result goes back wrapped, because Prefect looks through whatever a task returns."""
    outcome = work() if detailed else discreetly(work)
    return lambda: outcome
