"""The append-only record of every accepted file, and of what each one changed."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from opcap.core.wording import count
from opcap.inputs.validation.checked import Checked
from opcap.runs.store import guards
from opcap.runs.store.artifacts import describe
from opcap.runs.store.database import Database, open_database
from opcap.runs.store.deliveries import (
    Changes,
    Delivery,
    Kind,
    LedgerState,
    Mode,
    Receipt,
    state_after,
)
from opcap.runs.store.environment import user_name
from opcap.runs.store.files import hash_file, publish, scratch_folder
from opcap.runs.store.workspace import Workspace
from opcap.settings.files import FileSettings
from opcap.settings.losses import AS_READ, LossSettings

_NEWLINE = "\n"


@dataclass(frozen=True)
class Offer:
    """A validated file for the ledger to take."""

    kind: Kind
    path: Path
    checked: Checked
    settings: FileSettings
    mode: Mode = "full"
    retire_limit: float = 1.0


class Ledger:
    def __init__(self, workspace: Workspace, database: Database) -> None:
        self._workspace = workspace
        self._database = database

    def deliveries(self) -> list[Delivery]:
        return [
            Delivery.model_validate_json(record).model_copy(update={"seal": seal})
            for *_, record, seal in self._database.run("deliveries").fetchall()
        ]

    def state(self, last_delivery: int | None = None) -> LedgerState:
        """As known now, or as known after an earlier delivery."""
        return state_after(self.deliveries()[:last_delivery])

    def postings(self, last_delivery: int) -> pl.DataFrame:
        return self._database.frame("postings_known_at", delivery=last_delivery)

    def accept(self, offers: Sequence[Offer]) -> list[Receipt]:
        """Take all of the files, or none of them."""
        with self._database.transaction():
            receipts = [self._add(offer) for offer in offers]
            for offer, receipt in zip(offers, receipts, strict=True):
                self._keep_bytes(offer.path, receipt.delivery)
        return receipts

    def broken_seals(self) -> list[str]:
        """What no longer matches the seal that it was given when it arrived."""
        faults, previous = [], ""
        rows = self._database.run("deliveries").fetchall()
        for expected, (number, *columns, record, seal) in enumerate(rows, start=1):
            if self._seal(previous, number, record) != seal or number != expected:
                faults.append(f"the rows or the record of delivery {number} were changed")
            else:
                held = Delivery.model_validate_json(record)
                if columns != [held.kind, held.mode, held.file, held.sha256]:
                    faults.append(f"the entry of delivery {number} was changed")
            previous = seal
        if strays := self._database.value("stray_rows"):
            faults.append(f"{count(strays, 'row')} of no delivery were added")
        return faults

    def _add(self, offer: Offer) -> Receipt:
        deliveries = self.deliveries()
        delivery = Delivery(
            delivery=len(deliveries) + 1,
            kind=offer.kind,
            mode=offer.mode,
            file=offer.path.name,
            sha256=hash_file(offer.path),
            rows_sha256=hashlib.sha256(offer.checked.rows.write_csv().encode()).hexdigest(),
            received_at=datetime.now(UTC).replace(microsecond=0),
            received_by=user_name(),
            settings=describe(offer.settings),
            report=offer.checked.report,
        )
        self._database.connection.register("incoming", offer.checked.rows.to_arrow())
        changes = self._stage(offer.mode) if offer.kind == "losses" else Changes()
        if twin := _already_loaded(delivery, deliveries, changes):
            return Receipt(delivery=twin, already_loaded=True, restated_since=changes.restated)

        if offer.kind == "losses":
            in_force = state_after(deliveries).of("losses")
            delivery = self._add_losses(offer, delivery, changes, in_force)
        else:
            self._database.run(f"add_{offer.kind}", delivery=delivery.delivery)

        record = delivery.model_dump_json(exclude={"seal"})
        seal = self._seal(deliveries[-1].seal if deliveries else "", delivery.delivery, record)
        entry = delivery.model_dump(include={"delivery", "kind", "mode", "file", "sha256"})
        self._database.run("add_delivery", **entry, record=record, seal=seal)
        return Receipt(delivery=delivery.model_copy(update={"seal": seal}), already_loaded=False)

    def _stage(self, mode: Mode) -> Changes:
        """What the incoming losses would do."""
        self._database.run("stage_postings")
        self._database.run("stage_changes", is_full=mode == "full")
        return Changes(**dict(self._database.run("count_changes").fetchall()))

    def _add_losses(
        self, offer: Offer, new: Delivery, changes: Changes, in_force: list[Delivery]
    ) -> Delivery:
        assert isinstance(offer.settings, LossSettings)
        if offer.mode == "increment":
            guards.refuse_other_unit(new, in_force)
            guards.refuse_blind_overlap(self._database, new)
            warnings = guards.check_ids(self._database, new, changes)
        else:
            guards.refuse_mass_retirement(new, changes, offer.retire_limit)
            warnings = guards.check_quarantined(
                self._database, new, offer.settings.quarantine_limit
            )
        self._database.run("add_postings", delivery=new.delivery)
        self._database.run("add_supersessions", delivery=new.delivery)
        report = new.report.model_copy(update={"warnings": (*new.report.warnings, *warnings)})
        return new.model_copy(update={"changes": changes, "report": report})

    def _seal(self, previous: str, number: int, record: str) -> str:
        digest = hashlib.sha256(f"{previous}\n{record}\n".encode())
        for rows in self._database.frame("delivery_rows", delivery=number).iter_slices():
            digest.update(f"{rows['text'].str.join(_NEWLINE).item()}{_NEWLINE}".encode())
        return digest.hexdigest()

    def _keep_bytes(self, path: Path, delivery: Delivery) -> None:
        target = self._workspace.delivered(delivery.sha256, delivery.file)
        if not target.exists():
            with scratch_folder(self._workspace.scratch) as folder:
                publish(Path(shutil.copyfile(path, folder / "draft")), target)


@contextmanager
def open_ledger(workspace: Workspace, *, write: bool = False) -> Iterator[Ledger]:
    with open_database(workspace, write=write) as database:
        yield Ledger(workspace, database)


def _already_loaded(new: Delivery, deliveries: list[Delivery], changes: Changes) -> Delivery | None:
    """An extract applies again if anything has come since, or it is read under other settings.

    An increment that is still in force does not, or sending it twice would undo later corrections.
    """
    same_kind = [each for each in deliveries if each.kind == new.kind]
    same_bytes = [each for each in same_kind if each.sha256 == new.sha256]
    if not same_bytes or (twin := same_bytes[-1]).rows_sha256 != new.rows_sha256:
        return None
    in_force = state_after(same_kind).in_force
    if new.mode == "full":
        read_alike = all(twin.settings.get(key) == new.settings.get(key) for key in AS_READ)
        return twin if in_force == (twin,) and read_alike else None
    return twin if twin in in_force or not (changes.added or changes.restated) else None
