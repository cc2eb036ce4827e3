"""`[formulas]`: the limits of the standard formulas."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, StringConstraints, model_validator

from opcap.settings.base import Section
from opcap.settings.files import FileSettings

Formula = Literal["standardised_basel3", "standardised_basel2", "basic_indicator", "solvency2"]
Regime = Literal["basel", "eu", "uk"]
IlmRule = Literal["basel", "one", "all_buckets"]
Share = Annotated[float, Field(gt=0, le=1)]
Currency = Annotated[str, StringConstraints(pattern="^[A-Za-z]{3}$", to_upper=True)]


class Solvency2Rates(Section):
    """The factors of Article 204 of Delegated Regulation (EU) 2015/35."""

    life_premiums: Share = Field(0.04, description="Of life premiums, less unit-linked ones.")
    non_life_premiums: Share = Field(0.03, description="Of non-life premiums.")
    growth_allowance: float = Field(
        1.2, ge=1, description="Premiums above this multiple of last year's are charged twice."
    )
    life_provisions: Share = Field(0.0045, description="Of life provisions, less unit-linked ones.")
    non_life_provisions: Share = Field(0.03, description="Of non-life provisions.")
    bscr_cap: Share = Field(0.3, description="The share of the BSCR that caps the basic charge.")
    unit_linked_expenses: Share = Field(0.25, description="Of unit-linked expenses.")


class FormulaSettings(FileSettings):
    """Limits are in whole units of the currency. Unset, they are Basel's in euros."""

    currency: Currency | None = Field(None, description="Of the financials. Default: the file's.")
    unit: PositiveFloat | None = Field(
        None, description="1000 where the financials are in thousands. Default: the file's."
    )
    loss_unit: PositiveFloat = Field(
        1, description="The same for a loss file that states none. Results are in this unit."
    )
    last_year: int | None = Field(
        None, description="Default: the latest year that had ended by the as-of quarter."
    )
    applies: Formula | None = Field(
        None, description="The regulatory figure. Default: the first that has any of its items."
    )

    # Basel II
    alpha: Share = Field(0.15, description="The basic indicator's share of gross income.")
    betas: dict[str, Share] = Field(
        {}, description="A line's beta, where it is not Basel's or the line is not."
    )

    # Basel III
    regime: Regime | None = Field(
        None, description="The EU and the UK fix the loss multiplier at 1. Default: Basel's rule."
    )
    ilm: IlmRule | None = Field(
        None,
        description="When losses count in the multiplier: by Basel's rule, never, or in the first "
        "bucket too. It wins over `regime`.",
    )
    euro_rate: PositiveFloat | None = Field(
        None, description="Units of the currency for one euro. It converts Basel's limits."
    )
    bucket_limits: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None, description="Of the business indicator. Default: EUR 1bn and 30bn."
    )
    loss_threshold: float | None = Field(
        None, ge=0, description="The net loss from which an event counts. Default: EUR 20,000."
    )
    higher_loss_threshold: PositiveFloat | None = Field(
        None,
        description="For the second half of OR1. Default: EUR 100,000, or with no rate five times "
        "the lower.",
    )
    marginal_coefficients: tuple[Share, Share, Share] = Field(
        (0.12, 0.15, 0.18), description="Of the business indicator's slice in each bucket."
    )
    interest_cap: Share = Field(0.0225, description="Of interest-earning assets.")
    loss_multiple: PositiveFloat = Field(15, description="Times the mean annual loss.")
    ilm_exponent: PositiveFloat = Field(0.8, description="Of LC / BIC in the multiplier.")
    loss_years: int = Field(10, ge=1, le=50, description="The years of losses that are averaged.")
    minimum_loss_years: int = Field(5, ge=1, description="With fewer, the multiplier is 1.")
    first_loss_year: int | None = Field(
        None,
        ge=1279,
        le=2199,
        description="The first year of good loss data. Default: the ledger's first complete year.",
    )
    meets_loss_data_standards: bool = Field(
        True, description="False sets the multiplier to 1, and says why in OR1's row 12."
    )
    excluded_events: tuple[str | int, ...] = Field(
        (), description="Ids whose exclusion from the loss component the supervisor approved."
    )
    divested_events: tuple[str | int, ...] = Field(
        (), description="The same for divested activities, which need no least size or age."
    )
    divested_indicator: float = Field(
        0,
        ge=0,
        description="What divested activities would add to the business indicator, for OR2's rows "
        "6a and 6b. The financials must already be without them.",
    )

    solvency2: Solvency2Rates = Field(
        Solvency2Rates(), description="The factors of Solvency II's Article 204."
    )

    @property
    def ilm_rule(self) -> IlmRule:
        return self.ilm or ("one" if self.regime in ("eu", "uk") else "basel")

    @property
    def exclusions(self) -> list[str]:
        return [str(event) for event in (*self.excluded_events, *self.divested_events)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.bucket_limits and self.bucket_limits[0] >= self.bucket_limits[1]:
            raise ValueError("bucket_limits must rise, as in [1e9, 30e9]")
        if self.minimum_loss_years > self.loss_years:
            raise ValueError("minimum_loss_years exceeds loss_years, so losses would never count")
        if self.first_loss_year and self.last_year and self.first_loss_year > self.last_year:
            raise ValueError("first_loss_year is after last_year, so no losses would count")
        return self
