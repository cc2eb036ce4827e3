"""An open ledger: its entries, the postings that stand after any of them, and new entries."""

import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from opcap.core.errors import WorkspaceChanged
from opcap.runs.store.deliveries import (
    Amendment,
    Delivery,
    Entry,
    LedgerState,
    as_last_read,
    state_after,
)
from opcap.runs.store.environment import user_name
from opcap.runs.store.files import hash_file, hash_json, publish, scratch_folder, write_atomically
from opcap.runs.store.ledger import seals
from opcap.runs.store.ledger.database import Database
from opcap.runs.store.ledger.postings import as_record, standing
from opcap.runs.store.workspace import Workspace

E = TypeVar("E", Delivery, Amendment)


class Ledger:
    def __init__(self, workspace: Workspace, database: Database) -> None:
        self.workspace = workspace
        self.database = database

    def entries(self) -> list[Entry]:
        rows = self.database.run("entries").fetchall()
        try:
            return [seals.parse(*row[1:4]) for row in rows]
        except ValueError as error:
            raise self._changed("a record cannot be read") from error

    def deliveries(self) -> list[Delivery]:
        return as_last_read(self.entries())

    def state(self, last_entry: int | None = None, entity: str | None = None) -> LedgerState:
        """As known now, or as known after an earlier entry."""
        return state_after(self.entries()[:last_entry], entity)

    def postings(
        self, state: LedgerState | None = None, near: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        """The postings that stand, each with its `event`, its `delivery` and `appended`.

        With `near`, at least those of the events that share an `event` or a `date` with it.
        """
        in_force = (state or self.state()).of("losses")
        if in_force and in_force[0].stored_by is None:
            return self.database.frame("format_1_postings", delivery=in_force[-1].delivery)
        return standing(self.rows(in_force, near), in_force)

    def replaced(self, state: LedgerState, postings: pl.DataFrame) -> pl.DataFrame:
        """The earlier rows of these postings' events, which an increment in force restated."""
        since = postings.group_by("event").agg(since=pl.col("delivery").min())
        rows = self.rows(state.of("losses")).join(since, on="event")
        return (
            rows.filter(pl.col("delivery") < pl.col("since")).drop("since").sort("delivery", "line")
        )

    def rows(self, readings: Sequence[Delivery], near: pl.DataFrame | None = None) -> pl.DataFrame:
        """All that these readings hold, in no order."""
        self._offer_sources(readings)
        if near is None:
            return self.database.frame("readings")
        self.database.offer("wanted", near.select("event", "date"))
        return self.database.frame("readings_near")

    def date_spans(self, state: LedgerState, with_ids: bool) -> list[tuple[bool, date, date]]:
        """Whether rows lack an id, with the first and last date of such rows."""
        self._offer_sources(state.of("losses"))
        return self.database.run("date_spans", with_ids=with_ids).fetchall()

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A file's rows as they would be stored, each with its `event`."""
        self.database.offer("incoming", as_record(rows))
        return self.database.frame("name_events")

    def store_postings(self, delivery: Delivery, entry: int, named: pl.DataFrame) -> Delivery:
        """Store a reading. The caller then enters what comes back, within the same transaction."""
        self.database.offer("incoming", named)
        self.database.run("add_postings", entry=entry, delivery=delivery.delivery)
        sha256 = seals.hash_postings(self.database, entry, delivery.delivery)
        return delivery.model_copy(update={"stored_by": entry, "postings_sha256": sha256})

    def draft_amendment(self, **facts: Any) -> Amendment:
        entry = len(self.entries()) + 1
        return Amendment(entry=entry, made_at=now(), made_by=user_name(), **facts)

    def enter(self, entry: E) -> E:
        """Seal an entry, and add it to the chain."""
        record = entry.model_dump_json(exclude={"seal"})
        sealed_as = seals.seal(self.database, self.state().seal, record, entry)
        if isinstance(entry, Delivery):
            shown = {"entry", "delivery", "kind", "mode", "file", "sha256"}
            columns = entry.model_dump(include=shown)
            self.database.run("add_delivery", **columns, record=record, seal=sealed_as)
        else:
            self.database.run("add_amendment", entry=entry.entry, record=record, seal=sealed_as)
        return entry.model_copy(update={"seal": sealed_as})

    def keep_bytes(self, path: Path) -> None:
        target = self.workspace.delivered(hash_file(path), path.name)
        if not target.exists():
            with scratch_folder(self.workspace.scratch) as folder:
                publish(Path(shutil.copyfile(path, folder / "draft")), target)

    def broken_seals(self) -> list[str]:
        """All that no longer matches the seal that it was given."""
        faults = list(seals.broken_chain(self.database, format_1_losses=True))
        with suppress(WorkspaceChanged):  # a record that cannot be read is among the faults
            readings = self.readings()
            faults += seals.broken_readings(self.database, readings)
            self._offer_sources(readings)
            faults += seals.strays(self.database)
        return faults

    def readings(self) -> list[Delivery]:
        """Every delivery, as often as it has been read."""
        return [
            reading
            for entry in self.entries()
            for reading in (entry.readings if isinstance(entry, Amendment) else (entry,))
        ]

    def refuse_edited(self, readings: Sequence[Delivery] = ()) -> None:
        """Check every record, and the postings of these readings alone."""
        old = any(each.kind == "losses" and each.stored_by is None for each in readings)
        faults = list(seals.broken_chain(self.database, format_1_losses=old))
        if faults := faults or list(seals.broken_readings(self.database, readings)):
            raise self._changed(faults[0])

    def refuse_edited_once(self, state: LedgerState) -> None:
        """`refuse_edited`, unless the file is byte for byte the one that passed last time."""
        path, passed = self.workspace.ledger, self.workspace.root / "cache" / "ledger-checked"
        found = hash_json([hash_file(path), [each.delivery for each in state.in_force]]).encode()
        if Path(f"{path}.wal").exists() or not passed.is_file() or passed.read_bytes() != found:
            self.refuse_edited(state.in_force)
            write_atomically(passed, found, self.workspace.scratch)

    def _changed(self, fault: str) -> WorkspaceChanged:
        return WorkspaceChanged(
            f"{self.workspace.ledger} was changed outside opcap: {fault}. Restore it from a "
            "backup; `opcap verify` lists all that differs."
        )

    def _offer_sources(self, readings: Iterable[Delivery]) -> None:
        rows = {(each.stored_by, each.delivery, each.mode == "append") for each in readings}
        schema = {"entry": pl.Int32(), "delivery": pl.Int32(), "appended": pl.Boolean()}
        self.database.offer("sources", pl.DataFrame(list(rows), schema, orient="row"))


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def original(workspace: Workspace, sha256: str, name: str) -> Path:
    """A delivered file, provided that it is as it came."""
    path = workspace.delivered(sha256, name)
    if not path.is_file() or hash_file(path) != sha256:
        raise WorkspaceChanged(f"{path} was changed or removed. Restore it from a backup.")
    return path
