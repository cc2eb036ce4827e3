"""file -> read -> validate -> ledger."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from opcap.core.errors import DataRejected, OpcapError, WorkspaceChanged
from opcap.engine.step import Artifact, Step
from opcap.engine.steps import Steps
from opcap.flows.losses import snapshot_of_file
from opcap.inputs.validation.checked import Checked
from opcap.runs.store.deliveries import Kind, LedgerState, Mode, Receipt
from opcap.runs.store.files import hash_file, scratch_folder, write_atomically
from opcap.runs.store.ledger import Ledger, Offer, open_ledger
from opcap.runs.store.tables import csv_bytes
from opcap.runs.store.workspace import Workspace
from opcap.settings.files import FileSettings
from opcap.settings.root import Settings
from opcap.tasks import intake


@dataclass(frozen=True)
class Inputs:
    """The data of a run, as known after one delivery."""

    ledger: LedgerState
    postings: Artifact[pl.DataFrame] | None
    files: Mapping[Kind, Artifact[Checked]]


@dataclass(frozen=True)
class Arrival:
    """New files, and how the loss file among them is to be taken."""

    files: Mapping[Kind, Path]
    mode: Mode = "full"
    confirm_retire: bool = False


def validate(
    steps: Steps, files: Mapping[Kind, Path], settings: Settings
) -> dict[Kind, Artifact[Checked]]:
    return steps.gather(
        {kind: read_file(steps, kind, path, settings) for kind, path in files.items()}
    )


def read_file(
    steps: Steps, kind: Kind, path: Path, settings: Settings, **options: bool
) -> Artifact[Checked]:
    step, section = _readers(settings)[kind]
    return steps.submit(step, path.name, path, section, **options)


def refuse_rejected(
    workspace: Workspace, checked: Mapping[Kind, Artifact[Checked]], folder: Path, shown: Path
) -> None:
    """Save each file's quarantined rows in `folder`, which the user will find at `shown`."""
    rejections = []
    for kind, artifact in checked.items():
        file, name = artifact.load(), quarantine_name(kind)
        where = ""
        if file.quarantined.height:
            write_atomically(folder / name, csv_bytes(file.quarantined), workspace.scratch)
            where = f" Each row's line and reason are in {shown / name}."
        if file.report.rejection:
            rejections.append(file.report.rejection + where)
    if rejections:
        raise DataRejected("\n".join(rejections) + " The ledger is unchanged.")


def refuse_unusable_extract(losses: Checked, settings: Settings, as_of: str | None) -> None:
    """An extract that could give no snapshot, through a stray date say, stays out of the ledger."""
    try:
        snapshot_of_file(losses, settings, as_of)
    except DataRejected as error:
        raise DataRejected(f"{losses.report.file}: {error} The ledger is unchanged.") from error


def store(
    workspace: Workspace,
    arrival: Arrival,
    checked: Mapping[Kind, Artifact[Checked]],
    settings: Settings,
) -> list[Receipt]:
    limit = 1.0 if arrival.confirm_retire else settings.losses.retire_limit
    offers = [
        Offer(
            kind,
            path,
            checked[kind].load(),
            _readers(settings)[kind][1],
            arrival.mode if kind == "losses" else "full",
            limit,
        )
        for kind, path in arrival.files.items()
    ]
    with open_ledger(workspace, write=True) as ledger:
        _refuse_edited(workspace, ledger)
        return ledger.accept(offers)


def known_inputs(
    steps: Steps, workspace: Workspace, ledger: LedgerState, settings: Settings
) -> Inputs:
    """What the ledger held after a delivery. A file that has just come is not read twice."""
    with open_ledger(workspace) as opened:
        _refuse_edited(workspace, opened)
    files = validate(steps, _files_in_force(workspace, ledger), settings)
    return Inputs(ledger, _known_postings(steps, workspace, ledger), files)


def _refuse_edited(workspace: Workspace, ledger: Ledger) -> None:
    if faults := ledger.broken_seals():
        raise WorkspaceChanged(
            f"{workspace.ledger} was changed outside opcap: {faults[0]}. Restore it from a "
            "backup; `opcap verify` lists all that differs."
        )


def _files_in_force(workspace: Workspace, ledger: LedgerState) -> dict[Kind, Path]:
    """The ledger's panel, prices and financials. Each run reads them under its own settings."""
    files: dict[Kind, Path] = {}
    for delivery in ledger.in_force:
        if delivery.kind != "losses":
            path = files[delivery.kind] = workspace.delivered(delivery.sha256, delivery.file)
            if not path.is_file() or hash_file(path) != delivery.sha256:
                raise WorkspaceChanged(f"{path} was changed or removed. Restore it from a backup.")
    return files


def _known_postings(
    steps: Steps, workspace: Workspace, ledger: LedgerState
) -> Artifact[pl.DataFrame] | None:
    if not (deliveries := ledger.of("losses")):
        return None
    last = deliveries[-1]

    def query() -> pl.DataFrame:
        with open_ledger(workspace) as opened:
            return opened.postings(last.delivery)

    inputs = {"delivery": last.delivery, "seal": last.seal}
    return steps.keep("postings", "ledger", inputs, pl.DataFrame, query)


@contextmanager
def private_copies(workspace: Workspace, files: Mapping[Kind, Path]) -> Iterator[dict[Kind, Path]]:
    """Work on copies, so that the bytes that are hashed are the bytes that were read."""
    with scratch_folder(workspace.scratch) as folder:
        copies = {kind: folder / kind / path.name for kind, path in files.items()}
        for kind, copy in copies.items():
            copy.parent.mkdir()
            shutil.copyfile(files[kind], copy)
        try:
            yield copies
        except OpcapError as error:
            message = str(error)
            for kind, copy in copies.items():
                message = message.replace(str(copy), str(files[kind]))
            raise type(error)(message) from error


def quarantine_name(kind: Kind) -> str:
    return "quarantine.csv" if kind == "losses" else f"quarantine-{kind}.csv"


def _readers(settings: Settings) -> dict[Kind, tuple[Step[Checked], FileSettings]]:
    return {
        "losses": (intake.validate_losses, settings.losses),
        "insurers": (intake.validate_insurers, settings.insurers),
        "prices": (intake.validate_prices, settings.market),
        "financials": (intake.validate_financials, settings.formulas),
    }
