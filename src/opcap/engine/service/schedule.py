"""When the quarterly run is due."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

from opcap.core.errors import InputError
from opcap.settings.root import Settings

# Prefect takes these names too.
_NAMED = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


@dataclass(frozen=True)
class Schedule:
    cron: str
    timezone: str

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """By default 06:00 on the 10th of the month after each quarter's end."""
        # Jalali quarters end about the 21st of March, June, September and December, so they fit.
        months = sorted((settings.calendar.first_month - 1 + 3 * n) % 12 + 1 for n in range(4))
        cron = settings.schedule.cron or f"0 6 10 {','.join(map(str, months))} *"
        return cls(cron, settings.schedule.timezone)

    def __str__(self) -> str:
        return f"{self.cron} ({self.timezone})"

    def due_after(self, moment: datetime) -> datetime | None:
        return self._step(moment, reverse=False)

    def due_by(self, moment: datetime) -> datetime | None:
        return self._step(moment + timedelta(seconds=1), reverse=True)

    def invalid(self) -> InputError:
        return InputError(
            f"schedule.cron: '{self.cron}' is no cron expression. '0 6 10 1,4,7,10 *' is 06:00 on "
            "the 10th of January, April, July and October."
        )

    def _step(self, moment: datetime, *, reverse: bool) -> datetime | None:
        # Prefect reads a sixth field as seconds.
        fields = _NAMED.get(self.cron.lower(), self.cron).replace("?", "*").split()[:5]
        try:
            times = CronSim(" ".join(fields), moment.astimezone(ZoneInfo(self.timezone)), reverse)
        except CronSimError as error:
            raise self.invalid() from error
        return next(times, None)
