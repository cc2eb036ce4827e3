"""ledger -> snapshot as of a quarter -> each cell's own inputs."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from opcap.core.results import Warnings
from opcap.engine.steps import Steps
from opcap.lda.cells.history import CellHistory
from opcap.lda.severity.samples import LossSample
from opcap.losses.account import Quarantine
from opcap.losses.pooling import pool
from opcap.losses.snapshot import cell_histories
from opcap.losses.window import Window
from opcap.runs.store.artifacts import ArtifactRef
from opcap.runs.store.deliveries import LedgerState
from opcap.settings.root import Settings
from opcap.tasks.snapshot import snapshot

T = TypeVar("T")


@dataclass(frozen=True)
class Losses:
    as_of: str
    window: ArtifactRef[Window]
    yearly: ArtifactRef[pl.DataFrame]
    histories: dict[str, ArtifactRef[CellHistory]]
    samples: dict[str, ArtifactRef[LossSample]]


def cut_snapshot(
    steps: Steps,
    postings: ArtifactRef[pl.DataFrame],
    ledger: LedgerState,
    settings: Settings,
    as_of: str | None,
) -> Losses:
    """Each piece is an artifact of its own, so that new data in one cell refits that cell alone."""
    reports = [delivery.report for delivery in ledger.of("losses")]
    quarantine = Quarantine(
        rows=sum(report.rows_quarantined for report in reports),
        amount=math.fsum(report.amount_quarantined or 0 for report in reports),
    )
    sections = settings.losses, settings.calendar, settings.frequency
    artifact = steps.submit(snapshot, "losses", postings, quarantine, *sections, as_of).result()
    taken = artifact.load()
    pooling = pool(taken.events, taken.account.collection_threshold, settings.severity)
    histories = cell_histories(taken, pooling, settings.frequency)
    source: dict[str, Any] = {
        "snapshot": artifact,
        "period": settings.frequency.period,
        "minimum_losses": settings.severity.minimum_losses,
        "pinned": settings.severity.cells,
    }

    _piece(steps, "pooling", "losses", source, Warnings(warnings=tuple(pooling.warnings)))
    return Losses(
        taken.window.as_of,
        _piece(steps, "window", "losses", source, taken.window),
        _piece(steps, "yearly_postings", "losses", source, taken.postings),
        *keep_cells(steps, histories, pooling.samples, source),
    )


def keep_cells(
    steps: Steps,
    histories: dict[str, CellHistory],
    samples: dict[str, LossSample],
    source: dict[str, Any],
) -> tuple[dict[str, ArtifactRef[CellHistory]], dict[str, ArtifactRef[LossSample]]]:
    return (
        {name: _piece(steps, "cell_history", name, source, x) for name, x in histories.items()},
        {name: _piece(steps, "loss_sample", name, source, x) for name, x in samples.items()},
    )


def _piece(
    steps: Steps, name: str, subject: str, source: dict[str, Any], value: T
) -> ArtifactRef[T]:
    return steps.keep(name, subject, source, type(value), lambda: value)
