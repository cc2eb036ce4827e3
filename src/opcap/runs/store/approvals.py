"""Which run was reported for a quarter. An approval is a record, and not a login.

Each is a file that holds the hash of its run and of the approval before it. The workspace's head
and every later run hold the hash of the last one.
"""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from opcap.core.errors import InputError, WorkspaceChanged
from opcap.core.results import Result
from opcap.runs.store import runs
from opcap.runs.store.deliveries import same_entity
from opcap.runs.store.environment import user_name
from opcap.runs.store.files import hash_file, json_bytes, write_atomically
from opcap.runs.store.manifest import ApprovalLink, Link
from opcap.runs.store.workspace import Workspace

LIMITS = "This is a record and not a login: opcap does not check who gave the name."


class Approval(Result):
    number: int
    run: Link
    as_of: str | None
    entity: str | None
    capital: float | None
    by: str
    note: str | None
    approved_at: datetime
    recorded_by: str  # the user of the machine
    supersedes: int | None  # the quarter's approval before this one
    previous: ApprovalLink | None


def approve(run: runs.Run, by: str, note: str | None = None) -> Approval:
    """The caller holds the writer's lock, and has checked the run."""
    if not by.strip():
        raise InputError("--by is empty. Give the name of whoever approved the run.")
    workspace, manifest = run.workspace, run.manifest
    earlier = standing_approvals(workspace, manifest.entity).get(manifest.as_of)
    last = runs.last_approval(workspace)
    approval = Approval(
        number=last.number + 1 if last else 1,
        run=Link(run_id=run.id, manifest_sha256=hash_file(run.folder / runs.MANIFEST)),
        as_of=manifest.as_of,
        entity=manifest.entity,
        capital=manifest.capital,
        by=by.strip(),
        note=note,
        approved_at=datetime.now(UTC).replace(microsecond=0),
        recorded_by=user_name(),
        supersedes=earlier.number if earlier else None,
        previous=last,
    )
    write_atomically(workspace.approval(approval.number), json_bytes(approval), workspace.scratch)
    runs.write_head(workspace)
    return approval


def approvals(workspace: Workspace) -> list[Approval]:
    """All of them, oldest first, provided that their chain is whole."""
    for path, problem in faults(workspace):
        raise WorkspaceChanged(f"{path} {problem}. Restore it from a backup.")
    return [_read(path) for path in workspace.approval_files()]


def standing_approvals(
    workspace: Workspace, entity: str | None = None
) -> dict[str | None, Approval]:
    """The last approval of each quarter, in the order in which they were given."""
    found: dict[str | None, Approval] = {}
    for approval in approvals(workspace):
        if same_entity(approval.entity, entity):
            found.pop(approval.as_of, None)
            found[approval.as_of] = approval
    return found


def faults(
    workspace: Workspace, witnesses: dict[str, ApprovalLink | None] | None = None
) -> Iterator[tuple[Path, str]]:
    """`witnesses` are further records of an approval's hash, by where they stand."""
    head = runs.read_head(workspace)
    links = {runs.HEAD: head.approval if head else None} | (witnesses or {})
    for path in workspace.approval_files():
        try:
            approval = _read(path)
        except ValueError:
            yield path, "is damaged"
            continue
        links[f"approval {approval.number}"] = previous = approval.previous
        if path != workspace.approval(previous.number + 1 if previous else 1):
            yield path, "is not in its place in the chain"
        manifest = workspace.runs / approval.run.run_id / runs.MANIFEST
        if not manifest.is_file() or hash_file(manifest) != approval.run.manifest_sha256:
            yield path, f"names a manifest that run {approval.run.run_id} no longer has"
    for witness, link in links.items():
        if link is None:
            continue
        if not (path := workspace.approval(link.number)).is_file():
            yield path, f"was removed, though {witness} names it"
        elif hash_file(path) != link.sha256:
            yield path, f"is not the one that {witness} recorded"


def _read(path: Path) -> Approval:
    return Approval.model_validate_json(path.read_bytes())
