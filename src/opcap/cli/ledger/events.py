"""`opcap event` and `opcap export`."""

from pathlib import Path

from opcap.cli.options import Config, Json, WorkspaceConfig, WorkspaceDir
from opcap.cli.terminal import print_json, say, show
from opcap.core.wording import amount, count
from opcap.report.formats import Money


def event(
    event_id: str, /, *, config: Config = None, workspace: WorkspaceDir = None, json: Json = False
) -> None:
    """Show one event: its postings now, and each delivery or withdrawal that changed it.

    Parameters
    ----------
    event_id
        The id, as the loss file has it.
    """
    from opcap.report.sections.ledger import event_blocks
    from opcap.runs.store.ledger import open_ledger
    from opcap.runs.store.ledger.story import event_history
    from opcap.runs.store.workspace import Workspace

    with open_ledger(Workspace.open(workspace)) as ledger:
        found, state = event_history(ledger, event_id), ledger.state()
    if json:
        print_json(found)
    else:
        show(*event_blocks(found, Money(state.currency, state.unit)))


def export(
    file: Path,
    /,
    *,
    entity: str | None = None,
    config: WorkspaceConfig = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Write the ledger's losses as a full extract, which loads to the same losses.

    Parameters
    ----------
    file
        A .csv or .xlsx file. Only an earlier export is overwritten.
    entity
        Only this entity's losses.
    """
    from opcap.runs.store.ledger.export import export_ledger
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    opened = Workspace.open(workspace)
    path = opened.config(config)
    found = export_ledger(opened, file, entity, load_settings(path).losses if path else None)
    if json:
        print_json(found)
    else:
        say(
            f"Wrote {count(found.rows, 'row')} of {count(found.events, 'event')} to {file}, with "
            f"a gross amount of {amount(found.gross_loss)}."
        )
