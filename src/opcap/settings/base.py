"""What the sections of the settings share."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """One table of the TOML file. An unknown key is an error.

    A validator that raises ValueError says the cause and the fix; the loader adds the file and key.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return (folder / path.expanduser()).absolute()


# A file that a setting names, relative to the settings file. A run keeps a copy of each one.
NamedFile = Annotated[Path, AfterValidator(_beside_settings)]
