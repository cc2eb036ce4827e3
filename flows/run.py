"""One run: take in the files, compute, publish, and seal. A failure is sealed too."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Literal

from opcap.core.errors import OpcapError, WorkspaceError, explain
from opcap.core.results import Result
from opcap.engine.steps import Listener, Steps
from opcap.flows import intake
from opcap.flows.publish import publish_results
from opcap.flows.quarterly import compute
from opcap.runs.results import RunResults
from opcap.runs.store.artifacts import prune_cache
from opcap.runs.store.deliveries import Kind, Mode
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.manifest import Trigger, list_artifacts
from opcap.runs.store.runs import Draft, begin_run
from opcap.runs.store.stored_settings import store_settings
from opcap.runs.store.workspace import Workspace
from opcap.settings.root import Settings


class Request(Result):
    workspace: Path
    files: dict[Kind, Path] = {}
    mode: Mode = "full"
    confirm_retire: bool = False
    as_of: str | None = None
    trigger: Trigger = "command"
    scheduled_for: datetime | None = None


@dataclass
class Observer:
    """How the caller follows a run, and learns how far it came if it fails."""

    listener: Listener | None = None
    run_id: str | None = None
    intake: Literal["pending", "refused", "stored"] = "pending"


def make_run(
    steps: Steps,
    request: Request,
    settings: Settings,
    observer: Observer,
    prefect_run_id: str | None = None,
) -> RunResults:
    workspace = Workspace.open(request.workspace)
    with workspace.writing():
        draft = begin_run(
            workspace,
            trigger=request.trigger,
            scheduled_for=request.scheduled_for,
            prefect_run_id=prefect_run_id,
            requested_as_of=request.as_of,
            offered=tuple(path.name for path in request.files.values()),
        )
        observer.run_id = draft.manifest.run_id
        try:
            settings = store_settings(settings, draft.folder)
            _take_in(steps, draft, request, settings, observer)
            with open_ledger(workspace) as ledger:
                draft.note(ledger=(state := ledger.state()))
            inputs = intake.known_inputs(steps, workspace, state, settings)
            intake.refuse_rejected(workspace, inputs.files, draft.folder, draft.destination)
            outputs = compute(steps, inputs, settings, request.as_of)
            results = publish_results(steps, outputs, draft, settings)
            prune_cache(workspace.root, [artifact for _, artifact in steps.artifacts()])
        except BaseException as error:
            steps.abandon()
            with suppress(OSError):  # on a full disk, the next run records this one as failed
                draft.note(artifacts=list_artifacts(steps.artifacts()))
                draft.seal(explain(error)[0])
            raise
        steps.here("seal", draft.manifest.run_id, draft.seal)
    return results


def _take_in(
    steps: Steps, draft: Draft, request: Request, settings: Settings, observer: Observer
) -> None:
    """Every file is validated before any is stored, so a run changes the ledger whole or not."""
    workspace = draft.workspace
    with intake.private_copies(workspace, request.files) as copies:
        try:
            checked = intake.validate(steps, copies, settings)
            intake.refuse_rejected(workspace, checked, draft.folder, draft.destination)
            if "losses" in checked and request.mode == "full":
                intake.refuse_unusable_extract(checked["losses"].load(), settings, request.as_of)
            if copies:
                arrival = intake.Arrival(copies, request.mode, request.confirm_retire)
                store = partial(intake.store, workspace, arrival, checked, settings)
                steps.here("store", ", ".join(draft.manifest.offered), store)
        except OpcapError as error:
            if not isinstance(error, WorkspaceError):
                observer.intake = "refused"
            raise
    observer.intake = "stored"
