"""The losses as of a quarter, ready for modelling."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from opcap.core.cells import LABELS
from opcap.core.periods import Calendar
from opcap.inputs.datasets.losses.inflation import price_index
from opcap.lda.cells.history import CellHistory
from opcap.losses.account import DataAccount, Quarantine, set_aside_lines
from opcap.losses.cells import cell_labels, empty_cells, empty_cells_note
from opcap.losses.events import by_date
from opcap.losses.pooling import Pooling, pool
from opcap.losses.selection import select
from opcap.losses.window import MONTHS_IN, Window, find_window, stated_dates
from opcap.settings.frequency import CalendarSettings, FrequencySettings
from opcap.settings.losses import LossSettings
from opcap.settings.root import Settings


@dataclass(frozen=True)
class Snapshot:
    events: pl.DataFrame  # the modelled losses, by date
    set_aside: pl.DataFrame  # the postings that are not modelled, each with its reason
    postings: pl.DataFrame  # by accounting year and of any size, as the standard formulas need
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
) -> Snapshot:
    """From accepted postings, of one file or of the ledger, to events and their account."""
    calendar = Calendar(calendar_settings)
    start, end = stated_dates(losses, calendar, as_of)
    chosen = select(postings, losses, start, end, inflation)

    events = chosen.modelled.sort("date", "event")
    events = events.with_columns(month=by_date(events["date"], calendar.month_of))
    months = events["month"].to_numpy()
    window, warnings = find_window(months, losses, calendar, as_of, frequency.period)

    lines = set_aside_lines(chosen.aside, events)
    empty = empty_cells(events, chosen.aside)
    account = DataAccount(
        rows_read=postings.height + quarantine.rows,
        rows_modelled=int(events["rows"].sum()),
        rows_set_aside=chosen.aside.height,
        rows_quarantined=quarantine.rows,
        amount_read=float(postings["gross_loss"].sum()) + quarantine.amount,
        amount_modelled=math.fsum(events["amount"]),
        amount_set_aside=math.fsum(line.amount for line in lines),
        amount_quarantined=quarantine.amount,
        set_aside=lines,
        events_modelled=events.height,
        collection_threshold=chosen.threshold,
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
    kept = ("event", "event_id", "date", "month", "cell", *LABELS, "amount", "description")
    return Snapshot(events.select(kept), chosen.aside, yearly, window, account)


def cell_histories(
    snapshot: Snapshot, pooling: Pooling, frequency: FrequencySettings
) -> dict[str, CellHistory]:
    """Count and add each cell's losses by period."""
    length = MONTHS_IN[frequency.period]
    periods = snapshot.window.months // length
    own = snapshot.events.select("cell", "month", "amount").partition_by("cell", as_dict=True)
    histories = {}
    for cell, (line, kind) in cell_labels(snapshot.events).items():
        # Sorted, so that the sums do not depend on the order of the file's rows.
        losses = own[cell,].sort("amount")
        period = (losses["month"].to_numpy() - snapshot.window.first_month) // length
        histories[cell] = CellHistory(
            cell=cell,
            business_line=line,
            event_type=kind,
            periods_per_year=12 // length,
            counts=np.bincount(period, minlength=periods).tolist(),
            totals=np.bincount(period, losses["amount"].to_numpy(), periods).tolist(),
            sample=pooling.sample_of[cell],
        )
    return histories


def undated_samples(postings: pl.DataFrame, settings: Settings) -> Pooling:
    """The samples that a run would fit severities to, from postings that need no dates."""
    start, end = stated_dates(settings.losses, Calendar(settings.calendar), None)
    chosen = select(postings, settings.losses, start, end, price_index(settings.losses))
    pooling = pool(chosen.modelled, chosen.threshold, settings.severity)
    return replace(pooling, warnings=[*chosen.warnings, *pooling.warnings])
