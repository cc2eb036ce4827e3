"""The flows that start by themselves: on the quarterly schedule, and when a loss file arrives.

Users' Prefect servers hold these entrypoints, their parameters and their names.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from prefect import flow
from prefect.client.schemas import FlowRun
from prefect.runtime import flow_run

from opcap.engine.discretion import discreetly, may_send_details
from opcap.flows.unattended import Unattended
from opcap.runs.store.manifest import Trigger

T = TypeVar("T")

_ENTERED: set[str] = set()  # the flow runs of this process, which record their own ends


def _on_crash(flow: Any, flow_run: FlowRun, state: Any) -> None:
    """Prefect's runner or worker calls this where the flow's process has died."""
    if str(flow_run.id) in _ENTERED:
        return
    scheduled = flow.name == scheduled_run.name
    runs = _runs(flow_run.id, "schedule" if scheduled else "data_arrival", **flow_run.parameters)
    runs.record_crash(flow_run.expected_start_time if scheduled else None)


@flow(name="opcap-scheduled", persist_result=False, on_crashed=[_on_crash])
def scheduled_run(workspace: str, config: str = "") -> str:
    """Report the quarter that ended before the scheduled time, however late the run starts."""
    runs = _runs(flow_run.id, "schedule", workspace, config)
    return _guarded(runs, lambda: runs.report_quarter(flow_run.scheduled_start_time))


@flow(name="opcap-data-arrival", persist_result=False, on_crashed=[_on_crash])
def data_arrival(workspace: str, config: str = "") -> list[str]:
    """Make a run of each file in the inbox's queue.

    The queue gives the order, not the events: Prefect starts waiting runs in any order, so
    whichever comes first takes every file, and the others find nothing to do.
    """
    runs = _runs(flow_run.id, "data_arrival", workspace, config)
    return _guarded(runs, runs.take_queue)


def _runs(flow_run_id: object, trigger: Trigger, workspace: str, config: str = "") -> Unattended:
    given = Path(config) if config else None
    return Unattended(workspace, given, trigger, str(flow_run_id), _start, may_send_details)


def _start(*arguments: Any) -> str:
    # The mathematics is slow to import, and a flow often finds nothing to do.
    from opcap.flows.prefect_run import start_run

    return start_run(*arguments)


def _guarded(runs: Unattended, work: Callable[[], T]) -> T:
    _ENTERED.add(flow_run.id)
    return work() if runs.detailed else discreetly(work, keep=lambda _: None)
