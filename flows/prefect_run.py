"""A run as a Prefect flow, with every step as a task in Prefect's history."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial

from prefect import flow, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from opcap.engine.discretion import Withheld, discreetly, may_send_details
from opcap.engine.prefect_steps import PrefectSteps, task_runner
from opcap.engine.processes import Processes
from opcap.flows.run import Observer, Request, make_run
from opcap.report.render.markdown import capital_markdown
from opcap.settings.root import Settings
from opcap.tasks import fitting


@dataclass(frozen=True)
class _Job:
    request: Request
    settings: Settings
    observer: Observer
    errors: list[Exception] = field(default_factory=list)


# Not a parameter of the flow: Prefect sends those to its server, and refuses over 512 KB of them.
_JOB: ContextVar[_Job] = ContextVar("job")


def start_run(request: Request, settings: Settings, observer: Observer) -> str:
    """Make a run on the task runner that the settings name, and return its id."""
    _JOB.set(job := _Job(request, settings, observer))
    configured = quarterly_run.with_options(task_runner=task_runner(settings.execution))
    try:
        return configured(str(request.workspace), request.trigger, request.as_of)
    except Withheld:
        raise job.errors[0] from None


@flow(name="opcap-run", validate_parameters=False, persist_result=False)
def quarterly_run(workspace: str, trigger: str, as_of: str | None) -> str:
    """The flow run is named after its folder in the workspace, which holds the settings."""
    # Prefect pickles this function for Dask, with every global that it names.
    return _run_job()


def _run_job() -> str:
    job = _JOB.get()
    detailed = may_send_details(job.settings.access)
    work = partial(_run_with_history, job.request, job.settings, job.observer, detailed)
    return work() if detailed else discreetly(work, job.errors.append)


def _is_large(request: Request) -> bool:
    return sum(each.stat().st_size for each in request.files.values() if each.exists()) > 500_000


def _run_with_history(
    request: Request, settings: Settings, observer: Observer, detailed: bool
) -> str:
    threads = settings.execution.thread_count
    processes = Processes(threads, fitting.warm_up)
    runner = None if settings.execution.dask else processes.run
    steps = PrefectSteps(request.workspace, threads, observer.listener, runner, detailed=detailed)
    try:
        if runner and threads > 1 and _is_large(request):
            processes.start()  # on the core that idles while the files are validated
        results = make_run(steps, request, settings, observer, flow_run.id)
        if detailed:
            create_markdown_artifact(capital_markdown(results), key="opcap-capital")
    finally:
        processes.close()
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=observer.run_id)
        steps.wait_for_history()
    return results.manifest.run_id
