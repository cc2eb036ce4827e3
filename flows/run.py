"""One run: take in the files, compute, publish, and seal. A failure is sealed too."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Literal

from opcap.core.errors import OpcapError, WorkspaceError, explain
from opcap.core.paths import readable_name
from opcap.core.results import Result, ResultWarning
from opcap.engine.steps import Listener, Steps
from opcap.flows import intake
from opcap.flows.publish import publish_results
from opcap.flows.quarterly import compute
from opcap.runs.past import Past
from opcap.runs.results import Outputs, RunResults
from opcap.runs.store.artifacts import prune_cache
from opcap.runs.store.deliveries import Kind, LedgerState, Mode
from opcap.runs.store.ledger import Ledger, open_ledger, postings
from opcap.runs.store.manifest import Trigger, list_artifacts
from opcap.runs.store.runs import Draft, begin_run
from opcap.runs.store.stored_settings import store_settings, stored_tables
from opcap.runs.store.workspace import SettingsSource, Workspace
from opcap.settings.root import Settings


class Request(Result):
    workspace: Path
    files: dict[Kind, Path] = {}
    mode: Mode = "full"
    confirm_retire: bool = False
    as_of: str | None = None
    trigger: Trigger = "command"
    scheduled_for: datetime | None = None
    entity: str | None = None
    settings_from: SettingsSource = "option"
    warnings: tuple[ResultWarning, ...] = ()  # the caller's own, for the run to carry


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
        past = Past(workspace, request.entity)
        draft = begin_run(
            workspace,
            trigger=request.trigger,
            scheduled_for=request.scheduled_for,
            prefect_run_id=prefect_run_id,
            requested_as_of=request.as_of,
            entity=request.entity,
            settings_from=request.settings_from,
            approved=past.approved,
            offered=tuple(readable_name(path.name) for path in request.files.values()),
        )
        observer.run_id = draft.manifest.run_id
        try:
            settings = store_settings(settings, draft.folder)
            _take_in(steps, draft, request, settings, observer)
            state, doubts = _settle_ledger(steps, draft, settings, past)
            inputs = intake.known_inputs(steps, workspace, state, draft.manifest, settings)
            intake.refuse_rejected(workspace, inputs.files, draft.folder, draft.destination)
            outputs = compute(steps, inputs, settings, request.as_of)
            _look_back(draft, outputs, past, [*request.warnings, *doubts])
            results = publish_results(steps, outputs, draft, settings)
            prune_cache(workspace.root, [artifact for _, artifact in steps.artifacts()])
        except BaseException as error:
            steps.abandon()
            past.explain_failure(error, settings, request.settings_from)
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
    with intake.private_copies(workspace.scratch, request.files) as copies:
        arrival = intake.Arrival(
            copies, request.mode, request.confirm_retire, request.entity, request.settings_from
        )
        try:
            checked = intake.validate(steps, arrival, settings)
            intake.refuse_rejected(workspace, checked, draft.folder, draft.destination)
            if "losses" in checked and request.mode == "full":
                intake.refuse_unusable_extract(checked["losses"].load(), settings, request.as_of)
            if copies:
                intake.refuse_unknown_entity(workspace, arrival, checked, settings)
                store = partial(intake.store, workspace, arrival, checked, settings)
                steps.here("store", ", ".join(draft.manifest.offered), store)
        except OpcapError as error:
            if not isinstance(error, WorkspaceError):
                observer.intake = "refused"
            raise
    observer.intake = "stored"


def _settle_ledger(
    steps: Steps, draft: Draft, settings: Settings, past: Past
) -> tuple[LedgerState, list[ResultWarning]]:
    """Bring the ledger under the run's settings, and fix the state that the run rests on."""
    workspace, configured = draft.workspace, draft.manifest.settings_from != "defaults"
    with open_ledger(workspace, write=True) as ledger:  # which migrates one of an older format
        if not (configured and intake.is_read_otherwise(state := ledger.state(), settings)):
            return _checked_state(ledger, draft, [])
    again = partial(
        intake.read_stored_again, workspace, state, settings, past.loss_settings, draft.folder
    )
    doubts = steps.here("read_again", "ledger", again)
    with open_ledger(workspace) as ledger:
        return _checked_state(ledger, draft, doubts)


def _checked_state(
    ledger: Ledger, draft: Draft, doubts: list[ResultWarning]
) -> tuple[LedgerState, list[ResultWarning]]:
    entity = draft.manifest.entity
    draft.note(ledger=(state := ledger.state(entity=entity)))
    ledger.refuse_edited_once(state)
    if entity is None:
        return state, doubts
    rows = ledger.postings(state)
    draft.note(entity=postings.find_entity(rows, entity))
    unused = intake.of_the_group(ledger.state(), state)
    return state, [*doubts, *postings.without_entity(rows), *unused]


def _look_back(draft: Draft, outputs: Outputs, past: Past, doubts: list[ResultWarning]) -> None:
    snapshot = outputs.get("snapshot")
    as_of = snapshot.part("window").as_of if snapshot else draft.manifest.requested_as_of
    earlier = past.run_to_compare_with(as_of, needs_capital="capital" in outputs)
    found = past.warnings(draft.manifest, stored_tables(draft.folder), as_of, earlier)
    draft.note(compared_with=earlier and earlier.run_id, warnings=(*found, *doubts))
