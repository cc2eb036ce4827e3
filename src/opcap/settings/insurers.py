"""`[insurers]`: the panel and its regression."""

from typing import Literal, Self

from pydantic import Field, model_validator

from opcap.settings.base import NamedFile, Section
from opcap.settings.files import FileSettings

Estimator = Literal["pooled", "fixed", "random", "fixed_egls"]


class Dummy(Section):
    """A factor that is 1 from one year on, or up to `to_year`, and 0 otherwise."""

    from_year: int
    to_year: int | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to_year is not None and self.to_year < self.from_year:
            raise ValueError("to_year is before from_year. Swap them")
        return self


class InsurerSettings(FileSettings):
    """A column that is not named here is found by its usual names."""

    company: str | None = None
    year: str | None = None
    response: str | None = None  # default: operating profit over the exposure
    response_unit: Literal["decimal", "percent"] | None = None  # of cells without a % sign
    factors: tuple[str, ...] | None = None
    dummies: dict[str, Dummy] = {}
    yearly_file: NamedFile | None = None  # economy-wide factors, one row a year
    exposure: str | None = None
    other_charges: tuple[str, ...] | None = None
    available_capital: str | None = None

    estimator: Estimator | None = None
    significance: float = Field(0.05, gt=0, lt=1)
    confidence: float = Field(0.99, ge=0.9, lt=1)
    resamples: int = Field(1000, ge=100, le=100_000)
    minimum_years: int = Field(3, ge=3)  # for a company's own coefficient; skewness needs three
    charge_basis: Literal["industry", "company"] = "industry"
    dominance_limit: float = Field(0.1, gt=0)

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
