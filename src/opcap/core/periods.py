"""Months, quarters and years of the user's calendar: Gregorian, fiscal or Jalali.

Months are numbered so that `month // 3` is a quarter and `month // 12` is the year's name.
"""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Protocol

import jdatetime

from opcap.core.errors import InputError

_YEARS = {"gregorian": range(1900, 2200), "jalali": range(1279, 1579)}


class CalendarRule(Protocol):
    @property
    def system(self) -> str: ...

    @property
    def first_month(self) -> int: ...


@dataclass(frozen=True)
class Calendar:
    settings: CalendarRule

    @property
    def _shift(self) -> int:
        return (13 - self.settings.first_month) % 12

    def month_of(self, day: date) -> int:
        local = jdatetime.date.fromgregorian(date=day) if self.settings.system == "jalali" else day
        return local.year * 12 + local.month - 1 + self._shift

    def first_day(self, month: int) -> date:
        year, offset = divmod(month - self._shift, 12)
        if self.settings.system == "jalali":
            return jdatetime.date(year, offset + 1, 1).togregorian()
        return date(year, offset + 1, 1)

    def last_day(self, month: int) -> date:
        return self.first_day(month + 1) - timedelta(days=1)

    def quarter_before(self, day: date) -> str:
        """The last quarter that had ended when this day began."""
        return quarter_name(self.month_of(day) - 3)

    def last_month_of(self, quarter: str) -> int:
        found = re.fullmatch(r"(\d{4})[- ]?Q([1-4])", quarter.strip().upper())
        if not found:
            raise InputError(f"--as-of: '{quarter}' is not a quarter. Write it like 2024Q4.")
        if int(found[1]) not in _YEARS[self.settings.system]:
            raise InputError(
                f"--as-of: {found[1]} is not a year of the {self.settings.system.title()} calendar "
                "that the settings use. Mend the year, or set `system` under [calendar]."
            )
        return int(found[1]) * 12 + int(found[2]) * 3 - 1

    def quarter_end(self, quarter: str) -> date:
        return self.last_day(self.last_month_of(quarter))


def quarter_name(month: int) -> str:
    return f"{month // 12}Q{month % 12 // 3 + 1}"
