"""`[severity]`, `[uncertainty]` and `[external]`: how severities are fitted."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from opcap.core.labels import label_key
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
Method = Literal["smooth", "best_fit"]
ThresholdRule = Literal["spliced_cdf", "gpd_cdf", "hill", "likelihood"]


class FitSettings(Section):
    """All that the fit of one sample depends on."""

    families: tuple[FamilyName, ...] = Field(
        get_args(FamilyName), min_length=1, description="The candidates of best_fit."
    )
    tail_threshold: float | None = Field(
        None,
        gt=0,
        description="Where a spliced family's GPD tail starts. Default: by `threshold_rule`.",
    )
    threshold_rule: ThresholdRule = Field("likelihood", description="How that threshold is chosen.")
    minimum_tail: int = Field(25, ge=5, description="The fewest losses above a chosen threshold.")
    cap: float | None = Field(
        None, gt=0, description="The largest possible single loss. It makes every mean finite."
    )
    censored_at: float | None = Field(
        None,
        gt=0,
        description="A limit at which losses were recorded, although they were larger. The "
        "smoothed tail takes a loss of exactly this amount as at least this amount. "
        "best_fit refuses it.",
    )
    significance: float = Field(0.05, ge=0.001, lt=0.5, description="Of the goodness-of-fit tests.")
    test_replicates: int = Field(
        1000, ge=100, le=100_000, description="The most bootstrap samples for a test's p-value."
    )
    stop_early: bool = Field(True, description="Stop a bootstrap once its verdict is settled.")
    finite_mean_margin: float = Field(
        6.0, ge=0, description="Added to the BIC of a candidate that has no finite mean."
    )
    tail_test_margin: float = Field(
        2.0, ge=0, description="Added to the BIC of one that fails `ad2_upper`, and passes `ad2`."
    )
    rejection_margin: float = Field(
        12.0, ge=0, description="Added to the BIC of one that fails both."
    )

    @property
    def limit(self) -> float | None:
        """The amount at which a recorded loss is censored. A cap censors too."""
        return self.censored_at or self.cap

    def overridden(self, override: "Override | None") -> "FitSettings":
        """With one cell's own choices in the place of the general ones."""
        given = {name: getattr(self, name) for name in FitSettings.model_fields}
        if override is None:
            return FitSettings(**given)
        families = (*self.families, override.family) if override.family else self.families
        if override.tail_threshold and not any(name.endswith("_gpd") for name in families):
            families += ("lognormal_gpd", "weibull_gpd")
        own = {"tail_threshold", "cap", "censored_at"}
        given |= override.model_dump(include=own, exclude_none=True)
        return FitSettings(**given | {"families": tuple(dict.fromkeys(families))})


class Override(Section):
    """`[severity.cells."NAME"]`: the user's own choice for one cell, and why."""

    family: FamilyName | None = Field(
        None, description="The family that best_fit takes. The other candidates are still fitted."
    )
    tail_threshold: float | None = Field(None, gt=0, description="As under `[severity]`.")
    cap: float | None = Field(None, gt=0, description="As under `[severity]`.")
    reason: str | None = Field(None, description="Why. The run keeps it.")
    censored_at: float | None = Field(None, gt=0, description="As under `[severity]`.")
    method: Method | None = Field(
        None,
        description="This cell's method. Where no `method` is set here or under [severity], a "
        "`family` or a `tail_threshold` means best_fit.",
    )

    @property
    def chooses_model(self) -> bool:
        return self.family is not None or self.tail_threshold is not None

    @model_validator(mode="after")
    def _overrides_something(self) -> Self:
        if not (self.chooses_model or self.cap or self.censored_at or self.method):
            raise ValueError(
                "nothing is pinned. Give a family, a tail_threshold, a cap or a method"
            )
        if self.tail_threshold and self.family and not self.family.endswith("_gpd"):
            raise ValueError(
                f"{self.family} has no tail_threshold. Remove it, or pin lognormal_gpd or "
                "weibull_gpd"
            )
        return self


class PriorSettings(Section):
    """`[severity.prior]`: what the smoothed tail assumes before it sees a loss."""

    tail_index: float = Field(
        0.45,
        ge=0.15,
        le=1.5,
        description="The typical local tail index of the one loss in 5,000. Higher is heavier. "
        "Every index of the prior moves in proportion.",
    )
    spread: float = Field(
        1.0, ge=0.5, le=4, description="Multiplies the prior's deviation of the log of that index."
    )
    sharing: bool = Field(True, description="Whether cells inform each other's tails.")


class SeveritySettings(FitSettings):
    method: Method = Field(
        "smooth",
        description="smooth: one tail curve for each cell. best_fit: the family that fits best. "
        "Where it is not set, `families` or a `tail_threshold` means best_fit.",
    )
    prior: PriorSettings = Field(
        PriorSettings(), description="What the smoothed tail assumes before it sees a loss."
    )
    benchmark: bool = Field(
        True,
        description="Whether best_fit is fitted too, beside the smoothed tail. It takes most of "
        "the time.",
    )
    minimum_losses: int = Field(
        30,
        ge=1,
        description="A cell with fewer is flagged as thin. Under best_fit it borrows its severity.",
    )
    cells: dict[str, Override] = Field({}, description="Your own choices for one cell.")

    @model_validator(mode="before")
    @classmethod
    def _implied_methods(cls, given: Any) -> Any:
        """Settings from before `method` keep their meaning. A run's always name `families`."""
        if not isinstance(given, dict) or "method" in given:
            return given
        if "families" in given or given.get("tail_threshold") is not None:
            return given | {"method": "best_fit"}
        if not isinstance(cells := given.get("cells"), dict):
            return given

        def implied(cell: Any) -> Any:
            table = cell.model_dump(exclude_none=True) if isinstance(cell, Override) else cell
            if isinstance(table, dict) and (table.get("family") or table.get("tail_threshold")):
                return table | {"method": table.get("method") or "best_fit"}
            return cell

        return given | {"cells": {name: implied(cell) for name, cell in cells.items()}}

    @model_validator(mode="after")
    def _censoring_is_smoothed(self) -> Self:
        for own in (None, *self.cells.values()):
            if (own or self).censored_at and ((own and own.method) or self.method) == "best_fit":
                raise ValueError('censored_at needs method = "smooth". Set that, or remove it')
        return self

    def override_of(self, cell: str) -> Override | None:
        named = (own for name, own in self.cells.items() if label_key(name) == label_key(cell))
        return next(named, None)

    def method_of(self, cell: str) -> Method:
        own = self.override_of(cell)
        return own.method if own and own.method else self.method

    def of_cell(self, cell: str) -> FitSettings:
        return self.overridden(self.override_of(cell))

    def shared(self) -> FitSettings:
        """Without the cells' own tables, so that a change to one cell refits no other."""
        return self.overridden(None)


class UncertaintySettings(Section):
    replicates: int = Field(
        200, ge=0, le=100_000, description="For the intervals: at least 20, or 0 for none."
    )
    level: float = Field(0.95, ge=0.5, lt=1, description="The coverage of an interval.")

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if 0 < self.replicates < 20:
            raise ValueError("an interval needs at least 20 replicates. Set 0 to have none")
        return self


class ExternalSettings(Section):
    """Other firms' losses. They inform severities, and never frequencies."""

    file: NamedFile = Field(description="A loss file. It needs no dates.")
    threshold: float | None = Field(
        None,
        ge=0,
        description="Its collection threshold, in its own units. Default: its smallest loss.",
    )
    scaling: float = Field(1.0, gt=0, description="Multiplies its amounts and its threshold.")
    weight: float = Field(
        1.0, gt=0, le=1, description="What one of its losses counts for, beside one of the firm's."
    )
    reading: LossSettings = Field(LossSettings(), description="How to read it.")

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.threshold is not None and self.reading.collection_threshold is not None:
            raise ValueError("threshold and reading.collection_threshold are one thing. Keep one")
        return self
