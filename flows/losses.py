"""postings -> snapshot as of a quarter -> each cell's own history and sample."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from opcap.core.results import Warnings
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.inputs.validation.checked import Checked, InputReport
from opcap.lda.cells.history import CellHistory
from opcap.lda.severity.samples import LossSample
from opcap.losses.account import Quarantine
from opcap.losses.pooling import pool
from opcap.losses.snapshot import Snapshot, cell_histories
from opcap.settings.root import Settings
from opcap.tasks import snapshot as tasks

T = TypeVar("T")


@dataclass(frozen=True)
class Cells:
    histories: Mapping[str, Artifact[CellHistory]]  # by cell
    samples: Mapping[str, Artifact[LossSample]]  # by cell, or by the pool that thin cells share
    pooling: Artifact[Warnings]


def take_snapshot(
    steps: Steps,
    postings: Artifact[pl.DataFrame],
    reports: Iterable[InputReport],
    settings: Settings,
    as_of: str | None,
) -> Artifact[Snapshot]:
    """`reports` are those of the files that the postings came from."""
    sections = settings.losses, settings.calendar, settings.frequency
    held_back = Quarantine.of(reports)
    return steps.submit(tasks.snapshot, "losses", postings, held_back, *sections, as_of).result()


def snapshot_of_file(checked: Checked, settings: Settings, as_of: str | None = None) -> Snapshot:
    """The snapshot that a run would take, were this file the whole ledger."""
    with Steps() as steps:
        postings = steps.hold("postings", "file", {}, checked.rows)
        return take_snapshot(steps, postings, [checked.report], settings, as_of).load()


def split_cells(steps: Steps, snapshot: Artifact[Snapshot], settings: Settings) -> Cells:
    """Each piece is an artifact of its own, so that new data in one cell refits that cell alone."""
    taken = snapshot.load()
    pooling = pool(taken.events, taken.account.collection_threshold, settings.severity)
    source: dict[str, Any] = {
        "snapshot": snapshot,
        "period": settings.frequency.period,
        "minimum_losses": settings.severity.minimum_losses,
        "pinned": settings.severity.cells,
    }

    def pieces(name: str, values: Mapping[str, T]) -> dict[str, Artifact[T]]:
        return {subject: steps.hold(name, subject, source, x) for subject, x in values.items()}

    return Cells(
        pieces("cell_history", cell_histories(taken, pooling, settings.frequency)),
        pieces("loss_sample", pooling.samples),
        steps.hold("pooling", "losses", source, Warnings(warnings=tuple(pooling.warnings))),
    )
