"""Reading the stored loss files again, once the settings for reading have changed.

Labels, filters and rates hold for every file. A setting of a file's form, such as its columns or
the order of its dates, reaches a file only when the user has changed it since that file was last
run, because files from different systems each need their own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from opcap.core.errors import DataRejected, InputError, OpcapError
from opcap.core.results import ResultWarning
from opcap.core.wording import listing
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.losses import load_losses
from opcap.runs.store.artifacts import describe
from opcap.runs.store.deliveries import Amendment, Delivery, LedgerState, state_after
from opcap.runs.store.ledger import effects, guards
from opcap.runs.store.ledger.book import Ledger, original
from opcap.runs.store.ledger.export import is_export
from opcap.runs.store.ledger.postings import as_record, hash_rows
from opcap.runs.store.ledger.reading import (
    FILTERS,
    FORM,
    MONEY,
    chosen,
    differing_keys,
    reader_options,
    recorded_rates,
    recorded_settings,
)
from opcap.runs.store.workspace import Workspace
from opcap.settings.losses import LossSettings

# The `[losses]` of the last run with settings that used a delivery, else of the last such run.
LastRun = Callable[[Delivery], Mapping[str, Any] | None]


@dataclass(frozen=True)
class Reading:
    delivery: Delivery
    keys: list[str]  # the settings that it takes over
    settings: LossSettings
    checked: Checked


@dataclass
class Rereading:
    readings: list[Reading] = field(default_factory=list)
    warnings: list[ResultWarning] = field(default_factory=list)  # of settings that are not applied


def read_again(
    workspace: Workspace, state: LedgerState, settings: LossSettings, last_run: LastRun
) -> Rereading:
    """The new readings that the settings ask for. Nothing is stored."""
    wanted, in_force = describe(settings), state.of("losses")
    found, own_form = Rereading(), {}
    failures: dict[str, dict[int, OpcapError]] = {}
    for delivery in in_force:
        differing = differing_keys(delivery.settings, wanted)
        keys = [key for key in differing if key not in MONEY or key in chosen(wanted)]
        if keys and is_export(workspace.delivered(delivery.sha256, delivery.file)):
            keys = [key for key in keys if key not in FORM]
        form = [key for key in keys if key in FORM]
        if kept := [x for x in form if not _reaches(x, delivery, in_force, wanted, last_run)]:
            own_form[delivery.delivery] = kept
        reading, errors = _attempt(
            workspace, delivery, [x for x in keys if x not in kept], settings
        )
        found.readings += [reading] if reading else []
        for key, error in errors.items():
            failures.setdefault(key, {})[delivery.delivery] = error

    for key, failed in failures.items():
        number, error = next(iter(failed.items()))
        before = last_run(in_force[0])
        changed = before is not None and key in differing_keys(before, wanted)
        if len(failed) == len(in_force) and key in chosen(wanted) and (changed or key in FILTERS):
            raise _unreadable(in_force[0], [key], error)
        if key in FILTERS or changed or len(failed) == len(in_force):
            message = (
                f"`{key}` under [losses] is not applied to {_numbered(list(failed))}, which stays "
                f"as it was read before. With it, delivery {number} does not read: {error}"
            )
            found.warnings.append(ResultWarning(code="settings_not_applied", message=message))
        else:
            for number in failed:
                own_form.setdefault(number, []).append(key)
    if own_form:
        names = listing(dict.fromkeys(f"`{key}`" for each in own_form.values() for key in each))
        message = (
            f"Files may differ in form, so the present {names} under [losses] did not replace "
            f"what {_numbered(sorted(own_form))} came with. To read a file under the present "
            "settings, withdraw it and send it again."
        )
        found.warnings.append(
            ResultWarning(code="settings_not_applied", message=message, level="note")
        )
    return found


def _reaches(
    key: str,
    delivery: Delivery,
    in_force: list[Delivery],
    wanted: Mapping[str, Any],
    last_run: LastRun,
) -> bool:
    """Whether a setting of form is meant for this delivery too."""
    own, new = chosen(delivery.settings).get(key), chosen(wanted).get(key)
    held = [chosen(each.settings).get(key) for each in in_force]
    if new is None:
        return False  # settings that are silent on the form leave it as it came
    # A mapping of columns is safe to try, since a file of another form does not have them.
    safe = key == "columns"
    if safe and own is None:
        return True
    if (before := last_run(delivery)) is None:
        return new not in held or (safe and held[0] != new)
    old = chosen(before).get(key)
    return old != new and (own == old or old not in held) and (safe or new not in held)


def _attempt(
    workspace: Workspace, delivery: Delivery, keys: list[str], settings: LossSettings
) -> tuple[Reading | None, dict[str, OpcapError]]:
    """Read with as many of the settings as the file can take. Labels and rates it must take."""
    first: OpcapError | None = None
    spared = ((), FORM, FILTERS, (*FORM, *FILTERS))
    for taken in dict.fromkeys(tuple(x for x in keys if x not in left) for left in spared):
        try:
            reading = _read(workspace, delivery, list(taken), settings) if taken else None
        except (InputError, DataRejected) as error:
            first, last = first or error, error
            continue
        return reading, {key: first for key in keys if key not in taken and first}
    raise _unreadable(delivery, list(taken), last)


def _read(
    workspace: Workspace, delivery: Delivery, keys: list[str], settings: LossSettings
) -> Reading:
    rates = recorded_rates(workspace, delivery)
    if "rates" in chosen(describe(settings)):
        keys = list(dict.fromkeys([*keys, *MONEY[1:]]))
    elif delivery.settings.get("rates") and rates is None:
        raise InputError(
            f"its table of rates, {delivery.settings['rates']['file']}, is not in the workspace. "
            "Name one with `rates` under [losses]."
        )
    own = recorded_settings(delivery, rates, settings.edition)
    update = {key: getattr(settings, key) for key in keys}
    update["quarantine_limit"] = max(own.quarantine_limit, settings.quarantine_limit)
    update["repeated_ids"] = settings.repeated_ids
    merged = own.model_copy(update=update)
    path = original(workspace, delivery.sha256, delivery.file)
    checked = load_losses(path, merged, **reader_options(delivery.mode, delivery.latest_date))
    checked.accepted()
    return Reading(delivery, differing_keys(delivery.settings, describe(merged)), merged, checked)


def record(ledger: Ledger, readings: list[Reading]) -> Amendment:
    """Enter the new readings, all or none. Rows that are stored already are not stored again."""
    ledger.refuse_edited()
    keys = listing(dict.fromkeys(f"`{key}`" for each in readings for key in each.keys))
    entry = ledger.draft_amendment(
        action="rereading",
        deliveries=tuple(each.delivery.delivery for each in readings),
        reason=f"{keys} under [losses] changed.",
    )
    entries = ledger.entries()
    with ledger.database.transaction():
        stored = tuple(_stored(ledger, each, entry.entry) for each in readings)
        entry = entry.model_copy(update={"readings": stored})
        states = state_after(entries), state_after([*entries, entry])
        if units := guards.mixed_units(states[1]):
            raise guards.refusal(
                f"With the present {keys} under [losses], the stored files would mix amounts in "
                f"{units}. Set the reporting `currency`, and `rates` that convert every file to it."
            )
        # A row without an id is known by its content, which is just what may have changed.
        by_place = pl.when(pl.col("event_id").is_null()).then(
            pl.format("{}:{}", "delivery", "line")
        )
        before, after = (
            ledger.postings(state).with_columns(event=by_place.otherwise("event"))
            for state in states
        )
        compared = effects.compare(before, after, readings[0].settings.repeated_ids == "latest")
        found = {"changes": effects.count_changes(compared), "effect": effects.effect_of(compared)}
        for each in readings:
            if each.settings.rates:
                ledger.keep_bytes(each.settings.rates)
        return ledger.enter(entry.model_copy(update=found))


def _stored(ledger: Ledger, reading: Reading, entry: int) -> Delivery:
    old, rows, report = reading.delivery, reading.checked.rows, reading.checked.report
    lasting = [each for each in old.report.warnings if each.code in guards.LASTING]
    new = old.model_copy(
        update={
            "settings": describe(reading.settings),
            "report": report.model_copy(update={"warnings": (*report.warnings, *lasting)}),
            "rows_sha256": hash_rows(as_record(rows)),
        }
    )
    for each in ledger.readings():
        if each.stored_by and (each.delivery, each.rows_sha256) == (new.delivery, new.rows_sha256):
            return new.model_copy(update=each.model_dump(include={"stored_by", "postings_sha256"}))
    return ledger.store_postings(new, entry, ledger.named(rows))


def _unreadable(delivery: Delivery, keys: list[str], error: OpcapError) -> OpcapError:
    return type(error)(
        f"The stored delivery {delivery.delivery} cannot be read again with the present "
        f"{listing(f'`{key}`' for key in keys)} under [losses]: {error} Mend the setting, or send "
        "a full extract that suits it."
    )


def _numbered(numbers: list[int]) -> str:
    return f"{'delivery' if len(numbers) == 1 else 'deliveries'} {listing(numbers)}"
