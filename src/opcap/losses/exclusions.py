"""`[[exclusions]]`: single events that stay in the ledger and leave the loss model."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from opcap.core.errors import InputError
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount, count, listing, suggestion
from opcap.settings.adjustments import Exclusion


class ExcludedEvent(Result):
    event_id: str
    reason: str
    date: date | None
    cell: str
    business_line: str | None
    event_type: str | None
    amount: float
    would_be_modelled: bool  # False: it is outside the window or below the threshold anyway


def excluded_ids(postings: pl.DataFrame, exclusions: Sequence[Exclusion]) -> dict[str, str]:
    """Each id's reason. An id that the ledger lacks is a slip that would leave a loss in."""
    reasons = {str(each.event): each.reason for each in exclusions}
    if len(reasons) < len(exclusions):
        raise InputError("[[exclusions]] names an event twice. Keep one entry for each.")
    known = set(postings["event_id"].drop_nulls()) if reasons else set()
    for name in reasons:
        if name not in known:
            hint = suggestion(name, sorted(known)) if known else "They have no event ids."
            hint = hint if hint.startswith(("Did", "They")) else "Correct or remove the entry."
            raise InputError(f"[[exclusions]]: the losses have no event '{name}'. {hint}")
    return reasons


def describe_excluded(
    sized: pl.DataFrame, reasons: dict[str, str]
) -> tuple[tuple[ExcludedEvent, ...], list[ResultWarning]]:
    """`sized` has each event with the `reason` for which it is set aside, if any."""
    rows = sized.filter(pl.col("event_id").is_in(list(reasons))).iter_rows(named=True)
    found = tuple(
        ExcludedEvent(
            **row | {"reason": reasons[row["event_id"]]},
            would_be_modelled=row["reason"] == "excluded",
        )
        for row in rows
    )
    if not (felt := [each for each in found if each.would_be_modelled]):
        return found, []
    message = (
        f"The settings exclude {count(len(felt), 'loss')} of {amount(sum(x.amount for x in felt))} "
        f"in all from the model: {listing((x.event_id for x in felt), 4)}. The report's review "
        "gives each one's reason, and the capital that it would add."
    )
    return found, [ResultWarning(code="events_excluded", message=message)]
