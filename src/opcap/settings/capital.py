"""`[capital]`, `[dependence]` and `[[cells]]`: what is simulated."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from opcap.settings.base import NamedFile, Section, Versioned

DependenceName = Literal["zero", "full", "gaussian", "student_t"]


class CapitalSettings(Versioned):
    confidence: float = Field(0.999, description="Of VaR and CVaR, from 0.5 to 0.99999.")
    years: int = Field(
        1_000_000,
        ge=1_000,
        le=100_000_000,
        description="Simulated years. Raised, with a warning, until ten lie beyond VaR.",
    )
    seed: int = Field(
        1, description="Of every branch. One seed gives the same figures on any number of threads."
    )
    measure: Literal["var", "cvar"] = Field(
        "var", description="What capital is. CVaR is the mean loss beyond VaR."
    )
    deduct_expected_loss: bool = Field(
        False, description="Take expected loss off capital. An infinite one is never deducted."
    )
    provisions: float | None = Field(
        None, ge=0, description="The most that the deduction may take."
    )
    income: float | None = Field(
        None,
        description="The firm's net profit of a year, for RAROC. Default: the sum of the lines'.",
    )
    line_income: dict[str, float] = Field({}, description="The same for each business line.")
    insurance_relief_limit: float = Field(
        0.2,
        ge=0,
        le=1,
        description="The most that insurance takes off, as a share of the firm's capital before "
        "it.",
    )
    control_limit: float = Field(
        0.25, ge=0, lt=1, description="The largest control adjustment, up or down."
    )
    work_limit: float = Field(
        1e12,
        gt=0,
        description="A larger run is refused. Work is the years times the losses drawn, plus 100 "
        "for each cell and year.",
    )

    @property
    def simulated_years(self) -> int:
        """With fewer than ten years beyond VaR, even its standard error means nothing."""
        return max(self.years, round(10 / (1 - self.confidence)))

    @field_validator("confidence")
    @classmethod
    def _a_high_share(cls, confidence: float) -> float:
        if not 0.5 <= confidence <= 0.99999:
            raise ValueError(
                f"must be from 0.5 to 0.99999, but is {confidence:g}. Write 99.9% as 0.999"
            )
        return confidence

    @model_validator(mode="after")
    def _provisions_are_used(self) -> Self:
        if self.provisions is not None and not self.deduct_expected_loss:
            raise ValueError(
                "provisions limit the deduction of expected loss, which is off. Set "
                "deduct_expected_loss = true, or remove provisions"
            )
        return self


class DependenceSettings(Versioned):
    headline: DependenceName = Field(
        "full", description="The total that is reported as capital. All four are always computed."
    )
    correlation: float | NamedFile | None = Field(
        None,
        description="One number for every pair, or a matrix file. Default: estimated, or 0 "
        "without a history.",
    )
    degrees_of_freedom: float | None = Field(
        None,
        ge=1,
        le=1000,
        description="Of the Student t copula. Default: estimated, or 4 without enough history.",
    )
    shrinkage: float | None = Field(
        None,
        ge=0,
        le=1,
        description="0 keeps the raw estimates, and 1 gives one common correlation. Default: from "
        "their noise.",
    )

    @field_validator("correlation", mode="before")
    @classmethod
    def _a_correlation_or_a_file(cls, given: Any) -> Any:
        if given is None or isinstance(given, str | Path):
            return given
        if isinstance(given, bool) or not isinstance(given, int | float):
            raise ValueError("must be one number, or the name of a file that holds a matrix")
        if not -1 <= given <= 1:
            raise ValueError(f"a correlation lies between -1 and 1, but this is {given:g}")
        return given


class GivenCell(Section):
    """A model given, not fitted. Each distribution is a table of `family` and its parameters."""

    name: str = Field(
        min_length=1,
        description="Its name. It replaces a fitted cell of that name, with a warning.",
    )
    frequency: dict[str, Any] = Field(
        description='The count in a year, such as `{ family = "poisson", mean = 100 }`.'
    )
    severity: dict[str, Any] = Field(
        description='The size of a loss, such as `{ family = "lognormal", mu = 9, sigma = 2 }`.'
    )
    business_line: str | None = Field(None, description="Its line. Default: from its name.")
    event_type: str | None = Field(None, description="Its type. Default: from its name.")


class ReviewSettings(Versioned):
    """`[review]`: the evidence for a validator. It moves no figure."""

    FIRST_EDITION = {"backtest": False, "sensitivity": False}

    backtest: bool = Field(True, description="Refit as of each earlier year end.")
    sensitivity: bool = Field(True, description="Give capital under other data and choices.")
