"""A sealed run computed again, from the ledger as it was known then, with nothing reused."""

import tempfile
from contextlib import closing
from pathlib import Path

from opcap.core.errors import WorkspaceChanged
from opcap.engine.processes import Processes
from opcap.engine.steps import Listener, Steps
from opcap.flows import intake
from opcap.flows.quarterly import compute
from opcap.runs.audit.replay import Replay, compare_replay
from opcap.runs.results import load_results
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.manifest import list_artifacts
from opcap.runs.store.runs import Run
from opcap.runs.store.stored_settings import read_settings
from opcap.runs.summary import summarise


def replay_run(run: Run, threads: int, listener: Listener | None = None) -> Replay:
    """Works in a temporary folder and without Prefect, so a read-only workspace will do."""
    manifest, settings = run.manifest, read_settings(run.folder)
    assert manifest.ledger is not None  # a completed run has one
    with open_ledger(run.workspace, as_stored=True) as ledger:
        state = ledger.state(manifest.ledger.last_entry, manifest.entity)
        ledger.refuse_edited(state.in_force)
    if state.seal != manifest.ledger.seal:
        raise WorkspaceChanged(
            f"The ledger no longer holds the deliveries that run {run.id} used. Restore it from a "
            "backup; `opcap verify` lists all that differs."
        )
    with (
        tempfile.TemporaryDirectory(prefix="opcap-replay-") as folder,
        closing(Processes(threads)) as processes,
        Steps(Path(folder), threads, listener, processes.run) as steps,
    ):
        inputs = intake.known_inputs(steps, run.workspace, state, manifest, settings)
        outputs = compute(steps, inputs, settings, manifest.requested_as_of)
        summary = summarise(load_results(outputs, manifest, settings)).model_dump(mode="json")
        return compare_replay(run, summary, list_artifacts(steps.artifacts()))
