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

    name: str = Field(min_length=1)
    once_in_years: float = Field(ge=1e-3, le=1e6)
    typical: float = Field(gt=0)  # the median loss
    severe: float = Field(gt=0)  # the loss exceeded one time in `severe_one_in`
    severe_one_in: float = Field(10, gt=2, le=1e6)
    cap: float | None = None
    cell: str | None = None
    business_line: str | None = None
    event_type: str | None = None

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

    name: str = Field("policy", min_length=1)
    cell: str | None = None
    business_line: str | None = None
    event_type: str | None = None
    deductible: float = Field(0, ge=0)  # for each loss
    limit: float | None = Field(None, gt=0)  # the most paid for one loss, above the deductible
    annual_limit: float | None = Field(None, gt=0)
    haircut: float = Field(0, ge=0, le=1)  # the share of payments that is not counted on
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

    business_line: str
    adjustment: float
    reason: Reason


class Exclusion(Section):
    """One event, out of the loss model. The formulas and the returns still count it."""

    event: str | int = Field(description="Its id.")
    reason: Reason = Field(description="Why it says nothing about the coming year.")


class Stress(Section):
    """A what-if for the cells that match every label given, or for all cells if none is."""

    name: str = Field(min_length=1)
    cell: str | None = None
    business_line: str | None = None
    event_type: str | None = None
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
