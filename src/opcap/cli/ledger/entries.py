"""`opcap deliveries` and `opcap withdraw`."""

from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.terminal import print_json, print_warnings, say, show
from opcap.report.formats import Money

_LISTED = {
    *("file", "kind", "mode", "entity", "sha256", "received_at", "received_by"),
    *("changes", "effect"),
}


def deliveries(
    *, config: Config = None, workspace: WorkspaceDir = None, json: Json = False
) -> None:
    """List the files that the ledger took, oldest first, with what each one changed."""
    from opcap.report.sections.ledger import amendments_table, deliveries_table
    from opcap.runs.store.deliveries import state_after, withdrawals
    from opcap.runs.store.ledger import open_ledger
    from opcap.runs.store.workspace import Workspace

    with open_ledger(Workspace.open(workspace), as_stored=True) as ledger:
        entries, held = ledger.entries(), ledger.deliveries()
    states = [state_after(entries, entity) for entity in {None, *(each.entity for each in held)}]
    in_force = {each.delivery for state in states for each in state.in_force}
    withdrawn = withdrawals(entries)
    if json:
        listed = [
            {
                "id": each.delivery,
                **each.model_dump(include=_LISTED),
                **each.report.model_dump(include={"rows_read", "rows_quarantined"}),
                "in_force": each.delivery in in_force,
                "withdrawn": each.delivery in withdrawn,
                "withdrawal": (entry := withdrawn.get(each.delivery))
                and entry.model_dump(include={"reason", "made_by", "made_at"}),
            }
            for each in held
        ]
        amendments = [each.model_dump(exclude={"readings"}) for each in states[0].amendments]
        print_json({"deliveries": listed, "amendments": amendments})
    elif not held:
        say("There is no delivery yet. `opcap ingest FILE` makes one.")
    else:
        status = dict.fromkeys(withdrawn, "withdrawn") | dict.fromkeys(in_force, "in force")
        show(deliveries_table(held, status), amendments_table(states[0].amendments))


def withdraw(
    delivery: int,
    /,
    *,
    reason: str,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Take a delivery back, as if it had never come. Nothing is erased, and sealed runs stand.

    Parameters
    ----------
    delivery
        Its id, as `opcap deliveries` lists it.
    reason
        Why, for the record.
    """
    from opcap.cli.progress import progress
    from opcap.report.sections.ledger import effect_tables
    from opcap.runs.store.ledger import open_ledger, withdrawal
    from opcap.runs.store.workspace import Workspace

    opened = Workspace.open(workspace)
    with (
        progress() as status,
        opened.writing(status.waiting),
        open_ledger(opened, write=True) as ledger,
    ):
        entry = withdrawal.withdraw(ledger, delivery, reason)
        held = ledger.deliveries()[delivery - 1]
    if json:
        found = {"id": delivery, "file": held.file, "withdrawn": True}
        print_json(found | entry.model_dump(exclude={"readings"}))
        return
    say(f"Delivery {delivery} ({held.file}) is withdrawn. The next run leaves it out.")
    show(*effect_tables(entry.effect, Money(held.report.currency, held.report.unit)))
    print_warnings(entry.warnings)
