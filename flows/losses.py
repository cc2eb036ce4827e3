"""postings -> snapshot as of a quarter -> each cell's own history and sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from opcap.core.results import Warnings
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.inputs.validation.checked import Checked, InputReport
from opcap.lda.cells.history import CellHistory
from opcap.lda.frequency.outlook import Outlook
from opcap.lda.severity.loss_sample import LossSample
from opcap.losses.account import Quarantine
from opcap.losses.histories import cell_histories
from opcap.losses.pooling import pool
from opcap.losses.snapshot import Snapshot
from opcap.settings.root import Settings
from opcap.tasks import snapshot as tasks

T = TypeVar("T")


@dataclass(frozen=True)
class Cells:
    histories: Mapping[str, Artifact[CellHistory]]  # by cell
    samples: Mapping[str, Artifact[LossSample]]  # by cell, or by the pool that thin cells share
    pooling: Artifact[Warnings]
    outlook: Artifact[Outlook]


def take_snapshot(
    steps: Steps,
    postings: Artifact[pl.DataFrame],
    reports: Sequence[InputReport],
    settings: Settings,
    as_of: str | None,
    *,
    of_entity: bool = False,
) -> Artifact[Snapshot]:
    """`reports` are those of the files that the postings came from."""
    exclusions = settings.exclusions
    if of_entity and exclusions:  # the group's settings name other entities' events too
        own = set(postings.load()["event_id"])
        exclusions = tuple(each for each in exclusions if str(each.event) in own)
    sections = settings.losses, settings.calendar, settings.frequency
    held_back = Quarantine.of(reports)
    return steps.submit(
        tasks.snapshot, "losses", postings, held_back, *sections, as_of, exclusions
    ).result()


def snapshot_of_file(checked: Checked, settings: Settings, as_of: str | None = None) -> Snapshot:
    """The snapshot that a run would take, were this file the whole ledger."""
    with Steps() as steps:
        postings = steps.hold("postings", "file", {}, checked.rows)
        return take_snapshot(steps, postings, [checked.report], settings, as_of).load()


def split_cells(steps: Steps, snapshot: Artifact[Snapshot], settings: Settings) -> Cells:
    """Each piece is an artifact of its own, so that new data in one cell refits that cell alone."""
    taken = snapshot.load()
    events, threshold = taken.events, taken.account.collection_threshold
    pooling = pool(events, threshold, settings.severity)
    histories, outlook = cell_histories(
        events,
        taken.window.month_range,
        threshold,
        taken.account.thresholds,
        settings,
        pooling.sample_of,
    )
    source: dict[str, Any] = {
        "snapshot": snapshot,
        "calendar": settings.calendar,
        "frequency": settings.frequency,
        "severity": settings.severity,
    }

    def pieces(name: str, values: Mapping[str, T]) -> dict[str, Artifact[T]]:
        return {subject: steps.hold(name, subject, source, x) for subject, x in values.items()}

    return Cells(
        pieces("cell_history", histories),
        pieces("loss_sample", pooling.samples),
        steps.hold("pooling", "losses", source, Warnings(warnings=tuple(pooling.warnings))),
        steps.hold("outlook", "losses", source, outlook),
    )
