"""`[frequency]` and `[calendar]`: how losses are counted over time."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from opcap.settings.base import Section, Versioned

CountFamily = Literal["poisson", "negative_binomial"]


class FrequencySettings(Versioned):
    FIRST_EDITION = {"trend": False, "year_effects": False}

    families: tuple[CountFamily, ...] = Field(
        ("poisson", "negative_binomial"),
        min_length=1,
        description="The count distributions that may be chosen.",
    )
    period: Literal["month", "quarter", "year"] = Field(
        "month",
        description="The period whose counts are fitted. A year needs a window of whole years.",
    )
    significance: float = Field(
        0.05, gt=0, lt=0.5, description="Of the test that chooses the negative binomial."
    )
    trend: bool = Field(True, description="Carry a trend in the counts on to the coming year.")
    year_effects: bool = Field(True, description="Let the rate vary from one year to the next.")
    exposure: dict[int, PositiveFloat] = Field(
        {},
        description="Income, transactions or the like by year, with the coming year's plan. The "
        "rate follows it in the place of time.",
    )

    @model_validator(mode="after")
    def _exposure_is_used(self) -> Self:
        if self.exposure and not self.trend:
            raise ValueError(
                "exposure takes the place of time in the trend, which is off. Remove one"
            )
        return self


class CalendarSettings(Section):
    """A fiscal year is named by the calendar year in which it ends."""

    system: Literal["gregorian", "jalali"] = Field(
        "gregorian",
        description="The calendar of quarters and years. Jalali quarters are named like 1403Q2.",
    )
    first_month: int = Field(
        1,
        ge=1,
        le=12,
        description="Of the fiscal year, which is named by the year in which it ends.",
    )
