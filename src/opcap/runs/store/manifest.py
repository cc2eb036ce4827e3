"""What a run's folder says of itself."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal

from opcap.core.results import Result, ResultWarning
from opcap.runs.store.artifacts import RECORD, ArtifactRef
from opcap.runs.store.deliveries import LedgerState
from opcap.runs.store.environment import Environment
from opcap.runs.store.files import hash_file
from opcap.runs.store.workspace import SettingsSource

Trigger = Literal["command", "schedule", "data_arrival"]


class Link(Result):
    """A run, by its id and the hash of its manifest."""

    run_id: str
    manifest_sha256: str


class ApprovalLink(Result):
    """An approval, by its number and the hash of its file."""

    number: int
    sha256: str


class Head(Link):
    """The last run and the last approval, recorded apart from them so that a removal shows."""

    approval: ApprovalLink | None = None


class ArtifactEntry(Result):
    step: str
    subject: str
    key: str
    sha256: str
    record_sha256: str
    reused: bool


class Manifest(Result):
    run_id: str
    status: Literal["running", "completed", "failed"]
    error: str | None = None
    trigger: Trigger
    started_by: str
    started_at: datetime
    finished_at: datetime | None = None
    scheduled_for: datetime | None = None
    prefect_run_id: str | None = None
    requested_as_of: str | None = None
    as_of: str | None = None
    entity: str | None = None  # None is the whole group
    settings_from: SettingsSource | None = None
    offered: tuple[str, ...] = ()  # the names of the files that the run was given
    ledger: LedgerState | None = None
    capital: float | None = None
    capital_unit: str | None = None  # such as "EUR thousand"; None where nothing is known
    environment: Environment
    previous: Link | None = None
    last_approval: ApprovalLink | None = None
    approved: dict[str, str] = {}  # each quarter's approved run, as known when this one began
    compared_with: str | None = None  # the run that its change is measured from
    warnings: tuple[ResultWarning, ...] = ()  # of its history, which a replay cannot work out
    artifacts: tuple[ArtifactEntry, ...] = ()
    results: dict[str, str | dict[str, str]] = {}  # artifacts' keys, by the name of their result
    files: dict[str, str] = {}


def list_artifacts(artifacts: Iterable[tuple[str, ArtifactRef[Any]]]) -> tuple[ArtifactEntry, ...]:
    """One that was asked for twice is listed once, as it was first obtained."""
    first: dict[tuple[str, str], ArtifactRef[Any]] = {}
    for subject, artifact in artifacts:
        first.setdefault((subject, artifact.key), artifact)
    return tuple(
        ArtifactEntry(
            step=artifact.step,
            subject=subject,
            key=key,
            sha256=artifact.sha256,
            record_sha256=hash_file(artifact.folder / RECORD),
            reused=artifact.reused,
        )
        for (subject, key), artifact in first.items()
    )
