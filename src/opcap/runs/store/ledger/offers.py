"""Taking in a file: what it would change, whether it may, and storing it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from opcap.inputs.validation.checked import Checked
from opcap.runs.store.artifacts import describe
from opcap.runs.store.deliveries import (
    Changes,
    Delivery,
    Entry,
    Kind,
    Mode,
    Receipt,
    as_last_read,
    state_after,
    withdrawals,
)
from opcap.runs.store.environment import user_name
from opcap.runs.store.files import hash_file
from opcap.runs.store.ledger import effects, guards, retirement
from opcap.runs.store.ledger.book import Ledger, now
from opcap.runs.store.ledger.postings import as_record, filtered_ids, hash_rows, standing
from opcap.runs.store.ledger.reading import FORM, differing_keys
from opcap.settings.files import FileSettings
from opcap.settings.losses import LossSettings


@dataclass(frozen=True)
class Offer:
    """A validated file for the ledger to take."""

    kind: Kind
    path: Path
    checked: Checked
    settings: FileSettings
    mode: Mode = "full"
    retire_limit: float = 1.0
    entity: str | None = None
    latest_date: date | None = None
    configured: bool = True  # False where the settings are only the defaults


def preview(ledger: Ledger, offer: Offer) -> Receipt:
    """What `accept` would answer, or its refusal. Nothing is stored."""
    return _consider(ledger, offer)[0]


def accept(ledger: Ledger, offers: Sequence[Offer]) -> list[Receipt]:
    """Take all of the files, or none of them."""
    ledger.refuse_edited()
    with ledger.database.transaction():
        receipts = [_add(ledger, offer) for offer in offers]
        for offer, receipt in zip(offers, receipts, strict=True):
            if not receipt.already_loaded:
                ledger.keep_bytes(offer.path)
                if isinstance(offer.settings, LossSettings) and offer.settings.rates:
                    ledger.keep_bytes(offer.settings.rates)
    return receipts


def _add(ledger: Ledger, offer: Offer) -> Receipt:
    receipt, rows = _consider(ledger, offer)
    if receipt.already_loaded:
        return receipt
    delivery = receipt.delivery
    if offer.kind == "losses":
        delivery = ledger.store_postings(delivery, delivery.entry, rows)
    else:
        ledger.database.offer("incoming", rows)
        ledger.database.run(f"add_{offer.kind}", delivery=delivery.delivery)
    return Receipt(delivery=ledger.enter(delivery), already_loaded=False)


def _consider(ledger: Ledger, offer: Offer) -> tuple[Receipt, pl.DataFrame]:
    """The receipt, and the rows to store."""
    entries, rows = ledger.entries(), offer.checked.rows
    state = state_after(entries, offer.entity)
    new = Delivery(
        delivery=state.last_delivery + 1,
        entry=state.last_entry + 1,
        kind=offer.kind,
        mode=offer.mode,
        file=offer.path.name,
        sha256=hash_file(offer.path),
        rows_sha256=hash_rows(as_record(rows) if offer.kind == "losses" else rows),
        received_at=now(),
        received_by=user_name(),
        settings=describe(offer.settings),
        report=offer.checked.report,
        entity=None if offer.kind == "losses" else offer.entity,
        latest_date=offer.latest_date,
    )
    in_force, twin = state.of(offer.kind), _twin(new, entries, offer)
    if twin and new.mode == "full" and in_force == [twin]:
        return Receipt(delivery=twin, already_loaded=True), rows
    if not isinstance(offer.settings, LossSettings):
        return Receipt(delivery=new, already_loaded=False), rows

    rows = ledger.named(rows)
    arriving = rows.with_columns(
        delivery=pl.lit(new.delivery, pl.Int32), appended=pl.lit(new.mode == "append")
    )
    latest = offer.settings.repeated_ids == "latest"
    if new.mode == "full":
        before, after, others = ledger.postings(state), arriving, None
    else:
        named = pl.DataFrame(
            {"event": [f"id:{x}" for x in filtered_ids(new)]}, {"event": pl.String}
        )
        wanted = pl.concat([rows.select("event", "date"), named], how="diagonal")
        near = ledger.postings(state, wanted)
        touched = pl.col("event").is_in(wanted["event"].implode())
        before, others = near.filter(touched), near.filter(~touched)
        after = standing(pl.concat([before, arriving], how="diagonal"), [*in_force, new])
    compared = effects.compare(before, after, latest)
    changes = effects.count_changes(compared)
    if twin and new.mode != "full" and _adds_nothing(twin, new, in_force, changes, before, rows):
        standing_since = before.filter(delivery=twin.delivery)["event"].implode()
        since = compared.filter(
            pl.col("change") != "unchanged", ~pl.col("event").is_in(standing_since)
        ).height
        return Receipt(delivery=twin, already_loaded=True, restated_since=since), rows

    if others is None:
        guards.refuse_recovery_alone(new, compared)
        passing = retirement.check_extract(new, compared, offer.retire_limit)
        lasting = guards.check_quarantined(new, compared, offer.settings.quarantine_limit)
    else:
        guards.refuse_other_unit(new, in_force)
        guards.refuse_shared_ids(new, compared, offer.settings.repeated_ids)
        if new.mode == "append":
            passing, lasting = guards.check_appended(new, compared, before, rows), []
        else:
            guards.refuse_recovery_alone(new, compared)
            guards.refuse_blind_overlap(ledger, state, new, rows)
            lasting = guards.check_ids(new, compared, effects.events_of(others, latest))
            passing = guards.check_replaced(new, compared)
    report = new.report.model_copy(update={"warnings": (*new.report.warnings, *lasting)})
    effect = effects.effect_of(compared).model_copy(update={"warnings": tuple(passing)})
    found = {"changes": changes, "effect": effect, "report": report}
    return Receipt(delivery=new.model_copy(update=found), already_loaded=False), rows


def _twin(new: Delivery, entries: list[Entry], offer: Offer) -> Delivery | None:
    """The last delivery of the same bytes, unless it was withdrawn or is to be read otherwise."""
    withdrawn = withdrawals(entries)
    same_bytes = [
        each
        for each in as_last_read(entries)
        if (each.kind, each.sha256, each.entity) == (new.kind, new.sha256, new.entity)
        and each.delivery not in withdrawn
    ]
    if not same_bytes:
        return None
    twin = same_bytes[-1]
    if new.kind != "losses":
        return twin if twin.rows_sha256 == new.rows_sha256 else None
    # Postings must never add twice, and a forgotten --config is no wish for another reading.
    if "append" in (new.mode, twin.mode) or not offer.configured:
        return twin
    differing, same_rows = (
        differing_keys(twin.settings, new.settings),
        twin.rows_sha256 == new.rows_sha256,
    )
    if new.mode == "full":
        return twin if same_rows and not differing else None
    # New labels, filters and rates reach it at the next run, and format 1 kept less of a row.
    explained = (differing or "edition" not in twin.settings) and set(differing).isdisjoint(FORM)
    return twin if same_rows or explained else None


def _adds_nothing(
    twin: Delivery,
    new: Delivery,
    in_force: list[Delivery],
    changes: Changes,
    held: pl.DataFrame,
    rows: pl.DataFrame,
) -> bool:
    """A file in force does not apply again, or sending it twice would undo later corrections.

    Nor is one appended again, since what replaced its postings may hold them in another shape.
    """
    if twin in in_force or twin.mode == new.mode == "append":
        return True
    if new.mode == "append":
        return guards.held_already(rows, held).height == rows.height
    return not (changes.added or changes.restated or changes.retired)
