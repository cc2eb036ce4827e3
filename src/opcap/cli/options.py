"""Options that the commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

Config = Annotated[
    Path | None,
    Parameter(name="--config", help="Settings file (TOML)."),
]
Json = Annotated[
    bool,
    Parameter(name="--json", negative="", help="Print one JSON document instead of tables."),
]
WorkspaceDir = Annotated[
    Path | None,
    Parameter(name="--workspace", help="Folder that holds the ledger, artifacts and runs."),
]
