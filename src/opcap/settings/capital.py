"""`[capital]`, `[dependence]` and `[[cells]]`: what is simulated."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from opcap.settings.base import NamedFile, Section, Versioned

DependenceName = Literal["zero", "full", "gaussian", "student_t"]


class CapitalSettings(Versioned):
    confidence: float = 0.999
    years: int = Field(1_000_000, ge=1_000, le=100_000_000)
    seed: int = 1
    measure: Literal["var", "cvar"] = "var"
    deduct_expected_loss: bool = False
    provisions: float | None = Field(None, ge=0)  # the most that the deduction may take
    income: float | None = None  # a year's, for the firm's RAROC; default: the sum of the lines'
    line_income: dict[str, float] = {}
    insurance_relief_limit: float = Field(0.2, ge=0, le=1)
    control_limit: float = Field(0.25, ge=0, lt=1)  # the largest adjustment, up or down
    work_limit: float = Field(1e12, gt=0)  # simulated losses in one run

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
    headline: DependenceName = "full"
    correlation: float | NamedFile | None = None  # default: estimated
    degrees_of_freedom: float | None = Field(None, ge=1, le=1000)  # default: estimated
    shrinkage: float | None = Field(None, ge=0, le=1)  # of an estimate; default: from its noise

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

    name: str = Field(min_length=1)
    frequency: dict[str, Any]
    severity: dict[str, Any]
    business_line: str | None = None
    event_type: str | None = None


class ReviewSettings(Versioned):
    """`[review]`: the evidence for a validator. It moves no figure."""

    FIRST_EDITION = {"backtest": False, "sensitivity": False}

    backtest: bool = Field(True, description="Refit as of each earlier year end.")
    sensitivity: bool = Field(True, description="Give capital under other data and choices.")
