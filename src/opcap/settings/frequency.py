"""`[frequency]` and `[calendar]`: how losses are counted over time."""

from typing import Literal

from pydantic import Field

from opcap.settings.base import Section, Versioned

CountFamily = Literal["poisson", "negative_binomial"]


class FrequencySettings(Versioned):
    families: tuple[CountFamily, ...] = Field(("poisson", "negative_binomial"), min_length=1)
    period: Literal["month", "quarter", "year"] = "month"
    significance: float = Field(0.05, gt=0, lt=0.5)


class CalendarSettings(Section):
    """A fiscal year is named by the calendar year in which it ends."""

    system: Literal["gregorian", "jalali"] = "gregorian"
    first_month: int = Field(1, ge=1, le=12)
