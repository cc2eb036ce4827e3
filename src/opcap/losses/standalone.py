"""One checked file on its own, with no ledger: what `check`, `fit` and notebooks work on."""

import dataclasses

import polars as pl

from opcap.core.periods import Calendar
from opcap.inputs.datasets.losses.inflation import read_inflation
from opcap.inputs.validation.checked import Checked
from opcap.losses.account import Quarantine
from opcap.losses.pooling import Pooling, pool
from opcap.losses.selection import select
from opcap.losses.snapshot import Snapshot, take_snapshot
from opcap.losses.window import stated_dates
from opcap.settings.losses import LossSettings
from opcap.settings.root import Settings


def price_index(settings: LossSettings) -> pl.DataFrame | None:
    return read_inflation(settings.inflation, settings) if settings.inflation else None


def snapshot_of(checked: Checked, settings: Settings, as_of: str | None = None) -> Snapshot:
    """The snapshot that a run would take of this file. Its `account` is the summary's `data`."""
    report = checked.report
    quarantine = Quarantine(rows=report.rows_quarantined, amount=report.amount_quarantined or 0)
    return take_snapshot(
        checked.rows,
        quarantine,
        settings.losses,
        settings.calendar,
        settings.frequency,
        as_of,
        price_index(settings.losses),
    )


def samples_of(checked: Checked, settings: Settings, as_of: str | None = None) -> Pooling:
    """The samples that a run would fit severities to. The rows need no dates."""
    calendar = Calendar(settings.calendar)
    start, end = stated_dates(settings.losses, calendar, as_of)
    chosen = select(checked.rows, settings.losses, start, end, price_index(settings.losses))
    pooling = pool(chosen.modelled, chosen.threshold, settings.severity)
    return dataclasses.replace(pooling, warnings=[*chosen.warnings, *pooling.warnings])
