"""What changes no figure: execution, the inbox, the schedule, access and the report."""

import os
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from opcap.settings.base import Section


class ExecutionSettings(Section):
    threads: int | None = Field(
        None, ge=1, le=1024, description="How many steps run at once. Default: all cores."
    )
    dask: str | None = Field(
        None, description="The address of a Dask scheduler whose workers share the workspace."
    )

    @property
    def thread_count(self) -> int:
        if self.threads:
            return self.threads
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1


class InboxSettings(Section):
    delivery: Literal["increment", "full", "append"] = Field(
        "increment", description="How a file in the inbox is taken, as `opcap ingest` would."
    )
    settle_seconds: float = Field(
        5, ge=0.1, description="How long a file must stay unchanged before it is taken."
    )
    wait_for_marker: bool = Field(
        False, description="Take a file NAME only once its sender has written NAME.done."
    )
    stuck_minutes: float = Field(
        60, gt=0, description="How long a file may wait before `opcap status` fails."
    )


class AccessSettings(Section):
    group: str | None = Field(
        None, description="A system group whose members may use the workspace. Default: none."
    )
    password: bool | None = Field(
        None,
        description="Whether `opcap serve` asks for a password. Default: true, except on a "
        "workspace that release 0.1.0 made.",
    )
    send_details: bool = Field(
        False,
        description="Send cells' names, errors and the capital table to the server that "
        "PREFECT_API_URL names.",
    )


class ScheduleSettings(Section):
    cron: str | None = Field(
        None, description="When to run. Default: 06:00 on the 10th of the month after each quarter."
    )
    timezone: str = Field("UTC", description="The time zone of `cron`, such as Europe/Berlin.")
    overdue_hours: float = Field(
        24,
        ge=0,
        le=8760,
        description="How late a quarter's run may be before `opcap status` fails.",
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{name}' is no time zone. Write it like Europe/Berlin") from None
        return name


class ReportSettings(Section):
    title: str = Field(
        "Operational risk capital", min_length=1, max_length=200, description="The heading."
    )
    firm: str | None = Field(None, max_length=200, description="The name beside it.")
    currency: str | None = Field(
        None,
        max_length=40,
        description="Shown beside amounts. Default: the one that the inputs state.",
    )
    unit: float | None = Field(
        None,
        gt=0,
        description="1000 where the losses are in thousands. Default: the loss file's, or "
        "`[formulas] loss_unit`.",
    )
    most_cells: int = Field(
        80, ge=0, description="How many of the largest cells get plots. The tables list every cell."
    )
