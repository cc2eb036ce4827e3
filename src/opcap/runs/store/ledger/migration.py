"""From format 1 to 2: the stored files are read again, for the columns that format 1 dropped.

The rows themselves come from the ledger, so no amount, date or label can change. A file that no
longer reads only leaves the new columns empty.
"""

import tempfile
from pathlib import Path

import polars as pl

from opcap.core.errors import explain
from opcap.core.results import ResultWarning
from opcap.core.wording import count
from opcap.inputs.validation.losses import load_losses
from opcap.runs.store.deliveries import Delivery
from opcap.runs.store.ledger.book import Ledger, original
from opcap.runs.store.ledger.postings import AMOUNTS, FIRST, SECOND, as_record, hash_rows
from opcap.runs.store.ledger.reading import recorded_rates, recorded_settings

# Without amounts, which depend on a table of rates that may be gone.
_ALIKE = [name for name in FIRST if name not in ("line", *AMOUNTS)]


def complete_records(ledger: Ledger) -> None:
    """Give each loss delivery of format 1 a reading of its own, all in one entry."""
    old = [each for each in ledger.deliveries() if each.kind == "losses" and each.stored_by is None]
    if not old:
        return
    ledger.refuse_edited(old)  # or the new seal would vouch for the edit
    entry = ledger.draft_amendment(
        action="migration",
        deliveries=tuple(each.delivery for each in old),
        reason="Format 2 keeps the whole record of each event.",
    )
    readings, warnings = [], []
    for delivery in old:
        held = ledger.database.frame("format_1_postings", delivery=delivery.delivery)
        try:
            read, cause = _read_again(ledger, delivery, held), "they no longer read as they did."
        except (OSError, MemoryError):
            raise  # these pass, and the next attempt starts from the same ledger
        except Exception as error:  # even a fault in the reader must not bar the workspace
            read, cause = as_record(held).clear(), explain(error)[0]
        if delivery.mode == "increment":
            # Format 1 stored no rows for the events that a file left as they were.
            resent = pl.col("event_id").is_in(read["event_id"].drop_nulls().implode())
            held = held.filter((pl.col("delivery") == delivery.delivery) | resent)
        rows, unmatched = _completed(held, read)
        if unmatched:
            warnings.append(_incomplete(delivery, unmatched, cause))
        reading = delivery.model_copy(update={"rows_sha256": hash_rows(as_record(rows))})
        readings.append(ledger.store_postings(reading, entry.entry, rows))
    ledger.enter(
        entry.model_copy(update={"readings": tuple(readings), "warnings": tuple(warnings)})
    )


def _read_again(ledger: Ledger, delivery: Delivery, held: pl.DataFrame) -> pl.DataFrame:
    path = original(ledger.workspace, delivery.sha256, delivery.file)
    rates = recorded_rates(ledger.workspace, delivery)
    settings = recorded_settings(delivery, rates, edition=1)
    with tempfile.TemporaryDirectory(prefix="opcap-rates-") as folder:
        if delivery.settings.get("rates") and rates is None:
            # The converted amounts are not used, so any rate will do.
            at_par = Path(folder, "rates.csv")
            held.select("currency", rate=1).drop_nulls().unique().write_csv(at_par)
            plain = settings.rates_format.model_validate({}, context={"edition": 1})
            update = {"rates": at_par, "rates_format": plain, "currency": delivery.report.currency}
            settings = settings.model_copy(update=update)
        return as_record(load_losses(path, settings).rows)


def _completed(held: pl.DataFrame, read: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The stored rows with the file's further columns, and how many of them found no row."""

    def keyed(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.sort(*AMOUNTS, "line").with_columns(
            copy=pl.int_range(pl.len()).over(_ALIKE), copies=pl.len().over(_ALIKE)
        )

    keys = [*_ALIKE, "copy", "copies"]
    found = keyed(read).select(*keys, *SECOND, line_in_file="line")
    rows = keyed(held.select("event", *FIRST)).join(found, on=keys, how="left", nulls_equal=True)
    if not (unmatched := rows["line_in_file"].null_count()):
        # An event that a file left as it was has the lines of an earlier file, in the same order.
        rows = rows.with_columns(line="line_in_file")
    return rows.select("event", *FIRST, *SECOND).sort("line", "event"), unmatched


def _incomplete(delivery: Delivery, rows: int, cause: str) -> ResultWarning:
    message = (
        f"The upgrade to format 2 kept every amount of delivery {delivery.delivery} "
        f"({delivery.file}), but could not add the entity, other dates and other columns to "
        f"{count(rows, 'row')}: {cause} To fill them in, send the history as a full extract."
    )
    return ResultWarning(code="record_incomplete", message=message)
