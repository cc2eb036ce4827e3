"""The one date of each posting, from whichever date columns a loss file has."""

from dataclasses import replace

import polars as pl

from opcap.core.text import ascii_digits, quoted, without_placeholders
from opcap.core.wording import count
from opcap.inputs.datasets.losses.names import DATE_ROLES
from opcap.inputs.parsing.dates import Dates
from opcap.inputs.tables.table import Table


def event_ids(table: Table, headers: dict[str, str]) -> pl.Series:
    """Ids as text, leading zeros and all. A stand-in would join unrelated losses, so it is null."""
    ids = ascii_digits(without_placeholders(table.cells[headers["event_id"]])).str.strip_prefix("'")
    return ids.set(
        ids.str.contains(r"(?i)^(?:tb[acd]|unknown|pending|\?*)$").fill_null(False), None
    )


def loss_dates(table: Table, headers: dict[str, str], need_dates: bool) -> Dates | None:
    """Each row's date from the first column that has one. An unreadable date is not passed over."""
    named = [headers[role] for role in DATE_ROLES if role in headers]
    if not named:
        return None
    first, *spares = [header for header in named if table.cells[header].count()] or named
    dates = table.dates(first, periods=True)
    for header in spares:
        blank = dates.values.is_null() & ~table.lines.is_in(dates.problems["line"].implode())
        if (blank & table.cells[header].is_not_null()).any():
            dates = _filled_from(table.dates(header), dates, blank, table, headers)
    if not need_dates:
        return replace(dates, problems=dates.problems.clear())
    return dates if dates.precision == "day" else _coarse(dates, table)


def _filled_from(
    spare: Dates, dates: Dates, blank: pl.Series, table: Table, headers: dict[str, str]
) -> Dates:
    values = spare.values.zip_with(blank, dates.values)
    if "event_id" in headers:
        # An event takes its earliest posting's date, and a stand-in must not come first.
        own = pl.DataFrame({"id": event_ids(table, headers), "date": dates.values})
        earliest = pl.when(pl.col("id").is_not_null() & blank).then(pl.col("date").min().over("id"))
        values = own.select(earliest).to_series().fill_null(values)
    problems = spare.problems.filter(pl.col("line").is_in(table.lines.filter(blank).implode()))
    return replace(
        dates,
        values=values,
        problems=pl.concat([dates.problems, problems]),
        understood=f"{dates.understood}. Where that is blank ({count(int(blank.sum()), 'row')}), "
        f"{quoted(spare.header)}: {spare.understood}",
        warnings=dates.warnings + spare.warnings,
    )


def _coarse(dates: Dates, table: Table) -> Dates:
    period = dates.precision
    message = f"{quoted(dates.header)} gives only a {period}, so each loss has its first day."
    if period != "month":
        message += f' Counts by month then mislead: set period = "{period}" under [frequency].'
    if period == "year":
        message += " Give --as-of as the last quarter of the last year, so that it counts in full."
    warning = table.source.warning(
        "coarse_dates", message, "note" if period == "month" else "warning"
    )
    return replace(dates, warnings=(*dates.warnings, warning))
