"""`[execution]` and `[inbox]`: how runs start and where they compute. No figure depends on them."""

import os
from typing import Literal

from pydantic import Field

from opcap.settings.base import Section


class ExecutionSettings(Section):
    threads: int | None = Field(None, ge=1, le=1024)

    @property
    def thread_count(self) -> int:
        if self.threads:
            return self.threads
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1


class InboxSettings(Section):
    delivery: Literal["increment", "full"] = "increment"
