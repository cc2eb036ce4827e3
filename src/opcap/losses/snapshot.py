"""The losses as of a quarter, ready for modelling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from opcap.core.cells import LABELS
from opcap.core.periods import Calendar
from opcap.core.results import ResultWarning
from opcap.core.wording import count, percent
from opcap.inputs.datasets.losses.inflation import price_index
from opcap.losses.account import DataAccount, Quarantine, set_aside_lines
from opcap.losses.cells import check_cell_count, empty_cells, empty_cells_note
from opcap.losses.events import by_date
from opcap.losses.histories import share_booked
from opcap.losses.pooling import Pooling, pool
from opcap.losses.selection import select
from opcap.losses.thresholds import check_whole_months
from opcap.losses.window import Window, find_window, stated_dates
from opcap.settings.adjustments import Exclusion
from opcap.settings.frequency import CalendarSettings, FrequencySettings
from opcap.settings.losses import LossSettings
from opcap.settings.root import Settings


@dataclass(frozen=True)
class Snapshot:
    events: pl.DataFrame  # the modelled losses, by date
    set_aside: pl.DataFrame  # the postings that are not modelled, each with its reason
    postings: pl.DataFrame  # by accounting year and of any size, for the first edition's formulas
    window: Window
    account: DataAccount


def take_snapshot(
    postings: pl.DataFrame,
    quarantine: Quarantine,
    losses: LossSettings,
    calendar_settings: CalendarSettings,
    frequency: FrequencySettings,
    as_of: str | None = None,
    inflation: pl.DataFrame | None = None,
    exclusions: Sequence[Exclusion] = (),
) -> Snapshot:
    """From accepted postings, of one file or of the ledger, to events and their account."""
    calendar = Calendar(calendar_settings)
    start, end = stated_dates(losses, calendar, as_of)
    check_whole_months(losses, calendar)
    if start is None and losses.date_basis != "accounting":
        # Of the losses that occurred before the first booking, only the slow ones were collected.
        first = calendar.month_of(postings["date"].sort()[0])
        start = calendar.first_day(first // 3 * 3)
    chosen = select(postings, losses, start, end, inflation, exclusions)

    events = chosen.modelled.sort("date", "event")
    check_cell_count(events, losses)
    events = events.with_columns(
        month=by_date(events["date"], calendar.month_of),
        booked_month=by_date(events["booked_on"], calendar.month_of),
    )
    months = events["month"].to_numpy(), events["booked_month"].to_numpy()
    window, warnings = find_window(*months, losses, calendar, as_of, frequency.period)
    warnings += _late_reports(events, window, losses)

    lines = (*quarantine.filtered, *set_aside_lines(chosen.aside, events))
    filtered = sum(each.rows for each in quarantine.filtered)
    held_back = quarantine.amount + math.fsum(each.amount for each in quarantine.filtered)
    empty = empty_cells(events, chosen.aside)
    account = DataAccount(
        rows_read=postings.height + quarantine.rows + filtered,
        rows_modelled=int(events["rows"].sum()),
        rows_set_aside=chosen.aside.height + filtered,
        rows_quarantined=quarantine.rows,
        amount_read=float(postings["gross_loss"].sum()) + held_back,
        amount_modelled=math.fsum(events["amount"]),
        amount_set_aside=math.fsum(line.amount for line in lines),
        amount_quarantined=quarantine.amount,
        set_aside=lines,
        events_modelled=events.height,
        collection_threshold=chosen.threshold,
        thresholds=chosen.collections,
        exclusions=chosen.excluded,
        currency=quarantine.currency,
        scale=quarantine.scale,
        first_date=events["date"][0],
        last_date=events["date"][-1],
        years=window.years,
        window_start=window.start,
        window_end=window.end,
        empty_cells=empty,
        warnings=(*chosen.warnings, *warnings, *empty_cells_note(empty)),
    )
    standing = chosen.standing.filter(pl.col("date") <= window.end)
    yearly = standing.select("event", "gross_loss", "recovery", "insurance_recovery").with_columns(
        year=by_date(standing["date"], calendar.month_of) // 12
    )
    kept = ["event", "event_id", "date", "month", "cell", *LABELS, "amount", "description"]
    kept += ["booked_month", *["threshold"] * bool(chosen.collections)]
    return Snapshot(events.select(kept), chosen.aside, yearly, window, account)


def _late_reports(
    events: pl.DataFrame, window: Window, settings: LossSettings
) -> list[ResultWarning]:
    if settings.date_basis == "accounting":
        return []
    found = []
    if undated := events["basis"].null_count():
        message = (
            f"{count(undated, 'modelled loss')} of {events.height:,} have no {settings.date_basis} "
            "date, and are dated by their booking. If the file has that date, name its column "
            "under [losses.columns]."
        )
        found.append(ResultWarning(code="date_basis_missing", message=message))
    shares = share_booked(events, window.month_range)
    if (shares < 1).any():
        message = (
            f"Losses are booked about {(1 - shares).sum():.1f} months after their "
            f"{settings.date_basis}, so only {percent(shares[-12:].mean(), 0)} of the last twelve "
            "months' losses are in the ledger yet. The counts and the trend allow for that."
        )
        found.append(ResultWarning(code="late_reports", message=message, level="note"))
    elif not undated:
        message = (
            f"No loss has a later booking date than its {settings.date_basis} date, so the delay "
            "is unknown. If losses are booked late, the last quarters look too quiet."
        )
        found.append(ResultWarning(code="delay_unknown", message=message, level="note"))
    return found


def undated_samples(postings: pl.DataFrame, settings: Settings) -> Pooling:
    """The samples that a run would fit severities to, from postings that need no dates."""
    losses = settings.losses
    start, end = stated_dates(losses, Calendar(settings.calendar), None)
    chosen = select(postings, losses, start, end, price_index(losses), settings.exclusions)
    check_cell_count(chosen.modelled, losses)
    pooling = pool(chosen.modelled, chosen.threshold, settings.severity)
    return replace(pooling, warnings=[*chosen.warnings, *pooling.warnings])
