"""What the sections of the settings share."""

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

# Of the methods: 1 is release 0.1.0's, and 2 is 0.2.0's.
EDITION = 2


class Section(BaseModel):
    """One table of the TOML file. An unknown key is an error.

    A validator that raises ValueError says the cause and the fix; the loader adds the file and key.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _numbers_are_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        """Pydantic would take "10.000" for ten, and true for one."""
        wanted = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, str | bool) and wanted in (float, int, float | None, int | None):
            raise ValueError(
                f"must be a number, but is {value!r}. Write it without quotes or thousands marks"
            )
        return value


class Versioned(Section):
    """A section whose methods have been corrected since the first release.

    A sealed run must replay to its figures, so code that corrects a result keeps the earlier way
    for an earlier `edition`. Each section is told the edition of the settings that hold it.
    """

    edition: int = Field(EDITION, exclude=True)
    # For settings added since: the values that give the first edition's behaviour.
    FIRST_EDITION: ClassVar[dict[str, Any]] = {}

    @model_validator(mode="before")
    @classmethod
    def _of_the_edition(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, dict) and (info.context or {}).get("edition") == 1:
            return cls.FIRST_EDITION | given | {"edition": 1}
        return given


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    if "\0" in str(path):
        raise ValueError("a file's name cannot hold a null character")
    # Unlike Path.expanduser, this leaves a name such as ~$rates.xlsx as it is.
    return (folder / os.path.expanduser(path)).absolute()  # noqa: PTH111


# A file that a setting names, relative to the settings file. A run keeps a copy of each one.
NamedFile = Annotated[Path, AfterValidator(_beside_settings)]
