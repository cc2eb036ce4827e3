"""The deployments of prefect.yaml, served from this machine.

`opcap serve` runs this module as a child, with the arguments WORKSPACE, CONFIG, CRON and TIMEZONE.
"""

import asyncio
import sys
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING
from uuid import UUID

from opcap.engine.server.children import end_with_parent
from opcap.engine.service.events import ARRIVED
from opcap.engine.service.failures import Failures
from opcap.engine.service.schedule import Schedule
from opcap.runs.store.workspace import Workspace

if TYPE_CHECKING:
    from prefect.client.schemas import FlowRun
    from prefect.deployments.runner import RunnerDeployment
    from prefect.schedules import Schedule as PrefectSchedule

READY = "The deployments are served."
_SECOND_TRY = "opcap-second-try"
_WORTH_A_SECOND_TRY = timedelta(days=60)


def prefect_schedule(schedule: Schedule) -> "PrefectSchedule":
    from prefect.schedules import Cron

    try:
        return Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError as error:
        raise schedule.invalid() from error


def deployments(workspace: str, config: str, schedule: Schedule) -> list["RunnerDeployment"]:
    from prefect.deployments.runner import RunnerDeployment
    from prefect.events import DeploymentEventTrigger
    from prefect.flows import load_flow_from_entrypoint
    from prefect.types.entrypoint import EntrypointType

    parameters = {"workspace": workspace, "config": config}
    return [
        RunnerDeployment.from_flow(
            load_flow_from_entrypoint("opcap.flows.deployed.scheduled_run"),
            name="quarterly",
            schedule=prefect_schedule(schedule),
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        ),
        RunnerDeployment.from_flow(
            load_flow_from_entrypoint("opcap.flows.deployed.data_arrival"),
            name="data-arrival",
            triggers=[DeploymentEventTrigger(expect={ARRIVED})],
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        ),
    ]


def recover(workspace: Workspace, quarterly: UUID) -> None:
    """After a service that was killed, whose runs Prefect would show as running for ever.

    A scheduled run that was cut short gets a second try. A delivery needs none: it is in the queue.
    """
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Crashed, Scheduled

    def runs(*states: str, **more: object) -> list["FlowRun"]:
        query = FlowRunFilter.model_validate({"state": {"type": {"any_": states}}} | more)
        return client.read_flow_runs(flow_run_filter=query)

    with workspace.writing(), get_client(sync_client=True) as client:
        Failures(workspace, detailed=True).seal_killed()
        for run in runs("PENDING", "RUNNING"):
            client.set_flow_run_state(run.id, Crashed(message="Its process was killed."), True)
        recent = {"after_": datetime.now(UTC) - _WORTH_A_SECOND_TRY}
        for run in runs("CRASHED", deployment_id={"any_": [quarterly]}, expected_start_time=recent):
            if _SECOND_TRY not in run.tags:
                client.create_flow_run_from_deployment(
                    quarterly,
                    state=Scheduled(scheduled_time=run.expected_start_time),
                    tags=[_SECOND_TRY],
                    idempotency_key=f"{_SECOND_TRY}-{run.id}",
                )


async def serve(workspace: str, config: str, cron: str, timezone: str) -> None:
    from prefect.runner import Runner

    # Left unpaused, a run that falls due while the service is down starts when it is back.
    runner = Runner("opcap", query_seconds=2, prefetch_seconds=0, limit=1, pause_on_shutdown=False)
    served = deployments(workspace, config, Schedule(cron, timezone))
    quarterly, _ = [await runner.aadd_deployment(deployment) for deployment in served]
    await asyncio.to_thread(recover, Workspace.open(workspace), quarterly)
    print(READY, flush=True)
    await runner.start(webserver=False)


if __name__ == "__main__":
    end_with_parent()
    asyncio.run(serve(*sys.argv[1:]))
