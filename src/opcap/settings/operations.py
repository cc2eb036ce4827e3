"""`[execution]`, `[inbox]` and `[schedule]`: when and where runs happen. They move no figure."""

import os
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from opcap.settings.base import Section


class ExecutionSettings(Section):
    threads: int | None = Field(None, ge=1, le=1024)
    dask: str | None = None  # a scheduler's address

    @property
    def thread_count(self) -> int:
        if self.threads:
            return self.threads
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1


class InboxSettings(Section):
    delivery: Literal["increment", "full"] = "increment"
    settle_seconds: float = Field(5, ge=0.1)  # how long a file must stay unchanged


class ScheduleSettings(Section):
    cron: str | None = None  # default: 06:00 on the 10th of the month after each quarter
    timezone: str = "UTC"

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{name}' is no time zone. Write it like Europe/Berlin") from None
        return name
