"""One event's history: each entry that changed it, and the postings that then stood."""

import json
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

import polars as pl

from opcap.core.errors import InputError
from opcap.core.results import Result
from opcap.core.text import ascii_digits
from opcap.core.wording import suggestion
from opcap.runs.store.deliveries import Amendment, Delivery, Entry, state_after
from opcap.runs.store.ledger import effects
from opcap.runs.store.ledger.book import Ledger
from opcap.runs.store.ledger.postings import RECORD, standing


class EventVersion(Result):
    change: Literal["added", "restated", "retired"]
    action: Literal["full", "increment", "append", "withdrawal", "rereading", "migration"]
    deliveries: tuple[int, ...]
    file: str | None
    reason: str | None
    at: datetime
    by: str
    date: date | None
    gross_loss: float
    recovered: float  # of both kinds
    postings: tuple[dict[str, Any], ...]


class EventHistory(Result):
    event_id: str
    in_force: bool
    gross_loss: float
    recovered: float
    postings: tuple[dict[str, Any], ...]  # those that stand now
    history: tuple[EventVersion, ...]  # oldest first


def event_history(ledger: Ledger, event_id: str) -> EventHistory:
    event_id = ascii_digits(pl.Series([event_id.strip()]))[0]
    stored = ledger.database.frame("event_rows", event_id=event_id)
    if stored.is_empty():
        near = ledger.database.frame("similar_ids", event_id=event_id)["event_id"].to_list()
        same = [name for name in near if name.casefold() == event_id.casefold()]
        hint = suggestion(same[0] if same else event_id, near) if near else ""
        raise InputError(
            f"The ledger has never held an event '{event_id}'. "
            + (hint if hint.startswith("Did") else "`opcap export FILE` lists its events.")
        )
    readings = stored.partition_by("entry", "delivery", as_dict=True, include_key=True)
    entries, versions = _since_format_2(ledger.entries()), []
    before = none = stored.clear().drop("entry").with_columns(appended=False)
    for place, entry in enumerate(entries, start=1):
        if isinstance(entry, Delivery) and not _may_touch(entry, readings, event_id):
            continue
        in_force = (state := state_after(entries[:place])).of("losses")
        parts = [
            readings[key].drop("entry").with_columns(appended=each.mode == "append")
            for each in in_force
            if (key := (each.stored_by, each.delivery)) in readings
        ]
        after = standing(pl.concat([none, *parts]), in_force)
        compared = effects.compare(before, after, state.keeps_latest)
        compared = compared.filter(pl.col("change") != "unchanged")
        versions += [_version(entry, row, after) for row in compared.iter_rows(named=True)]
        before = after
    return EventHistory(
        event_id=event_id,
        in_force=before.height > 0,
        gross_loss=versions[-1].gross_loss if versions else 0,
        recovered=versions[-1].recovered if versions else 0,
        postings=_plain(before),
        history=tuple(versions),
    )


def _since_format_2(entries: list[Entry]) -> list[Entry]:
    """As if the deliveries of format 1 had come with the readings that the migration gave them."""
    migrations = [x for x in entries if isinstance(x, Amendment) and x.action == "migration"]
    migrated = {each.entry: each for entry in migrations for each in entry.readings}
    return [migrated.get(each.entry, each) for each in entries if each not in migrations]


def _may_touch(delivery: Delivery, readings: dict[Any, pl.DataFrame], event_id: str) -> bool:
    return delivery.kind == "losses" and (
        delivery.mode == "full"
        or (delivery.stored_by, delivery.delivery) in readings
        or event_id in delivery.report.filtered_ids
    )


def _version(entry: Entry, compared: dict[str, Any], postings: pl.DataFrame) -> EventVersion:
    source: dict[str, Any]
    if isinstance(entry, Delivery):
        source = {"action": entry.mode, "deliveries": (entry.delivery,), "file": entry.file}
        source |= {"reason": None, "at": entry.received_at, "by": entry.received_by}
    else:
        source = {"action": entry.action, "deliveries": entry.deliveries, "file": None}
        source |= {"reason": entry.reason, "at": entry.made_at, "by": entry.made_by}
    return EventVersion(
        **source,
        change=compared["change"],
        date=compared["date_after"],
        gross_loss=compared["gross_after"],
        recovered=compared["recovered_after"],
        postings=_plain(postings),
    )


def _plain(postings: pl.DataFrame) -> tuple[dict[str, Any], ...]:
    return tuple(
        {name: float(value) if isinstance(value, Decimal) else value for name, value in row.items()}
        | {"other": json.loads(row["other"] or "{}")}
        for row in postings.select("delivery", "appended", *RECORD).iter_rows(named=True)
    )
