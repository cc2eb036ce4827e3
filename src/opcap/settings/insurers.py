"""`[insurers]`: the panel and its regression."""

from typing import Literal, Self

from pydantic import Field, model_validator

from opcap.settings.base import NamedFile, Section
from opcap.settings.files import FileSettings

Estimator = Literal["pooled", "fixed", "random", "fixed_egls"]


class Dummy(Section):
    """A factor that is 1 from one year on, or up to `to_year`, and 0 otherwise."""

    from_year: int = Field(description="The first year in which it is 1.")
    to_year: int | None = Field(None, description="The last such year. Default: it has no end.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to_year is not None and self.to_year < self.from_year:
            raise ValueError("to_year is before from_year. Swap them")
        return self


class InsurerSettings(FileSettings):
    """A column that is not named here is found by its usual names."""

    company: str | None = Field(None, description="The column of companies.")
    year: str | None = Field(None, description="The column of years.")
    response: str | None = Field(
        None, description="The column to explain. Default: operating profit over the exposure."
    )
    response_unit: Literal["decimal", "percent"] | None = Field(
        None, description="Of its cells that have no % sign. Default: from the file."
    )
    factors: tuple[str, ...] | None = Field(None, description="The columns that explain it.")
    dummies: dict[str, Dummy] = Field(
        {}, description="Further factors that are 1 in some years and 0 in the others."
    )
    yearly_file: NamedFile | None = Field(
        None, description="A table of economy-wide factors, one row a year."
    )
    exposure: str | None = Field(None, description="The column that the coefficient is charged on.")
    other_charges: tuple[str, ...] | None = Field(
        None, description="The columns of the other risks' charges, for risk-based capital."
    )
    available_capital: str | None = Field(
        None, description="The column of capital, for solvency ratios."
    )

    estimator: Estimator | None = Field(
        None, description="Default: chosen by the F and Hausman tests."
    )
    significance: float = Field(0.05, gt=0, lt=1, description="Of the F, Hausman and size tests.")
    confidence: float = Field(0.99, ge=0.9, lt=1, description="Of the coefficient.")
    resamples: int = Field(1000, ge=100, le=100_000, description="For the intervals.")
    minimum_years: int = Field(
        3, ge=3, description="For a company to have a coefficient of its own."
    )
    charge_basis: Literal["industry", "company"] = Field(
        "industry",
        description="Charge each company at the industry's coefficient, or at its own where it "
        "has one.",
    )
    dominance_limit: float = Field(
        0.1, gt=0, description="A company that moves the coefficient by this share is flagged."
    )

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for key, names in (("factors", self.factors), ("other_charges", self.other_charges)):
            for name in names or ():
                if names and names.count(name) > 1:
                    raise ValueError(f"{key} names '{name}' twice. Remove one")
        if self.response in (self.factors or ()):
            raise ValueError(f"'{self.response}' is the response, so remove it from factors")
        if self.factors == () and not self.dummies:
            raise ValueError("factors is empty. Name at least one column that explains profit")
        return self
