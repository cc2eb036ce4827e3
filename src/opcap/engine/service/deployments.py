"""The deployments of prefect.yaml, served from this machine.

`opcap serve` runs this module as a child process, with the arguments WORKSPACE and CONFIG.
"""

import asyncio
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from opcap.core.errors import InputError
from opcap.engine.service.children import end_with_parent
from opcap.engine.service.inbox import ARRIVED
from opcap.settings.loading import load_settings
from opcap.settings.root import Settings

if TYPE_CHECKING:
    from prefect.deployments.runner import RunnerDeployment
    from prefect.schedules import Schedule

READY = "The deployments are served."


def schedule(settings: Settings) -> "Schedule":
    """By default 06:00 on the 10th of the month after each quarter's end."""
    from prefect.schedules import Cron

    # Jalali quarters end about the 21st of March, June, September and December, so they fit too.
    months = sorted((settings.calendar.first_month - 1 + 3 * n) % 12 + 1 for n in range(4))
    cron = settings.schedule.cron or f"0 6 10 {','.join(map(str, months))} *"
    try:
        return Cron(cron, timezone=settings.schedule.timezone)
    except ValueError as error:
        raise InputError(
            f"schedule.cron: '{cron}' is no cron expression. '0 6 10 1,4,7,10 *' is 06:00 on the "
            "10th of January, April, July and October."
        ) from error


def deployments(workspace: str, config: str, settings: Settings) -> list["RunnerDeployment"]:
    from prefect.deployments.runner import RunnerDeployment
    from prefect.events import DeploymentEventTrigger
    from prefect.flows import load_flow_from_entrypoint
    from prefect.types.entrypoint import EntrypointType

    parameters = {"workspace": workspace, "config": config}
    return [
        RunnerDeployment.from_flow(
            load_flow_from_entrypoint("opcap.flows.deployed.scheduled_run"),
            name="quarterly",
            schedule=schedule(settings),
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


async def serve(workspace: str, config: str) -> None:
    from prefect.runner import Runner

    # Left unpaused, a run that falls due while the service is down starts when it is back.
    runner = Runner("opcap", query_seconds=2, prefetch_seconds=0, limit=1, pause_on_shutdown=False)
    for deployment in deployments(
        workspace, config, load_settings(Path(config) if config else None)
    ):
        await runner.aadd_deployment(deployment)
    print(READY, flush=True)
    await runner.start(webserver=False)


if __name__ == "__main__":
    end_with_parent()
    asyncio.run(serve(*sys.argv[1:]))
