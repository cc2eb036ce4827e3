"""What a loss file may not do to the ledger, and what it may do only with a warning."""

from opcap.core.errors import DataRejected
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, percent
from opcap.runs.store.database import Database
from opcap.runs.store.deliveries import Changes, Delivery

_FEW = 5  # events, which may look alike by chance


def refuse_other_unit(new: Delivery, in_force: list[Delivery]) -> None:
    held = {each.report.currency for each in in_force} - {None, new.report.currency}
    if new.report.currency and held:
        raise _refusal(
            f"{new.file} is in {new.report.currency}, and the ledger in {held.pop()}. Give a rate "
            "table under [losses] that converts it."
        )
    if scales := {each.report.scale for each in in_force} - {new.report.scale}:
        raise _refusal(
            f"The header of {new.file} gives its amounts in {new.report.scale or 'whole units'}, "
            f"and the ledger's are in {scales.pop() or 'whole units'}. Send it in the ledger's "
            "unit, and say so in the header."
        )


def refuse_blind_overlap(database: Database, new: Delivery) -> None:
    first, last = database.run("overlap_without_ids").fetchall()[0]
    if first is not None:
        raise _refusal(
            f"{new.file} overlaps the ledger from {first} to {last}, and without event ids on both "
            "sides its losses could be counted twice. Send only later dates, or send the whole "
            "history with --full."
        )


def refuse_mass_retirement(new: Delivery, changes: Changes, limit: float) -> None:
    held = changes.retired + changes.restated + changes.unchanged
    if changes.retired > limit * held:
        raise _refusal(
            f"{new.file} is taken as a full extract, and would retire {changes.retired:,} of the "
            f"ledger's {count(held, 'event')} ({percent(changes.retired / held)}). If it holds "
            "only new losses, add it with `opcap ingest`. If they really are gone, repeat with "
            "--confirm-retire."
        )


def check_ids(database: Database, new: Delivery, changes: Changes) -> list[ResultWarning]:
    """In an increment, reformatted ids double the ledger, and row numbers overwrite it."""
    twins, strangers = database.run("count_doubtful_changes").fetchall()[0]
    warnings = []
    if twins > 0.1 * changes.added:
        message = (
            f"{new.file}: {twins:,} of its {count(changes.added, 'new event')} match one in the "
            "ledger in date, cell and amount, but not in id, and so could be counted twice. Check "
            "that the ids are written as before, with any leading zeros."
        )
        if twins >= max(_FEW, changes.added / 2):
            raise _refusal(f"{message} If they are other losses, send the history with --full.")
        warnings.append(ResultWarning(code="possible_twins", message=message))
    if strangers >= max(_FEW, changes.restated / 2):
        message = (
            f"{new.file} replaces {count(strangers, 'event')} with one of another date and amount. "
            "If its ids are only row numbers, or its rows are further postings of those events, "
            "the earlier losses are now missing: send the whole history as a full extract."
        )
        warnings.append(ResultWarning(code="ids_reused", message=message))
    return warnings


def check_quarantined(database: Database, new: Delivery, limit: float) -> list[ResultWarning]:
    """A row's amount may be unreadable in the file, and yet known to the ledger."""
    if not (ids := list(new.report.quarantined_ids)):
        return []
    events, lost, held = database.run("retired_by_quarantine", ids=ids).fetchall()[0]
    if not events:
        return []
    share = float(lost / held) if held else 0.0
    message = (
        f"{new.file}: its quarantined rows take {count(events, 'event')} out of the ledger, of "
        f"{amount(float(lost))} in all ({percent(share, 2)} of its amount). Correct those rows."
    )
    if share > limit:
        raise _refusal(f"{message} To go on without them, raise quarantine_limit under [losses].")
    return [ResultWarning(code="retired_by_quarantine", message=message)]


def _refusal(message: str) -> DataRejected:
    return DataRejected(f"{message} The ledger is unchanged.")
