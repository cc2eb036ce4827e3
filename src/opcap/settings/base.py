"""What the sections of the settings share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, field_validator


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


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return (folder / path.expanduser()).absolute()


# A file that a setting names, relative to the settings file. A run keeps a copy of each one.
NamedFile = Annotated[Path, AfterValidator(_beside_settings)]
