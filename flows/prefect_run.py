"""A run as a Prefect flow, with every step as a task in Prefect's history."""

from contextvars import ContextVar

from prefect import flow, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from opcap.engine.prefect_steps import PrefectSteps, task_runner
from opcap.engine.processes import Processes
from opcap.flows.run import Observer, Request, make_run
from opcap.report.render.markdown import capital_markdown
from opcap.settings.root import Settings

# Not a parameter of the flow, because Prefect sends those to its server and to Dask's workers.
_OBSERVER: ContextVar[Observer] = ContextVar("observer")


def start_run(request: Request, settings: Settings, observer: Observer) -> str:
    """Make a run on the task runner that the settings name, and return its id."""
    _OBSERVER.set(observer)
    configured = quarterly_run.with_options(task_runner=task_runner(settings.execution))
    return configured(request, settings)


@flow(name="opcap-run", validate_parameters=False, persist_result=False)
def quarterly_run(request: Request, settings: Settings) -> str:
    # Prefect pickles this function for Dask, with every global that it names.
    return _run_with_history(request, settings)


def _run_with_history(request: Request, settings: Settings) -> str:
    observer = _OBSERVER.get(Observer())
    threads = settings.execution.thread_count
    processes = Processes(threads)
    runner = None if settings.execution.dask else processes.run
    steps = PrefectSteps(request.workspace, threads, observer.listener, runner)
    try:
        results = make_run(steps, request, settings, observer, flow_run.id)
        create_markdown_artifact(capital_markdown(results), key="opcap-capital")
    finally:
        processes.close()
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=observer.run_id)
        steps.wait_for_history()
    return results.manifest.run_id
