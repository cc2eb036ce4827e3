"""The files that `opcap init` writes and `opcap demo` runs on."""

from pathlib import Path

from opcap.core.errors import InputError
from opcap.runs.store.files import publish, scratch_folder
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.workspace import Workspace

SETTINGS, TEMPLATE = "opcap.toml", "financials-template.xlsx"
FILES = {kind: f"{kind}.csv" for kind in ("losses", "insurers", "prices", "financials")}
PACKAGED_SETTINGS = Path(__file__).with_name(SETTINGS)
NAMES = (SETTINGS, *FILES.values(), TEMPLATE)

_SEED = 1


def write_example(folder: Path) -> None:
    # Imported here, so that the demo can start Prefect's server first.
    from opcap.example.bank import write_losses
    from opcap.example.financials import write_financials, write_template
    from opcap.example.insurers import write_panel
    from opcap.example.prices import write_prices

    writers = {
        "losses": write_losses,
        "insurers": write_panel,
        "prices": write_prices,
        "financials": write_financials,
    }
    with scratch_folder(folder) as draft:
        for kind, name in FILES.items():
            writers[kind](draft / name, _SEED)
        write_template(draft / TEMPLATE)
        (draft / SETTINGS).write_bytes(PACKAGED_SETTINGS.read_bytes())
        for name in NAMES:
            publish(draft / name, folder / name)


def refuse_real_workspace(workspace: Workspace) -> None:
    """The example is a full extract, so it would retire whatever the ledger holds."""
    with open_ledger(workspace) as ledger:
        used = bool(ledger.deliveries())
    if used and not (workspace.root / "example" / SETTINGS).exists():
        raise InputError(
            f"{workspace.root} holds data of its own, which the demo would replace with synthetic "
            "losses. Give the demo another --workspace."
        )
