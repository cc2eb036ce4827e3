"""Checks every hash in a workspace, and the chains of runs and of deliveries."""

import re
from collections.abc import Iterator
from pathlib import Path

import duckdb

from opcap.core.errors import InputError, WorkspaceChanged
from opcap.core.results import Result
from opcap.runs.store import approvals, runs
from opcap.runs.store.artifacts import RECORD, intact_record, read_record
from opcap.runs.store.files import hash_file
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.ledger.database import LedgerBusy
from opcap.runs.store.manifest import ApprovalLink, Head, Link, Manifest
from opcap.runs.store.workspace import Workspace

LIMITS = (
    "This shows that nothing differs from the hashes that were recorded. It cannot show that the "
    "data was true, or catch someone who rewrote every hash after the change. Against that, keep "
    "the last hash outside the workspace, and give it to `opcap verify --expect`."
)


class Finding(Result):
    path: str  # within the workspace
    problem: str


class Verification(Result):
    ok: bool
    runs: int
    artifacts: int
    deliveries: int
    approvals: int = 0
    last_run: Link | None
    last_approval: ApprovalLink | None = None
    findings: tuple[Finding, ...]
    limits: str = LIMITS


def verify(workspace: Workspace, expect: str | None = None) -> Verification:
    """`expect` is the hash of a run's manifest or of an approval, from a record kept elsewhere."""
    expect = expect and expect.strip().lower()
    if expect is not None and not re.fullmatch("[0-9a-f]{64}", expect):
        raise InputError("--expect takes a whole hash: 64 digits and letters a to f.")
    head = runs.read_head(workspace)  # first, since a run may be sealed while this one reads
    faults: list[tuple[Path, str]] = []
    manifests: list[Manifest] = []
    links: list[Link] = []
    sealed = runs.sealed_runs(workspace)
    for run in sealed:
        try:
            manifests.append(run.manifest)
        except InputError:
            faults.append((run.folder / runs.MANIFEST, "is missing or damaged"))
            continue
        links.append(Link(run_id=run.id, manifest_sha256=hash_file(run.folder / runs.MANIFEST)))
        faults += _run_faults(run, manifests[-1], links[-1])
    faults += _chain_faults(workspace, manifests, links, head)
    seen = {f"run {each.run_id}": each.last_approval for each in manifests}
    faults += approvals.faults(workspace, seen)
    approved = [hash_file(path) for path in workspace.approval_files()]
    if expect and expect not in {*approved, *(link.manifest_sha256 for link in links)}:
        faults.append((workspace.runs, f"holds no run or approval with the hash {expect}"))

    folders = sorted(path for path in workspace.root.glob("artifacts/*/*") if path.is_dir())
    faults += _artifact_faults(workspace, manifests, folders)
    deliveries, ledger_faults = _ledger_faults(workspace, manifests)
    findings = tuple(
        Finding(path=path.relative_to(workspace.root).as_posix(), problem=problem)
        for path, problem in dict.fromkeys([*faults, *ledger_faults])
    )
    return Verification(
        ok=not findings,
        runs=len(sealed),
        artifacts=len(folders),
        deliveries=deliveries,
        approvals=len(approved),
        last_run=links[-1] if links else None,
        last_approval=runs.last_approval(workspace),
        findings=findings,
    )


def refuse_changed_run(run: runs.Run) -> None:
    link = Link(run_id=run.id, manifest_sha256=hash_file(run.folder / runs.MANIFEST))
    for path, problem in _run_faults(run, run.manifest, link):
        raise WorkspaceChanged(f"{path} {problem}. `opcap verify` lists all that differs.")


def _differences(folder: Path, hashes: dict[str, str]) -> Iterator[tuple[Path, str]]:
    for name, sha256 in hashes.items():
        if not (folder / name).is_file():
            yield folder / name, "was removed"
        elif hash_file(folder / name) != sha256:
            yield folder / name, "was changed"


def _run_faults(run: runs.Run, manifest: Manifest, link: Link) -> Iterator[tuple[Path, str]]:
    seal = run.folder / runs.SEAL
    if not seal.is_file():
        yield seal, "was removed"
    elif seal.read_bytes() != runs.seal_text(link.manifest_sha256):
        yield run.folder / runs.MANIFEST, f"does not match {runs.SEAL}: one of them was changed"
    if manifest.run_id != run.id:
        yield run.folder, f"was renamed from {manifest.run_id}"
    yield from _differences(run.folder, manifest.files)
    for name in runs.sealed_files(run.folder):
        if name not in manifest.files:
            yield run.folder / name, "was added after the run was sealed"


def _chain_faults(
    workspace: Workspace, manifests: list[Manifest], links: list[Link], head: Head | None
) -> Iterator[tuple[Path, str]]:
    hashes = {link.run_id: link.manifest_sha256 for link in links}
    witnesses: list[tuple[Link, str]] = [
        (each.previous, f"run {each.run_id}") for each in manifests if each.previous
    ]
    head_file = workspace.root / runs.HEAD
    if head:
        witnesses.append((head, runs.HEAD))
        if runs.read_head(workspace) == head and head_file.read_bytes() != runs.head_bytes(head):
            yield head_file, "was changed"
    elif links and not workspace.is_held("writer"):
        yield head_file, "is missing or damaged, so the removal of the last run would not show"
    for link, witness in witnesses:
        folder = workspace.runs / link.run_id
        if not folder.is_dir():
            yield folder, f"was removed, though {witness} names it"
        elif hashes.get(link.run_id) != link.manifest_sha256:
            yield folder / runs.MANIFEST, f"is not the one that {witness} recorded"


def _artifact_faults(
    workspace: Workspace, manifests: list[Manifest], folders: list[Path]
) -> Iterator[tuple[Path, str]]:
    users: dict[Path, dict[str, str]] = {}
    for manifest in manifests:
        for entry in manifest.artifacts:
            folder = workspace.root / "artifacts" / entry.step / entry.key
            users.setdefault(folder, {})[manifest.run_id] = entry.record_sha256
    for folder in sorted({*folders, *users}):
        used = users.get(folder, {})
        suffix = f" (used by run {', '.join(used)})" if used else ""
        faults = [
            fault
            for sha256 in sorted(set(used.values()))
            for fault in _differences(folder, {RECORD: sha256})
        ]
        try:
            faults += _differences(folder, read_record(folder).files)
            intact_record(folder)
        except (FileNotFoundError, ValueError, InputError):
            faults = faults or [(folder / RECORD, "was changed or removed")]
        yield from ((path, problem + suffix) for path, problem in faults)


def _ledger_faults(
    workspace: Workspace, manifests: list[Manifest]
) -> tuple[int, list[tuple[Path, str]]]:
    known = {each.run_id: each.ledger for each in manifests if each.ledger}
    if not workspace.ledger.exists():
        used = any(state.last_delivery for state in known.values())
        return 0, [(workspace.ledger, "was removed")] * (
            used or any(workspace.root.glob("deliveries/*"))
        )
    faults: list[tuple[Path, str]] = []
    try:
        with open_ledger(workspace, as_stored=True) as ledger:
            faults += [(workspace.ledger, fault) for fault in ledger.broken_seals()]
            entries, readings = ledger.entries(), ledger.readings()
    except (InputError, duckdb.Error, ValueError) as error:
        if isinstance(error, LedgerBusy):
            raise
        return 0, [*faults, (workspace.ledger, "is damaged and cannot be read")]
    seals = {entry.entry: entry.seal for entry in entries}
    for run_id, state in known.items():
        if state.last_entry and seals.get(state.last_entry) != state.seal:
            problem = f"no longer holds its entries as run {run_id} saw them"
            faults.append((workspace.ledger, problem))
    kept = {(each.sha256, each.file) for each in readings} | {
        (rates["sha256"], rates["file"])
        for each in readings
        if "edition" in each.settings and (rates := each.settings.get("rates"))  # since format 2
    }
    for sha256, name in sorted(kept):
        faults += _differences(workspace.delivered(sha256, name).parent, {name: sha256})
    return len({each.delivery for each in readings}), faults
