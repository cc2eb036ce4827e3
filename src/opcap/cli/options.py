"""Options that the commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from opcap.core.errors import InputError

Config = Annotated[
    Path | None,
    Parameter(name="--config", help="Settings file (TOML)."),
]
WorkspaceConfig = Annotated[
    Path | None,
    Parameter(name="--config", help="Settings file (TOML). Default: opcap.toml in the workspace."),
]
Json = Annotated[
    bool,
    Parameter(name="--json", negative="", help="Print one JSON document instead of tables."),
]
WorkspaceDir = Annotated[
    Path | None,
    Parameter(
        name="--workspace",
        help="Folder of the ledger and the runs. Default: $OPCAP_WORKSPACE, or ./opcap-workspace.",
    ),
]
Verbose = Annotated[
    bool,
    Parameter(name="--verbose", negative="", help="Show Prefect's logs."),
]
ConfirmRetire = Annotated[
    bool,
    Parameter(
        name="--confirm-retire",
        negative="",
        help="Accept a full extract that retires over a fifth of the ledger's events.",
    ),
]


def existing_file(path: Path) -> Path:
    """Refuse a mistyped path before anything is started or stored."""
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path; it is relative to {Path.cwd()}.")
    return path.absolute()
