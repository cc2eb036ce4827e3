"""Run folders: built out of sight, sealed by one rename, and chained by their hashes."""

import json
import os
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from opcap.core.errors import InputError
from opcap.core.wording import listing
from opcap.runs.store.environment import environment, user_name
from opcap.runs.store.files import hash_file, json_bytes, publish, write_atomically
from opcap.runs.store.manifest import ApprovalLink, Head, Link, Manifest
from opcap.runs.store.workspace import Workspace

T = TypeVar("T")

MANIFEST, SEAL, SUMMARY, SETTINGS = "manifest.json", "seal.sha256", "summary.json", "settings.json"
REPORT, WORKBOOK = "report.html", "results.xlsx"
HEAD = "last_run.json"
_RUN_ID = re.compile(r"\d{4,}-\d{8}-\d{6}")
_INTERRUPTED = "The run was interrupted before it could finish."


@dataclass(frozen=True)
class Run:
    workspace: Workspace
    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def manifest(self) -> Manifest:
        return self._read(MANIFEST, Manifest.model_validate_json)

    def document(self, name: str) -> dict[str, Any]:
        """One of the run's JSON files, provided that it is as it was sealed."""
        path = self.folder / name
        if path.is_file() and hash_file(path) != self.manifest.files.get(name):
            raise self._damaged(name)
        return self._read(name, json.loads)

    def summary(self) -> dict[str, Any]:
        """With `directory` where the run is now, since a workspace may have moved."""
        return self.document(SUMMARY) | {"directory": str(self.folder)}

    def _read(self, name: str, parse: Callable[[bytes], T]) -> T:
        try:
            return parse((self.folder / name).read_bytes())
        except (FileNotFoundError, ValueError) as error:
            raise self._damaged(name) from error

    def _damaged(self, name: str) -> InputError:
        return InputError(
            f"{self.folder / name} is missing or was changed. `opcap verify` says what else "
            "differs; restore the folder from a backup."
        )

    @property
    def is_completed(self) -> bool:
        return (self.folder / SUMMARY).exists()


class Draft:
    """A run under way. Its caller holds the workspace's writer lock until it is sealed."""

    def __init__(self, workspace: Workspace, manifest: Manifest) -> None:
        self.workspace = workspace
        self.manifest = manifest
        self.folder = _drafts(workspace) / manifest.run_id
        self.destination = workspace.runs / manifest.run_id

    @property
    def earlier_run(self) -> Run | None:
        """The run that this one's change is measured from."""
        name = self.manifest.compared_with
        return Run(self.workspace, self.workspace.runs / name) if name else None

    def note(self, **facts: Any) -> None:
        """Record facts as they become known, so that a killed run still has them."""
        self.manifest = self.manifest.model_copy(update=facts)
        write_atomically(self.folder / MANIFEST, json_bytes(self.manifest), self.workspace.scratch)

    def seal(self, error: str | None = None) -> Run:
        if error is not None:
            # A failed run must not look like a result.
            for name in (SUMMARY, REPORT, WORKBOOK):
                (self.folder / name).unlink(missing_ok=True)
        self.note(
            status="completed" if error is None else "failed",
            error=error,
            capital=self.manifest.capital if error is None else None,
            finished_at=_now(),
            previous=_last_link(self.workspace),
            last_approval=last_approval(self.workspace),
            files={name: hash_file(self.folder / name) for name in sealed_files(self.folder)},
        )
        link = Link(run_id=self.manifest.run_id, manifest_sha256=hash_file(self.folder / MANIFEST))
        (self.folder / SEAL).write_bytes(seal_text(link.manifest_sha256))
        publish(self.folder, self.destination)
        write_head(self.workspace)
        return Run(self.workspace, self.destination)


def begin_run(workspace: Workspace, **facts: Any) -> Draft:
    """Start a run, after entering any that was killed in the history as failed."""
    for run in unsealed_runs(workspace):
        Draft(workspace, run.manifest).seal(run.manifest.error or _INTERRUPTED)
    shutil.rmtree(_drafts(workspace), ignore_errors=True)
    last, started = _last_link(workspace), _now()
    run_id = f"{(number_of(last.run_id) if last else 0) + 1:04d}-{started:%Y%m%d-%H%M%S}"
    manifest = Manifest(
        run_id=run_id,
        status="running",
        started_by=user_name(),
        started_at=started,
        environment=environment(),
        **facts,
    )
    draft = Draft(workspace, manifest)
    draft.note()
    return draft


def sealed_runs(workspace: Workspace) -> list[Run]:
    """Oldest first."""
    folders = [path for path in workspace.runs.glob("*") if _RUN_ID.fullmatch(path.name)]
    return [Run(workspace, path) for path in sorted(folders, key=lambda p: number_of(p.name))]


def unsealed_runs(workspace: Workspace) -> list[Run]:
    manifests = sorted(_drafts(workspace).glob(f"*/{MANIFEST}"))
    return [Run(workspace, path.parent) for path in manifests]


def history(
    workspace: Workspace, on_damage: Callable[[InputError], None] | None = None
) -> list[Manifest]:
    """Every run, with the one that is under way or was killed."""
    manifests = []
    for run in (*sealed_runs(workspace), *unsealed_runs(workspace)):
        try:
            manifests.append(run.manifest)
        except InputError as error:
            if on_damage is None:
                raise
            on_damage(error)
    if manifests and manifests[-1].status == "running" and not workspace.is_held("writer"):
        manifests[-1] = manifests[-1].model_copy(update={"status": "failed", "error": _INTERRUPTED})
    return manifests


def find_run(workspace: Workspace, name: str, *, completed: bool = False) -> Run:
    """By id, unique prefix or `latest`. With `completed`, one that has results."""
    runs = sealed_runs(workspace)
    if name == "latest":
        found = [run for run in runs if run.is_completed or not completed][-1:]
    else:
        found = [run for run in runs if name and run.id.startswith(name)]
    if len(found) > 1:
        ids = listing([run.id for run in found], most=4)
        raise InputError(f"'{name}' begins several runs: {ids}. Give more of the id.")
    if not found:
        what = "completed run" if name == "latest" else f"run '{name}'"
        raise InputError(f"{workspace.root} has no {what}. `opcap runs` lists them.")
    if completed and not found[0].is_completed:
        raise InputError(f"Run {found[0].id} has no results. `opcap show {found[0].id}` says why.")
    return found[0]


def sealed_files(folder: Path) -> list[str]:
    """The files that a manifest lists: all but itself and its seal."""
    names = (
        (Path(parent) / name).relative_to(folder).as_posix()
        for parent, _, files in os.walk(folder)
        for name in files
    )
    return sorted(name for name in names if name not in (MANIFEST, SEAL))


def seal_text(manifest_sha256: str) -> bytes:
    """In the form that `sha256sum --check` reads."""
    return f"{manifest_sha256}  {MANIFEST}\n".encode()


def read_head(workspace: Workspace) -> Head | None:
    try:
        return Head.model_validate_json((workspace.root / HEAD).read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def head_bytes(head: Head) -> bytes:
    return json_bytes(head.model_dump(exclude_none=True))


def write_head(workspace: Workspace) -> None:
    """Bring the head up to a run or an approval that has just been stored."""
    link = _last_link(workspace)
    assert link is not None
    head = Head(**dict(link), approval=last_approval(workspace))
    write_atomically(workspace.root / HEAD, head_bytes(head), workspace.scratch)


def last_approval(workspace: Workspace) -> ApprovalLink | None:
    """The head wins over the files, unless a kill left it behind them."""
    head, files = read_head(workspace), workspace.approval_files()
    recorded = head.approval if head else None
    if not files or (recorded and recorded.number >= int(files[-1].stem)):
        return recorded
    return ApprovalLink(number=int(files[-1].stem), sha256=hash_file(files[-1]))


def number_of(run_id: str) -> int:
    return int(run_id.split("-")[0])


def _last_link(workspace: Workspace) -> Link | None:
    """The head wins over the folders, so that a later run does not cover up a change."""
    head, runs = read_head(workspace), sealed_runs(workspace)
    if not runs or (head and number_of(head.run_id) >= number_of(runs[-1].id)):
        return head and Link(run_id=head.run_id, manifest_sha256=head.manifest_sha256)
    return Link(run_id=runs[-1].id, manifest_sha256=hash_file(runs[-1].folder / MANIFEST))


def _drafts(workspace: Workspace) -> Path:
    return workspace.root / ".opcap" / "running"


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
