"""`[losses]`: how a loss file is read, validated and turned into events."""

from datetime import date
from typing import Literal

from pydantic import Field

from opcap.settings.files import FileSettings


class LossSettings(FileSettings):
    columns: dict[str, str] = {}
    quarantine_limit: float = Field(0.01, ge=0, le=1)

    collection_threshold: float | None = Field(None, ge=0)
    repeated_ids: Literal["sum", "latest"] | None = None
    window_start: date | None = None
    window_end: date | None = None
    retire_limit: float = Field(0.2, ge=0, le=1)
