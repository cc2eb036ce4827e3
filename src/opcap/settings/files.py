"""Settings that settle how any input file is read."""

from typing import Literal

from opcap.settings.base import Section


class FileSettings(Section):
    """Needed only where a file is ambiguous."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
