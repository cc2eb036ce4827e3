"""The record of a posting, and the one rule for which postings stand."""

import hashlib
from collections.abc import Sequence

import polars as pl

from opcap.core.errors import InputError
from opcap.core.labels import label_key
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing
from opcap.inputs.parsing.numbers import MONEY
from opcap.runs.store.deliveries import Delivery

AMOUNTS = ("gross_loss", "recovery", "insurance_recovery")
# What format 1 stored of a row, and what format 2 adds. A later format changes neither.
FIRST = pl.Schema(
    {
        "line": pl.Int64(),
        "event_id": pl.String(),
        "date": pl.Date(),
        "business_line": pl.String(),
        "event_type": pl.String(),
        **dict.fromkeys(AMOUNTS, MONEY),
        "currency": pl.String(),
        "description": pl.String(),
    }
)
SECOND = pl.Schema(
    {
        "accounting_date": pl.Date(),
        "discovery_date": pl.Date(),
        "occurrence_date": pl.Date(),
        "original_amount": MONEY,
        "entity": pl.String(),
        "root_event": pl.String(),
        "credit_boundary": pl.Boolean(),
        "other": pl.String(),
    }
)
RECORD = pl.Schema({**FIRST, **SECOND})
# These describe the event, so a posting that is appended need not repeat them.
_OF_THE_EVENT = (
    *("business_line", "event_type", "description", "discovery_date", "occurrence_date"),
    *("entity", "root_event", "credit_boundary"),
)


def as_record(rows: pl.DataFrame) -> pl.DataFrame:
    """A file's rows with just the columns that are stored."""
    return rows.select(
        (pl.col(name) if name in rows.columns else pl.lit(None)).cast(kind).alias(name)
        for name, kind in RECORD.items()
    )


def hash_rows(rows: pl.DataFrame) -> str:
    return hashlib.sha256(rows.write_csv().encode()).hexdigest()


def standing(rows: pl.DataFrame, in_force: Sequence[Delivery]) -> pl.DataFrame:
    """Those of the rows of the deliveries in force that no later one replaces.

    An increment replaces every earlier row of each event that it holds, and takes out those that
    its filter left out. Rows that are `appended` replace nothing.
    """
    increments = [each for each in in_force[1:] if each.mode == "increment"]
    if increments:
        sent = rows.filter(pl.col("delivery").is_in([each.delivery for each in increments]))
        filtered = pl.DataFrame(
            [(f"id:{name}", each.delivery) for each in increments for name in filtered_ids(each)],
            schema=sent.select("event", "delivery").schema,
            orient="row",
        )
        last = (
            pl.concat([sent.select("event", "delivery"), filtered])
            .group_by("event")
            .agg(last=pl.col("delivery").max())
        )
        rows = rows.join(last, on="event", how="left")
        rows = rows.filter(pl.col("delivery") >= pl.col("last").fill_null(0)).drop("last")
    return _filled_from_event(rows.sort("delivery", "line", "event"))


def filtered_ids(delivery: Delivery) -> tuple[str, ...]:
    return delivery.report.filtered_ids if delivery.mode == "increment" else ()


def _filled_from_event(rows: pl.DataFrame) -> pl.DataFrame:
    if not rows["appended"].any():
        return rows
    extended = pl.col("event").is_in(rows.filter("appended")["event"].implode())
    firsts = (
        rows.filter(extended)
        .sort("appended", "date", maintain_order=True)
        .group_by("event")
        .agg(pl.col(*_OF_THE_EVENT).first())
    )
    joined = rows.join(firsts, on="event", how="left", suffix="_first", maintain_order="left")
    return joined.with_columns(
        pl.when("appended").then(pl.coalesce(name, f"{name}_first")).otherwise(name).alias(name)
        for name in _OF_THE_EVENT
    ).select(rows.columns)


def entities(rows: pl.DataFrame) -> dict[str, list[str]]:
    """Each entity under its first spelling, with all of its spellings."""
    found: dict[str, list[str]] = {}
    for name in rows["entity"].drop_nulls().unique(maintain_order=True):
        found.setdefault(label_key(name), []).append(name)
    return {names[0]: names for names in found.values()}


def find_entity(rows: pl.DataFrame, wanted: str) -> str:
    """The entity as the rows spell it."""
    known = entities(rows)
    for name in known:
        if label_key(name) == label_key(wanted):
            return name
    if not known:
        raise InputError(
            f"--entity '{wanted}': no loss names an entity. If the loss file has such a column, "
            'name it with columns = { entity = "..." } under [losses].'
        )
    raise InputError(
        f"--entity '{wanted}': no loss is of that entity. The entities are "
        f"{listing((repr(name) for name in sorted(known)), most=30)}."
    )


def of_entity(rows: pl.DataFrame, entity: str | None) -> pl.DataFrame:
    """A row that names no entity goes with the first of its event's rows that does."""
    if entity is None:
        return rows
    spellings = [name for each in entities(rows).values() for name in each]
    wanted = [name for name in spellings if label_key(name) == label_key(entity)]
    owner = pl.coalesce("entity", pl.col("entity").drop_nulls().first().over("event"))
    return rows.filter(owner.is_in(wanted))


def without_entity(rows: pl.DataFrame) -> list[ResultWarning]:
    unowned = rows.filter(pl.col("entity").count().over("event") == 0)
    if unowned.is_empty():
        return []
    message = (
        f"The ledger has {count(unowned['event'].n_unique(), 'event')} of no entity, with a gross "
        f"amount of {amount(float(unowned['gross_loss'].sum()))}. The group's run holds them, and "
        "no entity's does. Send them again with their entity."
    )
    return [ResultWarning(code="events_without_entity", message=message)]
