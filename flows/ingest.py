"""One loss file into the ledger, without a run."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from opcap.core.errors import DataRejected, OpcapError
from opcap.core.results import ResultWarning, gravest_first
from opcap.engine.steps import Listener, Steps
from opcap.flows import intake
from opcap.runs.past import Past
from opcap.runs.store.deliveries import Receipt
from opcap.runs.store.ledger import offers, open_ledger
from opcap.runs.store.stored_settings import as_tables
from opcap.runs.store.workspace import Workspace
from opcap.settings.root import Settings


@dataclass(frozen=True)
class Ingested:
    receipt: Receipt
    warnings: tuple[ResultWarning, ...]
    quarantine_file: Path | None = None


def ingest_file(
    workspace: Workspace,
    arrival: intake.Arrival,
    settings: Settings,
    listener: Listener | None = None,
) -> Ingested:
    with (
        workspace.writing(),
        _minding_settings(workspace, arrival, settings) as doubts,
        intake.private_copies(workspace.scratch, arrival.files) as copies,
        Steps(workspace.root, listener=listener) as steps,
    ):
        arrival = replace(arrival, files=copies)
        checked = intake.validate(steps, arrival, settings)
        folder = workspace.root / "quarantine" / steps.artifacts()[0][1].key[:12]
        intake.refuse_rejected(workspace, checked, folder, folder)
        (receipt,) = intake.store(workspace, arrival, checked, settings)
    quarantine = folder / intake.quarantine_name("losses") if folder.exists() else None
    return Ingested(receipt, _warnings(receipt, doubts), quarantine)


def try_file(
    workspace: Workspace,
    arrival: intake.Arrival,
    settings: Settings,
    listener: Listener | None = None,
) -> Ingested:
    """The same answer or refusal, with nothing stored. The workspace need not exist."""
    if workspace.marker.exists() or workspace.ledger.exists():
        workspace = Workspace.open(workspace.root)
    with (
        _minding_settings(workspace, arrival, settings) as doubts,
        intake.private_copies(Path(tempfile.gettempdir()), arrival.files) as copies,
        Steps(listener=listener) as steps,
    ):
        arrival = replace(arrival, files=copies)
        (offer,) = intake.offered(arrival, intake.validate(steps, arrival, settings), settings)
        if rejection := offer.checked.report.rejection:
            raise DataRejected(f"{rejection} The ledger is unchanged.")
        with open_ledger(workspace) as ledger:
            receipt = offers.preview(ledger, offer)
    return Ingested(receipt, _warnings(receipt, doubts))


@contextmanager
def _minding_settings(
    workspace: Workspace, arrival: intake.Arrival, settings: Settings
) -> Iterator[list[ResultWarning]]:
    past, source = Past(workspace), arrival.settings_from
    try:
        yield list(past.settings_warnings(as_tables(settings), source, reading=True))
    except OpcapError as error:
        past.explain_failure(error, settings, source, reading=True)
        raise


def _warnings(receipt: Receipt, doubts: list[ResultWarning]) -> tuple[ResultWarning, ...]:
    delivery = receipt.delivery
    if receipt.already_loaded or delivery.effect is None:
        return delivery.report.warnings
    return gravest_first([*doubts, *delivery.effect.warnings, *delivery.report.warnings])
