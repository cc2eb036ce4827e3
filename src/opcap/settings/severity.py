"""`[severity]`, `[uncertainty]` and `[external]`: how severities are fitted."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from opcap.settings.base import NamedFile, Section
from opcap.settings.losses import LossSettings

# The registry. `NAME` is the `FAMILY` of lda/severity/distributions/NAME.py, and `NAME_gpd` is
# that family spliced with a GPD tail. Simplest first.
FamilyName = Literal[
    "exponential",
    "gamma",
    "weibull",
    "lognormal",
    "loglogistic",
    "gpd",
    "stable",
    "lognormal_gpd",
    "weibull_gpd",
]
ThresholdRule = Literal["spliced_cdf", "gpd_cdf", "hill", "likelihood"]


class FitSettings(Section):
    """All that the fit of one sample depends on."""

    families: tuple[FamilyName, ...] = Field(get_args(FamilyName), min_length=1)
    tail_threshold: float | None = Field(None, gt=0)
    threshold_rule: ThresholdRule = "likelihood"
    minimum_tail: int = Field(25, ge=5)
    cap: float | None = Field(None, gt=0)
    significance: float = Field(0.05, ge=0.001, lt=0.5)
    test_replicates: int = Field(1000, ge=100, le=100_000)
    stop_early: bool = True
    # What each of these adds to a candidate's BIC when the families are compared.
    finite_mean_margin: float = Field(6.0, ge=0)
    tail_test_margin: float = Field(2.0, ge=0)  # it fails ad2_upper, and passes ad2
    rejection_margin: float = Field(12.0, ge=0)  # it fails both

    def overridden(self, override: "Override | None") -> "FitSettings":
        """With one cell's own choices in the place of the general ones."""
        given = {name: getattr(self, name) for name in FitSettings.model_fields}
        if override is None:
            return FitSettings(**given)
        families = (*self.families, override.family) if override.family else self.families
        if override.tail_threshold and not any(name.endswith("_gpd") for name in families):
            families += ("lognormal_gpd", "weibull_gpd")
        given |= override.model_dump(include={"tail_threshold", "cap"}, exclude_none=True)
        return FitSettings(**given | {"families": tuple(dict.fromkeys(families))})


class Override(Section):
    """`[severity.cells."NAME"]`: the user's own choice for one cell, and why."""

    family: FamilyName | None = None
    tail_threshold: float | None = Field(None, gt=0)
    cap: float | None = Field(None, gt=0)
    reason: str | None = None

    @model_validator(mode="after")
    def _overrides_something(self) -> Self:
        if self.family is None and self.tail_threshold is None and self.cap is None:
            raise ValueError("nothing is pinned. Give a family, a tail_threshold or a cap")
        if self.tail_threshold and self.family and not self.family.endswith("_gpd"):
            raise ValueError(
                f"{self.family} has no tail_threshold. Remove it, or pin lognormal_gpd or "
                "weibull_gpd"
            )
        return self


class SeveritySettings(FitSettings):
    minimum_losses: int = Field(30, ge=1)  # a cell with fewer borrows its severity
    cells: dict[str, Override] = {}

    def shared(self) -> FitSettings:
        """Without the cells' own tables, so that a change to one cell refits no other."""
        return self.overridden(None)


class UncertaintySettings(Section):
    replicates: int = Field(200, ge=0, le=100_000)  # 0: no intervals
    level: float = Field(0.95, ge=0.5, lt=1)

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if 0 < self.replicates < 20:
            raise ValueError("an interval needs at least 20 replicates. Set 0 to have none")
        return self


class ExternalSettings(Section):
    """Other firms' losses. They inform severities, and never frequencies."""

    file: NamedFile
    threshold: float | None = Field(None, ge=0)  # in the file's units; default: its smallest loss
    scaling: float = Field(1.0, gt=0)  # multiplies its amounts and its threshold
    weight: float = Field(1.0, gt=0, le=1)  # what one of its losses counts for, beside one of ours
    reading: LossSettings = LossSettings()

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.threshold is not None and self.reading.collection_threshold is not None:
            raise ValueError("threshold and reading.collection_threshold are one thing. Keep one")
        return self
