"""Scenarios, insurance, control factors, exclusions and stresses: what users add to the data."""

from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from opcap.settings.base import Section


def _recorded(reason: str) -> str:
    if not reason.strip():
        raise ValueError("an adjustment needs its reason on record. Write it here")
    return reason


Reason = Annotated[str, AfterValidator(_recorded)]


class Scenario(Section):
    """'Once in 25 years, typically 5 million, one time in ten above 40 million.'

    It is added to `cell`. Without one it stands as a cell of its own, under its `name`.
    """

    name: str = Field(
        min_length=1, description="Its name, and that of its cell where it stands alone."
    )
    once_in_years: float = Field(ge=1e-3, le=1e6, description="The mean time between its losses.")
    typical: float = Field(gt=0, description="The median loss.")
    severe: float = Field(
        gt=0, description="The loss that is exceeded one time in `severe_one_in`."
    )
    severe_one_in: float = Field(
        10, gt=2, le=1e6, description="How rare a loss above `severe` is, among its losses."
    )
    cap: float | None = Field(
        None, description="The largest possible loss. Default: that of `[severity]`."
    )
    cell: str | None = Field(
        None, description="The cell that it is added to. Default: it is a cell of its own."
    )
    business_line: str | None = Field(None, description="The line of a scenario that stands alone.")
    event_type: str | None = Field(None, description="The type of a scenario that stands alone.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.severe <= self.typical:
            raise ValueError(f"severe ({self.severe:g}) must be above typical ({self.typical:g})")
        if self.cap is not None and self.cap <= self.severe:
            raise ValueError(f"cap ({self.cap:g}) must be above severe ({self.severe:g})")
        if self.cell is not None and (self.business_line or self.event_type):
            raise ValueError(
                "a scenario added to a cell takes that cell's labels. Give cell, or "
                "business_line and event_type, but not both"
            )
        return self


class Policy(Section):
    """Insurance on the cells that match every label given, or on all cells if none is."""

    name: str = Field("policy", min_length=1, description="Its name in the report.")
    cell: str | None = Field(None, description="The one cell that it covers.")
    business_line: str | None = Field(None, description="The one line that it covers.")
    event_type: str | None = Field(None, description="The one type that it covers.")
    deductible: float = Field(0, ge=0, description="What the firm bears of each loss.")
    limit: float | None = Field(
        None,
        gt=0,
        description="The most paid for one loss, above the deductible. This or `annual_limit` is "
        "needed.",
    )
    annual_limit: float | None = Field(
        None, gt=0, description="The most paid in a year, for all its cells together."
    )
    haircut: float = Field(
        0, ge=0, le=1, description="The share of payments that is not counted on."
    )
    expires: date | None = Field(
        None, description="Its last day. It counts for less under a year away, and not at 90 days."
    )

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.limit is None and self.annual_limit is None:
            raise ValueError("a policy needs a limit for each loss, an annual_limit, or both")
        return self


class ControlFactor(Section):
    """A judgement on a line's business and controls: 0.1 makes its losses 10% larger."""

    business_line: str = Field(description="The line whose losses are scaled.")
    adjustment: float = Field(
        description="0.1 makes each loss 10% larger. At most `[capital] control_limit`, up or down."
    )
    reason: Reason = Field(description="Why, for the record.")


class Exclusion(Section):
    """One event, out of the loss model. The formulas and the returns still count it."""

    event: str | int = Field(description="Its id.")
    reason: Reason = Field(description="Why it says nothing about the coming year.")


class Stress(Section):
    """A what-if for the cells that match every label given, or for all cells if none is."""

    name: str = Field(min_length=1, description="Its name in the review.")
    cell: str | None = Field(None, description="The one cell that it acts on.")
    business_line: str | None = Field(None, description="The one line that it acts on.")
    event_type: str | None = Field(None, description="The one type that it acts on.")
    frequency: float = Field(1, gt=0, le=1000, description="Multiplies the mean count.")
    severity: float = Field(1, gt=0, le=1000, description="Multiplies every loss.")
    loss: float | None = Field(
        None, gt=0, description="One more loss of this size, in the one cell that is named."
    )

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.frequency == self.severity == 1 and self.loss is None:
            raise ValueError("nothing is stressed. Give a frequency or severity factor, or a loss")
        return self
