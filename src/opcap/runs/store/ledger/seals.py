"""Each entry's seal is the hash of its record, its rows and the seal before it."""

import hashlib
from collections.abc import Iterable, Iterator

import polars as pl

from opcap.core.wording import count
from opcap.runs.store.deliveries import Amendment, Delivery, Entry
from opcap.runs.store.ledger.database import Database

_NEWLINE = "\n"


def seal(database: Database, previous: str, record: str, entry: Entry) -> str:
    """A record holds the hashes of its postings, so only other rows are read here."""
    digest = hashlib.sha256(f"{previous}\n{record}\n".encode())
    if isinstance(entry, Delivery) and entry.stored_by is None:
        _add_rows(digest, database.frame("delivery_rows", delivery=entry.delivery))
    return digest.hexdigest()


def hash_postings(database: Database, entry: int | None, delivery: int) -> str:
    digest = hashlib.sha256()
    _add_rows(digest, database.frame("reading_rows", entry=entry, delivery=delivery))
    return digest.hexdigest()


def _add_rows(digest: "hashlib._Hash", rows: pl.DataFrame) -> None:
    for part in rows.iter_slices():
        digest.update(f"{part['text'].str.join(_NEWLINE).item()}{_NEWLINE}".encode())


def parse(record: str, sealed_as: str, delivery: int | None) -> Entry:
    """`delivery` is None in the row of an amendment."""
    if delivery is None:
        return Amendment.model_validate_json(record).model_copy(update={"seal": sealed_as})
    held = Delivery.model_validate_json(record)
    return held.model_copy(update={"seal": sealed_as, "entry": held.entry or held.delivery})


def broken_chain(database: Database, *, format_1_losses: bool) -> Iterator[str]:
    """Loss deliveries of format 1 are checked only on request, since that reads all their rows."""
    previous = ""
    rows = database.run("entries").fetchall()
    for expected, (place, record, sealed_as, number, *columns) in enumerate(rows, start=1):
        name = f"amendment at entry {place}" if number is None else f"delivery {number}"
        try:
            entry = parse(record, sealed_as, number)
        except ValueError:
            yield f"the record of {name} was changed"
            continue
        finally:
            before, previous = previous, sealed_as
        spared = False
        if isinstance(entry, Delivery):
            spared = entry.kind == "losses" and entry.stored_by is None and not format_1_losses
            held = [entry.delivery, entry.kind, entry.mode, entry.file, entry.sha256]
            if [number, *columns] != held:
                yield f"the entry of {name} was changed"
        if place != expected or not (spared or seal(database, before, record, entry) == sealed_as):
            yield f"the rows or the record of {name} were changed"


def broken_readings(database: Database, readings: Iterable[Delivery]) -> Iterator[str]:
    hashes = {(each.stored_by, each.delivery): each.postings_sha256 for each in readings}
    for (entry, number), sha256 in hashes.items():
        if entry is not None and hash_postings(database, entry, number) != sha256:
            yield f"the rows of delivery {number} were changed"


def strays(database: Database) -> Iterator[str]:
    """`sources` must hold every reading."""
    if number := database.value("stray_rows"):
        yield f"{count(number, 'row')} of no delivery were added"
