"""`opcap runs` and `opcap show`."""

from typing import TYPE_CHECKING

from opcap.cli import terminal
from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.run import print_run
from opcap.cli.terminal import print_json, say
from opcap.core.wording import count
from opcap.report.document import Column, Table, facts
from opcap.report.formats import Kind

if TYPE_CHECKING:
    from opcap.runs.store.deliveries import Delivery
    from opcap.runs.store.manifest import Manifest

_LISTED = {"run_id", "status", "error", "trigger", "started_by", "started_at", "as_of", "capital"}


def runs(*, config: Config = None, workspace: WorkspaceDir = None, json: Json = False) -> None:
    """List the runs in a workspace, oldest first."""
    from opcap.runs.store.runs import history
    from opcap.runs.store.workspace import Workspace

    damaged: list[str] = []
    manifests = history(Workspace.open(workspace), lambda error: damaged.append(str(error)))
    for message in damaged:
        say(f"A run cannot be listed: {message}", "red", stderr=True)
    if json:
        listed = [manifest.model_dump(include=_LISTED) for manifest in manifests]
        print_json({"runs": listed, "damaged": damaged})
    elif not manifests and not damaged:
        say("There is no run yet. `opcap run` makes one.")
    else:
        columns = [
            Column("Run", "run_id", Kind.CODE),
            Column("Status", "status", Kind.TEXT),
            Column("As of", "as_of", Kind.TEXT),
            Column("Started by", _starter, Kind.TEXT),
            Column("Files given", lambda manifest: ", ".join(manifest.offered), Kind.TEXT),
            Column("Capital", "capital"),
        ]
        terminal.show(Table("Runs", manifests, columns, None, most_rows=len(manifests)))


def show(
    run: str = "latest",
    /,
    *,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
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
    if json:
        summary = found.summary() if found.is_completed else {"run_id": found.id}
        settings = found.document(SETTINGS) if SETTINGS in manifest.files else None
        provenance = {"manifest": manifest, "manifest_sha256": sha256, "settings": settings}
        print_json(summary | {"status": manifest.status, "error": manifest.error} | provenance)
        return

    from opcap.report.sections.provenance import run_facts

    rows = [
        ("Status", manifest.status + (f": {manifest.error}" if manifest.error else ""), Kind.TEXT),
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
    if found.is_completed:
        print_run(found)


def describe_delivery(delivery: "Delivery") -> str:
    report, changes = delivery.report, delivery.changes
    words = f"{delivery.file} ({delivery.kind}, {delivery.mode}): {count(report.rows_read, 'row')}"
    words += f", {report.rows_quarantined:,} quarantined."
    if changes:
        words += " Events: " + ", ".join(f"{number:,} {what}" for what, number in changes) + "."
    return words


def _starter(manifest: "Manifest") -> str:
    return f"{manifest.started_by} ({manifest.trigger.replace('_', ' ')})"
