"""Each cell's counts and totals by period, with what must be allowed for to compare the periods."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from opcap.core.arrays import Floats
from opcap.core.periods import Calendar
from opcap.lda.cells.history import CellHistory
from opcap.lda.frequency.delay import booked_shares
from opcap.lda.frequency.outlook import Outlook, fit_outlook
from opcap.losses.cells import cell_labels
from opcap.losses.thresholds import Collection, thresholds_by_month
from opcap.losses.window import MONTHS_IN
from opcap.settings.root import Settings


def cell_histories(
    events: pl.DataFrame,
    months: range,
    threshold: float,
    collections: Sequence[Collection],
    settings: Settings,
    sample_of: Mapping[str, str],
) -> tuple[dict[str, CellHistory], Outlook]:
    """`events` are a snapshot's, within the window's `months`, and `threshold` the stated one.

    The trend, the year effects and the dependence are estimated from the losses that reach their
    cell's highest threshold, since every month collected those.
    """
    length, keys = MONTHS_IN[settings.frequency.period], cell_labels(events)
    days = [Calendar(settings.calendar).first_day(month) for month in months]
    limits = thresholds_by_month(keys, days, threshold, collections)
    booked = share_booked(events, months)
    # Sorted, so that the sums do not depend on the order of the file's rows.
    own = events.select("cell", "month", "amount").sort("amount").partition_by("cell", as_dict=True)
    losses = {
        c: (own[c,]["month"].to_numpy() - months[0], own[c,]["amount"].to_numpy()) for c in keys
    }
    alike = {cell: amounts >= limits[cell].max() for cell, (_, amounts) in losses.items()}
    monthly = {c: np.bincount(losses[c][0][alike[c]], minlength=len(months)) for c in keys}
    outlook = fit_outlook(monthly, booked, months[0], settings.frequency)

    def by_period(cell: str, values: Floats | None) -> np.ndarray:
        return np.bincount(losses[cell][0] // length, values, len(months) // length)

    histories = {}
    for cell, key in keys.items():
        amounts, level = losses[cell][1], booked * (outlook.cells[cell].weights or 1.0)
        steady = by_period(cell, amounts * alike[cell]) / level.reshape(-1, length).mean(axis=1)
        histories[cell] = CellHistory(
            cell=cell,
            business_line=key.business_line,
            event_type=key.event_type,
            periods_per_year=12 // length,
            counts=by_period(cell, None).tolist(),
            totals=by_period(cell, amounts).tolist(),
            sample=sample_of.get(cell, cell),
            first_month=months[0],
            outlook=outlook.cells[cell],
            thresholds=() if (limits[cell] == threshold).all() else limits[cell].tolist(),
            booked=() if (booked == 1).all() else booked.tolist(),
            steady_totals=() if (level == 1).all() and alike[cell].all() else steady.tolist(),
        )
    return histories, outlook


def share_booked(events: pl.DataFrame, months: range) -> Floats:
    """Of each month's losses. It is 1 throughout where losses are dated by their booking."""
    occurred, booked = (events[name].to_numpy() - months[0] for name in ("month", "booked_month"))
    return booked_shares(occurred, booked, len(months))
