"""`[formulas]`: the limits of the standard formulas."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, StringConstraints, model_validator

from opcap.settings.base import Section
from opcap.settings.files import FileSettings

Formula = Literal["standardised_basel3", "standardised_basel2", "basic_indicator", "solvency2"]
Share = Annotated[float, Field(gt=0, le=1)]
Currency = Annotated[str, StringConstraints(pattern="^[A-Za-z]{3}$", to_upper=True)]


class Solvency2Rates(Section):
    """The factors of Article 204 of Delegated Regulation (EU) 2015/35."""

    life_premiums: Share = 0.04
    non_life_premiums: Share = 0.03
    growth_allowance: float = Field(1.2, ge=1)
    life_provisions: Share = 0.0045
    non_life_provisions: Share = 0.03
    bscr_cap: Share = 0.3
    unit_linked_expenses: Share = 0.25


class FormulaSettings(FileSettings):
    # What the amounts are in. The file may state its own currency and unit instead.
    currency: Currency | None = None
    unit: PositiveFloat | None = None  # 1000 where the financials are in thousands
    loss_unit: PositiveFloat = 1  # the same for the loss file; results are given in this unit
    last_year: int | None = None  # default: the latest that had ended by the as-of quarter
    applies: Formula | None = None  # default: the first, in the order above, that has its items

    # Basel II
    alpha: Share = 0.15
    betas: dict[str, Share] = {}  # business line to beta, where it is not Basel's

    # Basel III. Limits are in whole units of the currency; unset, they are Basel's in euros.
    euro_rate: PositiveFloat | None = None  # units of the currency for one euro
    bucket_limits: tuple[PositiveFloat, PositiveFloat] | None = None
    loss_threshold: float | None = Field(None, ge=0)
    higher_loss_threshold: PositiveFloat | None = None  # for the second half of OR1
    marginal_coefficients: tuple[Share, Share, Share] = (0.12, 0.15, 0.18)
    interest_cap: Share = 0.0225
    loss_multiple: PositiveFloat = 15
    ilm_exponent: PositiveFloat = 0.8
    ilm: Literal["basel", "one", "all_buckets"] = "basel"
    loss_years: int = Field(10, ge=1, le=50)
    minimum_loss_years: int = Field(5, ge=1)
    excluded_events: tuple[str | int, ...] = ()  # ids whose exclusion the supervisor approved

    solvency2: Solvency2Rates = Solvency2Rates()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.bucket_limits and self.bucket_limits[0] >= self.bucket_limits[1]:
            raise ValueError("bucket_limits must rise, as in [1e9, 30e9]")
        if self.minimum_loss_years > self.loss_years:
            raise ValueError("minimum_loss_years exceeds loss_years, so losses would never count")
        return self
