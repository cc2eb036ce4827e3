"""`opcap ingest`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from opcap.cli.options import ConfirmRetire, Json, WorkspaceConfig, WorkspaceDir, existing_file
from opcap.cli.terminal import print_json, print_warnings, say, show
from opcap.core.errors import InputError
from opcap.core.wording import count
from opcap.report.formats import Money

Flag = Annotated[bool, Parameter(negative="")]


def ingest(
    file: Path,
    /,
    *,
    full: Flag = False,
    append: Flag = False,
    dry_run: Flag = False,
    confirm_retire: ConfirmRetire = False,
    config: WorkspaceConfig = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Add and restate loss events in the ledger, without a run.

    The file's rows replace all earlier rows of each event that it names.

    Parameters
    ----------
    file
        A loss file.
    full
        The file is the whole history: also retire the events that it lacks.
    append
        The rows are further postings of their events, such as late recoveries, and replace nothing.
    dry_run
        Show what would change, and store nothing.
    """
    from opcap.cli.progress import progress
    from opcap.flows.ingest import ingest_file, try_file
    from opcap.flows.intake import Arrival
    from opcap.report.sections.ledger import describe_delivery, effect_tables
    from opcap.runs.store import access
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    if full and append:
        raise InputError("--full replaces the ledger, and --append adds to it. Give one of them.")
    place = Workspace.at(workspace)
    settings, source = load_settings(place.config(config)), place.settings_from(config)
    arrival = Arrival(
        {"losses": existing_file(file)},
        "full" if full else "append" if append else "increment",
        confirm_retire,
        settings_from=source,
    )
    with progress() as status:
        if dry_run:
            done = try_file(place, arrival, settings, status.step)
        else:
            opened = Workspace.open(workspace, create=True)
            if doubt := access.secure(opened.root, settings.access.group):
                say(f"Warning: {doubt}", "yellow", stderr=True)
            with opened.writing(status.waiting):
                done = ingest_file(opened, arrival, settings, status.step)

    receipt, delivery = done.receipt, done.receipt.delivery
    if json:
        unchanged = {"added": 0, "restated": 0, "retired": 0}
        changes = delivery.model_dump()["changes"] | (unchanged if receipt.already_loaded else {})
        found = {
            "id": None if dry_run and not receipt.already_loaded else delivery.delivery,
            "dry_run": dry_run,
            "changes": changes,
            "effect": None if receipt.already_loaded else delivery.effect,
            "quarantine_file": done.quarantine_file,
            "warnings": done.warnings,
        }
        print_json(receipt.model_dump() | found)
    elif receipt.already_loaded:
        say(f"{file.name} is already in the ledger, as delivery {delivery.delivery}. No change.")
        if delivery.mode != arrival.mode and append:
            say(
                "It came without --append. To append it instead, first withdraw that delivery.",
                "yellow",
            )
        elif full and source == "defaults" and "edition" not in delivery.settings:
            say(
                "It stands as release 0.1.0 read it. To have it read anew, add --config with your "
                "settings, or with an empty file.",
                "yellow",
            )
        elif receipt.restated_since:
            say(
                f"Later deliveries replaced {count(receipt.restated_since, 'event')} of it, and "
                "they stand. To go back, send those rows in a file of their own.",
                "yellow",
            )
    else:
        lead = "Would be delivery" if dry_run else "Delivery"
        say(f"{lead} {delivery.delivery}: {describe_delivery(delivery)}")
        show(*effect_tables(delivery.effect, Money(delivery.report.currency, delivery.report.unit)))
        if done.quarantine_file:
            say(f"Quarantined rows, with their reasons: {done.quarantine_file}")
        print_warnings(done.warnings)
        if dry_run:
            say("\nThis was a dry run: nothing was stored.", "bold")
