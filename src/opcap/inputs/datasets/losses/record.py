"""The rest of a posting's record: its three dates, its entity and links, and the other columns.

None of these decides whether a row is accepted, so what cannot be read is left blank and said.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from opcap.core.errors import InputError
from opcap.core.results import Level, ResultWarning
from opcap.core.text import ascii_digits, quoted, truth_value, without_placeholders
from opcap.core.wording import count, listing
from opcap.inputs.datasets.losses.names import RECORD_NAMES, USUAL_NAMES
from opcap.inputs.parsing.column import mapped
from opcap.inputs.parsing.dates import Dates
from opcap.inputs.tables.table import Table
from opcap.settings.losses import LossSettings

THREE_DATES = ("accounting_date", "discovery_date", "occurrence_date")


@dataclass
class Record:
    values: dict[str, pl.Series] = field(default_factory=dict)  # row for row with the table
    understood: dict[str, str] = field(default_factory=dict)
    warnings: list[ResultWarning] = field(default_factory=list)


def read_record(
    table: Table, headers: Mapping[str, str], parsed: Dates | None, settings: LossSettings
) -> Record:
    """`headers` are the columns in use, by role, and `parsed` is the posting's own date."""
    record, found = Record(), dict(headers)
    for role in (*THREE_DATES[1:], *RECORD_NAMES):
        if role not in found and role not in settings.columns:
            tiers = USUAL_NAMES.get(role) or [RECORD_NAMES[role]]
            # A line of business may be mapped to the entity's column, and a date to any date's.
            named = (x for tier in tiers for x in table.matching(tier) if table.cells[x].count())
            if header := next(named, None):
                found[role] = header
    if parsed:
        _add_dates(record, table, found, parsed, settings)
    for role in RECORD_NAMES.keys() & found.keys():
        cells = without_placeholders(table.cells[found[role]])
        record.values[role] = ascii_digits(cells) if role == "root_event" else cells
    if "credit_boundary" in found:
        _read_flag(record, table, found["credit_boundary"])
    record.understood |= {x.replace("_", " "): quoted(found[x]) for x in RECORD_NAMES if x in found}
    if others := [header for header in table.headers if header not in found.values()]:
        record.values["other"] = table.cells.select(others).to_struct().struct.json_encode()
        record.understood["columns not read"] = listing(map(quoted, others), 12)
    return record


def _add_dates(
    record: Record, table: Table, found: dict[str, str], parsed: Dates, settings: LossSettings
) -> None:
    """A column that is just 'Date' counts as the accounting date."""
    for role in ("date", *THREE_DATES):
        if (header := found.get(role)) is None:
            continue
        name = "accounting_date" if role == "date" else role
        if header == parsed.header:
            days = parsed.values.set(without_placeholders(table.cells[header]).is_null(), None)
        else:
            days = _further_dates(record, table, header, role == f"{settings.date_basis}_date")
            record.understood.setdefault(f"{role.replace('_', ' ')} column", quoted(header))
        record.values[name] = days.fill_null(record.values.get(name, days))


def _further_dates(record: Record, table: Table, header: str, is_basis: bool) -> pl.Series:
    level: Level = "warning" if is_basis else "note"
    try:
        dates = table.dates(header, periods=True)
    except InputError as error:
        message = f"The dates in {quoted(header)} are not kept. {error}"
        record.warnings.append(ResultWarning(code="dates_not_read", message=message, level=level))
        return mapped(table.cells[header], {}, pl.Date)
    record.warnings += dates.warnings if is_basis else ()
    for line, _, reason in dates.problems.head(1).rows():
        message = (
            f"{quoted(header)} is taken as blank on {count(dates.problems.height, 'row')}. The "
            f"first is {table.place} {line}: {reason}."
        )
        record.warnings.append(table.source.warning("dates_not_read", message, level))
    return dates.values


def _read_flag(record: Record, table: Table, header: str) -> None:
    cells = record.values["credit_boundary"]
    flags = mapped(cells, {x: truth_value(x) for x in cells.drop_nulls().unique()}, pl.Boolean)
    record.values["credit_boundary"] = flags
    if (unread := cells.is_not_null() & flags.is_null()).any():
        message = (
            f"{quoted(header)} says neither yes nor no on {count(int(unread.sum()), 'row')}, such "
            f"as {table.column(header).example(unread)}. They count as no. Write yes or no."
        )
        record.warnings.append(table.source.warning("flag_not_read", message))
