"""The ledger's losses as of a quarter."""

import polars as pl

from opcap.engine.step import Artifact, step
from opcap.inputs.datasets.losses.inflation import price_index
from opcap.losses.account import Quarantine
from opcap.losses.snapshot import Snapshot, take_snapshot
from opcap.settings.adjustments import Exclusion
from opcap.settings.frequency import CalendarSettings, FrequencySettings
from opcap.settings.losses import LossSettings


@step
def snapshot(
    postings: Artifact[pl.DataFrame],
    quarantine: Quarantine,
    losses: LossSettings,
    calendar: CalendarSettings,
    frequency: FrequencySettings,
    as_of: str | None,
    exclusions: tuple[Exclusion, ...],
) -> Snapshot:
    index = price_index(losses)
    return take_snapshot(
        postings.load(), quarantine, losses, calendar, frequency, as_of, index, exclusions
    )
