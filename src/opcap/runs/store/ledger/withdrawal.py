"""Taking a delivery back: the ledger is then as if that file had never come."""

import polars as pl

from opcap.core.errors import InputError
from opcap.core.results import ResultWarning
from opcap.core.wording import count, listing
from opcap.runs.store.deliveries import Amendment, state_after, withdrawals
from opcap.runs.store.ledger import effects
from opcap.runs.store.ledger.book import Ledger
from opcap.runs.store.ledger.guards import mixed_units


def withdraw(ledger: Ledger, number: int, reason: str) -> Amendment:
    if not reason.strip():
        raise InputError("--reason is empty. Say why the delivery is withdrawn, for the record.")
    ledger.refuse_edited()
    entries, deliveries = ledger.entries(), ledger.deliveries()
    if not 1 <= number <= len(deliveries):
        raise InputError(f"There is no delivery {number}. `opcap deliveries` lists them.")
    if earlier := withdrawals(entries).get(number):
        raise InputError(
            f"Delivery {number} was withdrawn on {earlier.made_at:%Y-%m-%d} by {earlier.made_by}. "
            "To have it back, send the file again."
        )
    entry = ledger.draft_amendment(action="withdrawal", deliveries=(number,), reason=reason.strip())
    if deliveries[number - 1].kind == "losses":
        before, after = state_after(entries), state_after([*entries, entry])
        if units := mixed_units(after):
            later = listing(x.delivery for x in after.of("losses") if x.delivery > number)
            raise InputError(
                f"Without delivery {number}, the ledger would mix amounts in {units}. First "
                f"withdraw the deliveries that build on it: {later}."
            )
        held, left = ledger.postings(before), ledger.postings(after)
        compared = effects.compare(held, left, before.keeps_latest)
        found = {
            "changes": effects.count_changes(compared),
            "effect": effects.effect_of(compared),
            "warnings": _orphans(number, compared),
        }
        entry = entry.model_copy(update=found)
    with ledger.database.transaction():
        return ledger.enter(entry)


def _orphans(number: int, compared: pl.DataFrame) -> tuple[ResultWarning, ...]:
    orphans = compared.filter("has_loss_before", "appended_after", ~pl.col("has_loss_after"))
    if orphans.is_empty():
        return ()
    message = (
        f"Without delivery {number}, {count(orphans.height, 'event')} "
        f"({listing(orphans['event_id'].sort(), most=3)}) have only the recoveries that were "
        "appended to them. Send each of them again, with its loss and its recoveries."
    )
    return (ResultWarning(code="recovery_without_loss", message=message),)
