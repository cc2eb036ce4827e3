"""file -> read -> validate -> ledger -> the inputs of a run."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Self

import polars as pl

from opcap.core.errors import DataRejected, OpcapError
from opcap.core.paths import readable_name
from opcap.core.results import ResultWarning
from opcap.core.wording import listing
from opcap.engine.step import Artifact, InMemory, Step
from opcap.engine.steps import Steps
from opcap.flows.losses import snapshot_of_file
from opcap.inputs.validation.checked import Checked
from opcap.runs.store.artifacts import describe
from opcap.runs.store.deliveries import Delivery, Kind, LedgerState, Mode, Receipt, state_after
from opcap.runs.store.files import hash_json, scratch_folder, write_atomically
from opcap.runs.store.ledger import Offer, offers, open_ledger, postings, rereading
from opcap.runs.store.ledger.book import now, original
from opcap.runs.store.ledger.export import settings_for
from opcap.runs.store.ledger.reading import differing_keys, reader_options, today
from opcap.runs.store.manifest import Manifest
from opcap.runs.store.runs import Run
from opcap.runs.store.tables import csv_bytes
from opcap.runs.store.workspace import SettingsSource, Workspace
from opcap.settings.files import FileSettings
from opcap.settings.root import Settings
from opcap.tasks import intake

Postings = Artifact[pl.DataFrame]


@dataclass(frozen=True)
class Inputs:
    """The data of a run, as known after one entry of the ledger, and of its entity alone."""

    ledger: LedgerState
    postings: Postings | None
    files: Mapping[Kind, Artifact[Checked]]
    entity: str | None = None
    replaced: Postings | None = None  # the rows that the increments in force restated
    # By quarter, the postings that its approved run saw.
    reported: Mapping[str, Callable[[], Postings]] = field(default_factory=dict)

    @classmethod
    def of_file(cls, losses: Checked | None, files: Mapping[Kind, Artifact[Checked]]) -> Self:
        """Without a workspace: as if one loss file, or none, were the whole ledger."""
        if losses is None:
            return cls(state_after([]), None, files)
        delivery = Delivery(
            delivery=1,
            kind="losses",
            mode="full",
            file=losses.report.file,
            sha256="",
            rows_sha256="",
            received_at=now(),
            received_by="",
            settings={},
            report=losses.report,
        )
        rows = losses.accepted().with_columns(
            event=pl.coalesce("id:" + pl.col("event_id"), pl.format("line:{}", "line")),
            delivery=pl.lit(1),
            appended=pl.lit(False),
        )
        return cls(state_after([delivery]), InMemory(rows), files)


@dataclass(frozen=True)
class Arrival:
    """New files, and how the loss file among them is to be taken."""

    files: Mapping[Kind, Path]
    mode: Mode = "full"
    confirm_retire: bool = False
    entity: str | None = None
    settings_from: SettingsSource = "option"
    day: date = field(default_factory=today)


def validate(steps: Steps, arrival: Arrival, settings: Settings) -> dict[Kind, Artifact[Checked]]:
    options = {"losses": reader_options(arrival.mode, arrival.day)}
    return steps.gather(
        {
            kind: read_file(steps, kind, path, settings, **options.get(kind, {}))
            for kind, path in arrival.files.items()
        }
    )


def read_file(
    steps: Steps, kind: Kind, path: Path, settings: Settings, **options: Any
) -> Artifact[Checked]:
    step, section = _reader(kind, path, settings)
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


def refuse_unknown_entity(
    workspace: Workspace,
    arrival: Arrival,
    checked: Mapping[Kind, Artifact[Checked]],
    settings: Settings,
) -> None:
    """Before anything is stored, unless an increment or a new reading may yet bring the name."""
    if arrival.entity is None:
        return
    if "losses" not in checked:
        with open_ledger(workspace, write=True) as ledger:
            if not is_read_otherwise(ledger.state(), settings):
                postings.find_entity(ledger.postings(), arrival.entity)
    elif arrival.mode == "full":
        postings.find_entity(checked["losses"].load().rows, arrival.entity)


def of_the_group(group: LedgerState, entity: LedgerState) -> list[ResultWarning]:
    unused = [x.kind for x in group.in_force if x.kind != "losses" and not entity.of(x.kind)]
    message = (
        f"The ledger's {listing(unused)} are the group's, and an entity's run does not use them. "
        "Give the entity's own, together with --entity."
    )
    return [ResultWarning(code="inputs_of_the_group", message=message, level="note")] * bool(unused)


def offered(
    arrival: Arrival, checked: Mapping[Kind, Artifact[Checked]], settings: Settings
) -> list[Offer]:
    return [
        Offer(
            kind,
            path,
            checked[kind].load(),
            _reader(kind, path, settings)[1],
            mode=arrival.mode if kind == "losses" else "full",
            retire_limit=1.0 if arrival.confirm_retire else settings.losses.retire_limit,
            entity=arrival.entity,
            latest_date=arrival.day if kind == "losses" else None,
            configured=arrival.settings_from != "defaults",
        )
        for kind, path in arrival.files.items()
    ]


def store(
    workspace: Workspace,
    arrival: Arrival,
    checked: Mapping[Kind, Artifact[Checked]],
    settings: Settings,
) -> list[Receipt]:
    with open_ledger(workspace, write=True) as ledger:
        return offers.accept(ledger, offered(arrival, checked, settings))


def is_read_otherwise(state: LedgerState, settings: Settings) -> bool:
    wanted = describe(settings.losses)
    return any(differing_keys(each.settings, wanted) for each in state.of("losses"))


def read_stored_again(
    workspace: Workspace,
    state: LedgerState,
    settings: Settings,
    last_run: rereading.LastRun,
    folder: Path,
) -> list[ResultWarning]:
    """Bring the losses in force under the present settings. Quarantined rows go to `folder`."""
    found = rereading.read_again(workspace, state, settings.losses, last_run)
    for reading in found.readings:
        if (held := reading.checked.quarantined).height:
            name = f"quarantine-delivery-{reading.delivery.delivery}.csv"
            write_atomically(folder / name, csv_bytes(held), workspace.scratch)
    if found.readings:
        with open_ledger(workspace, write=True) as ledger:
            rereading.record(ledger, found.readings)
    return found.warnings


def known_inputs(
    steps: Steps, workspace: Workspace, ledger: LedgerState, run: Manifest, settings: Settings
) -> Inputs:
    """The panel, prices and financials are read from their bytes, under the run's own settings."""
    files: dict[Kind, Artifact[Checked]] = {
        each.kind: read_file(
            steps, each.kind, original(workspace, each.sha256, each.file), settings
        )
        for each in ledger.in_force
        if each.kind != "losses"
    }
    losses = ledger.of("losses")
    held = partial(_postings, steps, workspace, run.entity)
    restating = any(each.mode == "increment" and each.stored_by for each in losses[1:])
    approved = {
        as_of: state
        for as_of, run_id in run.approved.items()
        if (state := Run(workspace, workspace.runs / run_id).manifest.ledger) and state.of("losses")
    }
    return Inputs(
        ledger,
        held("postings", ledger) if losses else None,
        steps.gather(files),
        run.entity,
        held("replaced_postings", ledger) if restating else None,
        {as_of: partial(held, "reported_postings", state) for as_of, state in approved.items()},
    )


def _postings(
    steps: Steps, workspace: Workspace, entity: str | None, name: str, state: LedgerState
) -> Postings:
    """Keyed by the hashes of the readings, so an entry that changes none of them costs nothing."""

    def query() -> pl.DataFrame:
        with open_ledger(workspace, as_stored=True) as ledger:
            if name == "reported_postings":  # the run checks only those in force now
                ledger.refuse_edited(state.of("losses"))
            rows = postings.of_entity(ledger.postings(state), entity)
            return ledger.replaced(state, rows) if name == "replaced_postings" else rows

    readings = hash_json(
        [
            (x.delivery, x.mode, x.postings_sha256 or x.seal, postings.filtered_ids(x))
            for x in state.of("losses")
        ]
    )
    inputs = {"readings": readings, "entity": entity}
    return steps.keep(name, "ledger", inputs, pl.DataFrame, query)


@contextmanager
def private_copies(scratch: Path, files: Mapping[Kind, Path]) -> Iterator[dict[Kind, Path]]:
    """Work on copies, so that the bytes that are hashed are the bytes that were read."""
    with scratch_folder(scratch) as folder:
        copies = {kind: folder / kind / readable_name(path.name) for kind, path in files.items()}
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


def _reader(kind: Kind, path: Path, settings: Settings) -> tuple[Step[Checked], FileSettings]:
    if kind == "losses":
        return intake.validate_losses, settings_for(path, settings.losses)
    others: dict[Kind, tuple[Step[Checked], FileSettings]] = {
        "insurers": (intake.validate_insurers, settings.insurers),
        "prices": (intake.validate_prices, settings.market),
        "financials": (intake.validate_financials, settings.formulas),
    }
    return others[kind]
