"""Runs for tests: the flow's own code on plain threads, which spares starting Prefect."""

from opcap.engine.steps import Steps
from opcap.flows.run import Observer, Request, make_run
from opcap.runs.store.runs import find_run
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import parse_settings

QUICK = {
    "losses": {"collection_threshold": 1000},
    "severity": {"families": ["lognormal", "gpd"], "test_replicates": 100},
    "uncertainty": {"replicates": 20},
    "capital": {"years": 50_000},
}
PIPELINE_ACCIDENTS = {
    "collection_threshold": 10_000,
    "columns": {
        "event_id": "Report Number",
        "date": "Accident Date/Time",
        "gross_loss": "All Costs",
        "event_type": "Cause Category",
    },
}


def quick_run(folder, tables=QUICK, as_of=None, threads=1, entity=None, **files):
    """With `tables` of None, as a run that was given no settings."""
    workspace = Workspace.open(folder, create=True)
    source = "defaults" if tables is None else "option"
    request = Request(
        workspace=workspace.root, files=files, as_of=as_of, entity=entity, settings_from=source
    )
    tables = tables or {}
    results = make_run(Steps(workspace.root, threads), request, parse_settings(tables), Observer())
    return find_run(workspace, results.manifest.run_id)
