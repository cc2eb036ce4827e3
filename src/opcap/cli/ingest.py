"""`opcap ingest`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from opcap.cli.options import Config, ConfirmRetire, Json, WorkspaceDir, existing_file
from opcap.cli.terminal import print_json, print_warnings, say
from opcap.core.wording import count


def ingest(
    file: Path,
    /,
    *,
    full: Annotated[bool, Parameter(negative="")] = False,
    confirm_retire: ConfirmRetire = False,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Add and restate loss events in the ledger, without a run.

    Parameters
    ----------
    file
        A loss file.
    full
        The file is the whole history: also retire the events that it lacks.
    """
    from opcap.cli.history import describe_delivery
    from opcap.cli.progress import progress
    from opcap.engine.steps import Steps
    from opcap.flows import intake
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    settings, file = load_settings(config), existing_file(file)
    opened = Workspace.open(workspace, create=True)
    with (
        progress() as status,
        opened.writing(status.waiting),
        intake.private_copies(opened, {"losses": file}) as copies,
    ):
        steps = Steps(opened.root, listener=status.step)
        checked = intake.validate(steps, copies, settings)
        folder = opened.root / "quarantine" / steps.artifacts()[0][1].key[:12]
        intake.refuse_rejected(opened, checked, folder, folder)
        arrival = intake.Arrival(copies, "full" if full else "increment", confirm_retire)
        (receipt,) = intake.store(opened, arrival, checked, settings)

    delivery = receipt.delivery
    quarantine = folder / intake.quarantine_name("losses") if folder.exists() else None
    if json:
        unchanged = {"added": 0, "restated": 0, "retired": 0}
        changes = delivery.model_dump()["changes"] | (unchanged if receipt.already_loaded else {})
        found = {"quarantine_file": quarantine, "warnings": delivery.report.warnings}
        print_json(receipt.model_dump() | {"changes": changes} | found)
    elif receipt.already_loaded:
        say(f"{file.name} is already in the ledger, as delivery {delivery.delivery}. No change.")
        if receipt.restated_since:
            say(
                f"Later deliveries replaced {count(receipt.restated_since, 'event')} of it, and "
                "they stand. To go back, send those rows in a file of their own.",
                "yellow",
            )
    else:
        say(f"Delivery {delivery.delivery}: {describe_delivery(delivery)}")
        if quarantine:
            say(f"Quarantined rows, with their reasons: {quarantine}")
        print_warnings(delivery.report.warnings)
