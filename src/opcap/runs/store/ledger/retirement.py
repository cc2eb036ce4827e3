"""A full extract retires the events that it lacks. When is that too many, or too much?"""

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing, percent
from opcap.runs.store.deliveries import Delivery
from opcap.runs.store.ledger.effects import largest
from opcap.runs.store.ledger.guards import FEW, refusal, undo

LARGE_SHARE = 0.05  # of the ledger's gross amount
LARGEST = 10  # losses; in a small ledger, the largest tenth


def check_extract(new: Delivery, compared: pl.DataFrame, limit: float) -> list[ResultWarning]:
    """`limit` is the share of the events that may go without the user's confirmation."""
    held = compared.filter(pl.col("change") != "added")
    retired = held.filter(change="retired")
    if retired.is_empty():
        return []
    start = compared.select(pl.col("date_after").min()).item()
    earlier = (pl.col("date_before") < start).fill_null(False)
    # One large loss that is missing may happen to be the first.
    if retired.filter(earlier).height < FEW and _is_grave(retired.filter(earlier), held):
        earlier = pl.lit(False)
    old, missing = retired.filter(earlier), retired.filter(~earlier)

    if retired.height > limit * held.height:
        guess = (
            f"It starts later than the ledger, on {start}, and lacks only what came before. To "
            "keep those losses, add it with `opcap ingest`."
            if missing.is_empty()
            else "If it holds only new losses, add it with `opcap ingest`."
        )
        raise refusal(
            f"{new.file} is taken as a full extract, and would retire {retired.height:,} of the "
            f"ledger's {count(held.height, 'event')} ({percent(retired.height / held.height)}), "
            f"with {_size(retired, held)}. {guess} If they really are gone, repeat with "
            "--confirm-retire."
        )
    warnings = []
    if _is_grave(missing, held):
        message = (
            f"{new.file} retires {count(missing.height, 'event')} that it lacks, with "
            f"{_size(missing, held)}. {undo(new)}"
        )
        warnings.append(ResultWarning(code="large_retirement", message=message, level="critical"))
    if old.height:
        message = (
            f"{new.file} starts later than the ledger did, on {start}, and so retires "
            f"{count(old.height, 'earlier event')}, with {_size(old, held)}. To keep them, "
            f"withdraw it and add it without --full. {undo(new)}"
        )
        most = _share(old, held) > 0.5
        warnings.append(
            ResultWarning(
                code="extract_starts_later",
                message=message,
                level="critical" if most else "warning",
            )
        )
    return warnings


def _is_grave(retired: pl.DataFrame, held: pl.DataFrame) -> bool:
    if retired.is_empty():
        return False
    sizes = held["gross_before"].sort(descending=True)
    place = max(1, min(LARGEST, held.height // 10))
    # Larger than the next in line, so that one of many equal losses is not among the largest.
    among_largest = (retired["gross_before"] > sizes[min(place, held.height - 1)]).any()
    return among_largest or _share(retired, held) >= LARGE_SHARE


def _share(retired: pl.DataFrame, held: pl.DataFrame) -> float:
    part, whole = (float(each["gross_before"].abs().sum()) for each in (retired, held))
    return part / whole if whole else 0.0


def _size(retired: pl.DataFrame, held: pl.DataFrame) -> str:
    named = listing(f"{each.name} ({amount(each.gross_before)})" for each in largest(retired))
    return (
        f"a gross amount of {amount(float(retired['gross_before'].sum()))} "
        f"({percent(_share(retired, held))} of the ledger's). The largest: {named}"
    )
