"""What a loss file may not do to the ledger, and what it may do only with a warning.

`compared` is what `effects.compare` gives for the file.
"""

import polars as pl

from opcap.core.errors import DataRejected
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing, percent
from opcap.runs.store.deliveries import Delivery, LedgerState
from opcap.runs.store.ledger.book import Ledger
from opcap.runs.store.ledger.effects import largest
from opcap.runs.store.ledger.postings import AMOUNTS

FEW = 5  # events, which may look alike by chance
# Warnings that come from the ledger and not from the file, and so outlive a new reading of it.
LASTING = ("possible_twins", "ids_reused", "retired_by_quarantine")


def refuse_other_unit(new: Delivery, in_force: list[Delivery]) -> None:
    held = {each.report.currency for each in in_force} - {None, new.report.currency}
    if new.report.currency and held:
        raise refusal(
            f"{new.file} is in {new.report.currency}, and the ledger in {held.pop()}. Give a rate "
            "table under [losses] that converts it."
        )
    if scales := {each.report.scale for each in in_force} - {new.report.scale}:
        raise refusal(
            f"The header of {new.file} gives its amounts in {new.report.scale or 'whole units'}, "
            f"and the ledger's are in {scales.pop() or 'whole units'}. Send it in the ledger's "
            "unit, and say so in the header."
        )


def mixed_units(state: LedgerState) -> str | None:
    """The currencies or scales of the losses in force, if they have several."""
    reports = [each.report for each in state.of("losses")]
    currencies = {each.currency for each in reports if each.currency}
    scales = {each.scale or "whole units" for each in reports}
    return next((listing(sorted(x)) for x in (currencies, scales) if len(x) > 1), None)


def refuse_blind_overlap(
    ledger: Ledger, state: LedgerState, new: Delivery, rows: pl.DataFrame
) -> None:
    arriving = rows.group_by(lacks_id=pl.col("event_id").is_null()).agg(
        first=pl.col("date").min(), last=pl.col("date").max()
    )
    shared = [
        (max(held[1], each[1]), min(held[2], each[2]))
        for held in ledger.date_spans(state, with_ids=rows["event_id"].has_nulls())
        for each in arriving.rows()
        if (held[0] or each[0]) and max(held[1], each[1]) <= min(held[2], each[2])
    ]
    if shared:
        first, last = min(span[0] for span in shared), max(span[1] for span in shared)
        raise refusal(
            f"{new.file} overlaps the ledger from {first} to {last}, and without event ids on both "
            "sides its losses could be counted twice. Send only later dates, or send the whole "
            "history with --full."
        )


def refuse_shared_ids(new: Delivery, compared: pl.DataFrame, meaning: str | None) -> None:
    """Where an id does not name one event, it cannot say which rows to replace or add to."""
    held = compared.filter(pl.col("change") != "added")
    if meaning in ("separate", "by_year") and held.height:
        raise refusal(
            f"{new.file} has the id of {_named(held)} in the ledger, and with repeated_ids = "
            f'"{meaning}" an id may stand for several losses. Send the whole history with --full, '
            "or give each loss an id of its own."
        )


def refuse_recovery_alone(new: Delivery, compared: pl.DataFrame) -> None:
    erased = compared.filter(
        pl.col("gross_before") > 0, ~pl.col("has_loss_after"), pl.col("recovered_after") != 0
    )
    if erased.height:
        raise refusal(
            f"{new.file} holds only a recovery for {_named(erased)}, and would replace a gross "
            f"loss of {amount(float(erased['gross_before'].sum()))} with it. To add such rows to "
            "their events, send them with `opcap ingest --append`. To restate an event, send all "
            "of its rows."
        )


def check_appended(
    new: Delivery, compared: pl.DataFrame, held: pl.DataFrame, rows: pl.DataFrame
) -> list[ResultWarning]:
    if (unnamed := rows.filter(pl.col("event_id").is_null())).height:
        raise refusal(
            f"{new.file}: line {unnamed['line'][0]} has no event id, and --append adds rows to "
            "the events that they name. Give every row its id, or send new losses without --append."
        )
    if (orphans := compared.filter(~pl.col("has_loss_after"), change="added")).height:
        raise refusal(
            f"{new.file} holds no gross loss for {_named(orphans)}, and the ledger has no such "
            "event to add to. Write the id as it is in the ledger, or send the loss first."
        )
    if (negative := compared.filter(pl.col("recovered_after") < 0)).height:
        raise refusal(
            f"{new.file} reverses more than was recovered on {_named(negative)}. Write recoveries "
            "as positive amounts."
        )
    doubts = {
        "posting_repeated": (
            compared.join(held_already(rows, held), on="event", how="semi"),
            "repeats a posting of {}, with the same date and amounts, which now counts twice",
        ),
        "event_backdated": (
            compared.filter(pl.col("date_after") < pl.col("date_before")),
            "has a posting dated before the first of {}, and so moves the date of the loss",
        ),
    }
    return [
        ResultWarning(code=code, message=f"{new.file} {text.format(_named(which))}. {undo(new)}")
        for code, (which, text) in doubts.items()
        if which.height
    ]


def held_already(rows: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    return rows.join(held, on=["event", "date", *AMOUNTS], how="semi")


def check_replaced(new: Delivery, compared: pl.DataFrame) -> list[ResultWarning]:
    """An increment replaces all of an event's rows, which its sender may not have meant."""
    restated = compared.filter(change="restated")
    shrunk = restated.filter(
        pl.col("date_after") > pl.col("date_before"),
        2 * pl.col("gross_after") < pl.col("gross_before"),
    )
    dropped = restated.filter(
        "appended_before", pl.col("recovered_after") < pl.col("recovered_before")
    )
    orphans = compared.filter(
        ~pl.col("has_loss_after"), pl.col("recovered_after") > 0, change="added"
    )
    warnings = []
    if orphans.height:
        message = (
            f"{new.file} holds only a recovery for {_named(orphans)}, of which the ledger has no "
            "loss, so it lessens nothing. Check the id, and send it with `opcap ingest --append`. "
        )
        warnings.append(ResultWarning(code="recovery_without_loss", message=message + undo(new)))
    if shrunk.height:
        before, after = (amount(float(shrunk[x].sum())) for x in ("gross_before", "gross_after"))
        message = (
            f"{new.file} replaces {_named(shrunk)} with later and much smaller rows: a gross loss "
            f"of {before} becomes {after}. Further postings need `opcap ingest --append`. "
        )
        warnings.append(ResultWarning(code="posting_replaced_loss", message=message + undo(new)))
    if dropped.height:
        message = (
            f"{new.file} restates {_named(dropped)} without the recoveries that were appended, so "
            "they no longer count. If they still hold, append them again in a new file."
        )
        warnings.append(ResultWarning(code="recovery_replaced", message=message))
    return warnings


def check_ids(new: Delivery, compared: pl.DataFrame, others: pl.DataFrame) -> list[ResultWarning]:
    """In an increment, reformatted ids double the ledger, and row numbers overwrite it.

    `others` are the events that the file does not name, on the dates that it has.
    """
    added, restated = compared.filter(change="added"), compared.filter(change="restated")
    alike = ["date", "gross", "business_line", "event_type"]
    twins = added.join(
        others, left_on=[f"{x}_after" for x in alike], right_on=alike, how="semi", nulls_equal=True
    ).height
    strangers = restated.filter(
        pl.col("date_before") != pl.col("date_after"),
        pl.col("gross_before") != pl.col("gross_after"),
    ).height
    warnings = []
    if twins > 0.1 * added.height:
        message = (
            f"{new.file}: {twins:,} of its {count(added.height, 'new event')} match one in the "
            "ledger in date, cell and amount, but not in id, and so could be counted twice. Check "
            "that the ids are written as before, with any leading zeros."
        )
        if twins >= max(FEW, added.height / 2):
            raise refusal(f"{message} If they are other losses, send the history with --full.")
        warnings.append(ResultWarning(code="possible_twins", message=message))
    if strangers >= max(FEW, restated.height / 2):
        message = (
            f"{new.file} replaces {count(strangers, 'event')} with one of another date and amount. "
            "If its ids are only row numbers, or its rows are further postings of those events "
            f"(which need --append), the earlier losses are now missing. {undo(new)}"
        )
        warnings.append(ResultWarning(code="ids_reused", message=message))
    return warnings


def check_quarantined(new: Delivery, compared: pl.DataFrame, limit: float) -> list[ResultWarning]:
    """A row's amount may be unreadable in the file, and yet known to the ledger."""
    lost = compared.filter(pl.col("event_id").is_in(new.report.quarantined_ids), change="retired")
    if lost.is_empty():
        return []
    size, held = (float(each["gross_before"].abs().sum()) for each in (lost, compared))
    share = size / held if held else 0.0
    message = (
        f"{new.file}: its quarantined rows take {count(lost.height, 'event')} out of the ledger, "
        f"of {amount(size)} in all ({percent(share, 2)} of its amount). Correct those rows."
    )
    if share > limit:
        raise refusal(f"{message} To go on without them, raise quarantine_limit under [losses].")
    return [ResultWarning(code="retired_by_quarantine", message=message)]


def undo(delivery: Delivery) -> str:
    return f'To take the file back: opcap withdraw {delivery.delivery} --reason "..."'


def refusal(message: str) -> DataRejected:
    return DataRejected(f"{message} The ledger is unchanged.")


def _named(compared: pl.DataFrame) -> str:
    names = [each.name for each in largest(compared)]
    if compared.height == 1:
        return f"event {names[0]}"
    more = [f"{compared.height - len(names):,} more"] * (compared.height > len(names))
    return f"events {listing([*names, *more])}"
