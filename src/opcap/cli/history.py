"""`opcap runs`, `opcap show` and `opcap approve`."""

from typing import TYPE_CHECKING, Any

from opcap.cli import terminal
from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.screen import Details, Open, open_report, print_run
from opcap.cli.terminal import print_json, say
from opcap.core.errors import WorkspaceChanged
from opcap.report.document import Column, Table, facts
from opcap.report.formats import Kind

if TYPE_CHECKING:
    from opcap.runs.store.approvals import Approval
    from opcap.runs.store.manifest import Manifest
    from opcap.runs.store.workspace import Workspace

_LISTED = {
    *("run_id", "status", "error", "trigger", "started_by", "started_at"),
    *("entity", "as_of", "capital", "capital_unit"),
}


def runs(
    *,
    entity: str | None = None,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """List the runs in a workspace, oldest first, and mark those that were approved.

    Parameters
    ----------
    entity
        Only this entity's runs.
    """
    from opcap.runs.store.deliveries import same_entity
    from opcap.runs.store.runs import history
    from opcap.runs.store.workspace import Workspace

    damaged: list[str] = []
    opened = Workspace.open(workspace)
    manifests = history(opened, lambda error: damaged.append(str(error)))
    for message in damaged:
        say(f"A run cannot be listed: {message}", "red", stderr=True)
    if entity is not None:
        manifests = [each for each in manifests if same_entity(each.entity, entity)]
    given = _approvals(opened, damaged)
    if json:
        listed = [
            each.model_dump(include=_LISTED) | _approval_fields(each.run_id, given)
            for each in manifests
        ]
        print_json({"runs": listed, "damaged": damaged})
    elif not manifests and not damaged:
        whose = "" if entity is None else f" of '{entity}'"
        say(f"There is no run{whose} yet. `opcap run` makes one.")
    else:
        has_entities = any(each.entity for each in manifests)
        has_units = any(each.capital_unit for each in manifests)
        columns = [
            Column("Run", "run_id", Kind.CODE),
            Column("Status", lambda manifest: _status(manifest, given), Kind.TEXT),
            Column("Entity", "entity", Kind.TEXT, "group", on_terminal=has_entities),
            Column("As of", "as_of", Kind.TEXT),
            Column("Started by", _starter, Kind.TEXT),
            Column("Files given", lambda manifest: ", ".join(manifest.offered), Kind.TEXT),
            Column("Capital", "capital"),
            Column("Unit", "capital_unit", Kind.TEXT, on_terminal=has_units),
        ]
        terminal.show(Table("Runs", manifests, columns, None, most_rows=len(manifests)))


def show(
    run: str = "latest",
    /,
    *,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
    details: Details = False,
    open: Open = False,
) -> None:
    """Show who started a run, on what data, settings and versions, and with what result.

    Parameters
    ----------
    run
        A run's id, a unique prefix of one, or `latest`.
    """
    from opcap.runs.store.files import hash_file
    from opcap.runs.store.runs import MANIFEST, SETTINGS, find_run
    from opcap.runs.store.workspace import Workspace

    found = find_run(Workspace.open(workspace), run)
    manifest, sha256 = found.manifest, hash_file(found.folder / MANIFEST)
    if open:
        open_report(found)
    approval = _approval_fields(found.id, _approvals(found.workspace, []))
    if json:
        summary = found.summary() if found.is_completed else {"run_id": found.id}
        settings = found.document(SETTINGS) if SETTINGS in manifest.files else None
        provenance = {"manifest": manifest, "manifest_sha256": sha256, "settings": settings}
        provenance |= approval
        print_json(summary | {"status": manifest.status, "error": manifest.error} | provenance)
        return

    from opcap.report.sections.ledger import amendments_table, describe_delivery
    from opcap.report.sections.provenance import run_facts

    rows = [
        ("Status", manifest.status + (f": {manifest.error}" if manifest.error else ""), Kind.TEXT),
        *(("Approved", _approval_words(each), Kind.TEXT) for each in approval["approvals"]),
        *run_facts(manifest, manifest.as_of),
        ("Settings", found.folder / SETTINGS if SETTINGS in manifest.files else None, Kind.CODE),
        ("Manifest hash", sha256, Kind.CODE),
    ]
    terminal.show(facts("The run", rows, None))
    if manifest.ledger:
        say("\nDeliveries in force", "bold")
        for each in manifest.ledger.in_force:
            say(f"  {each.delivery}. {describe_delivery(each)}")
            say(f"     {each.received_at:%Y-%m-%d} by {each.received_by}, sha256 {each.sha256}")
        terminal.show(amendments_table(manifest.ledger.amendments))
    if found.is_completed:
        print_run(found, details=details)


def approve(
    run: str,
    /,
    *,
    by: str,
    note: str | None = None,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Mark the run that was reported for its quarter. This is a record and not a login.

    The next quarter's change is measured from it. A later approval for the same quarter supersedes
    this one, and both stay on record.

    Parameters
    ----------
    run
        A run's id, a unique prefix of one, or `latest`.
    by
        Who approved it. The name is recorded as it is given.
    note
        For the record, such as the meeting that approved it.
    """
    from opcap.cli.progress import progress
    from opcap.runs.audit.approval import approve_run
    from opcap.runs.store.approvals import LIMITS
    from opcap.runs.store.files import hash_file
    from opcap.runs.store.runs import find_run
    from opcap.runs.store.workspace import Workspace

    opened = Workspace.open(workspace)
    with progress() as status, opened.writing(status.waiting):
        approval, doubts = approve_run(find_run(opened, run, completed=True), by, note)
    sha256 = hash_file(opened.approval(approval.number))
    if json:
        found = {"run_id": approval.run.run_id, "approved": True, "sha256": sha256}
        print_json(found | dict(approval) | {"warnings": doubts, "limits": LIMITS})
        return
    what = " of ".join(filter(None, [approval.as_of, approval.entity]))
    say(
        f"Run {approval.run.run_id} is approved{f' for {what}' if what else ''} by {approval.by}.",
        "bold",
    )
    if approval.supersedes:
        say(f"It supersedes approval {approval.supersedes}, which stays on record.")
    say(f"Approval {approval.number}, hash {sha256}")
    say(LIMITS, "dim")
    terminal.print_warnings(doubts)


def _approvals(workspace: "Workspace", damaged: list[str]) -> list["Approval"]:
    from opcap.runs.store.approvals import approvals

    try:
        return approvals(workspace)
    except WorkspaceChanged as error:
        damaged.append(str(error))
        say(f"Approvals cannot be shown: {error}", "red", stderr=True)
        return []


def _approval_fields(run_id: str, given: list["Approval"]) -> dict[str, Any]:
    """`approved` holds only until a later approval of the quarter supersedes the run's."""
    superseded = {each.supersedes for each in given}
    own = [
        dict(each) | {"superseded": each.number in superseded}
        for each in given
        if each.run.run_id == run_id
    ]
    return {"approved": any(not each["superseded"] for each in own), "approvals": own}


def _status(manifest: "Manifest", given: list["Approval"]) -> str:
    fields = _approval_fields(manifest.run_id, given)
    if not fields["approvals"]:
        return manifest.status
    return (
        f"approved by {fields['approvals'][-1]['by']}"
        if fields["approved"]
        else "approval superseded"
    )


def _approval_words(approval: dict[str, Any]) -> str:
    words = f"by {approval['by']} on {approval['approved_at']:%Y-%m-%d}"
    words += f" ({approval['note']})" if approval["note"] else ""
    return words + ", since superseded" * approval["superseded"]


def _starter(manifest: "Manifest") -> str:
    return f"{manifest.started_by} ({manifest.trigger.replace('_', ' ')})"
