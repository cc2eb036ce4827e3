"""`[market]`: prices, models and the backtest."""

import datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from opcap.core.wording import suggestion
from opcap.settings.base import Section
from opcap.settings.files import FileSettings, RowFilter

InnovationName = Literal["normal", "t", "skew_t"]
ReturnsUnit = Literal["percent", "decimal"]
VarianceStart = Literal["mean_square", "backcast"]
Confidence = Annotated[float, Field(ge=0.8, le=0.999)]

# The register of models, with each one's usual orders. `market/models/` has a module of each name.
FAMILIES = {
    "garch": {"ma": 3},
    "egarch": {"ma": 4},
    "fiegarch": {"ma": 3},
    "markov_switching": {"regimes": 3},
}


class MarketModel(Section):
    """One model to fit. What is left out takes the family's usual value."""

    family: str = Field(description=f"One of {', '.join(FAMILIES)}.")
    name: str = Field("", min_length=1, max_length=80)
    ar: int = Field(1, ge=0, le=10)
    ma: int = Field(0, ge=0, le=10)
    innovations: InnovationName = "normal"
    regimes: int | None = Field(None, ge=2, le=5)

    @model_validator(mode="before")
    @classmethod
    def _usual_values(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        family = str(given.get("family"))
        if "family" in given and family not in FAMILIES:
            raise ValueError(f"'{family}' is not a model family. {suggestion(family, FAMILIES)}")
        full = {"ar": 1, "ma": 0, "innovations": "normal", **FAMILIES.get(family, {}), **given}
        if "regimes" in FAMILIES.get(family, {}):
            name = f"{family}({full['regimes']})-ar({full['ar']})"
        else:
            name = f"arma({full['ar']},{full['ma']})-{family}-{full['innovations']}"
        return {"name": name[:80], **full}

    @model_validator(mode="after")
    def _suits_family(self) -> Self:
        if "regimes" not in FAMILIES[self.family]:
            if self.regimes is not None:
                raise ValueError(f"{self.family} has no regimes. Remove `regimes`")
        elif self.ma or self.innovations != "normal":
            raise ValueError(
                f"{self.family} is an autoregression with normal innovations in each regime. "
                "Remove `ma` and `innovations`"
            )
        return self


def _usual_models() -> tuple[MarketModel, ...]:
    return tuple(
        MarketModel(family=family, innovations=innovations)
        for family, orders in FAMILIES.items()
        for innovations in (("normal",) if "regimes" in orders else get_args(InnovationName))
    )


class PriceColumns(Section):
    """Headings in the file, where they are not the usual ones."""

    date: str | None = None
    price: str | None = None
    returns: str | None = None

    @model_validator(mode="after")
    def _one_series(self) -> Self:
        if self.price and self.returns:
            raise ValueError("name either `price` or `returns`, not both")
        return self


class DateRange(Section):
    first: datetime.date
    last: datetime.date

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("`last` is before `first`. Swap them")
        return self


class SeriesChoice(Section):
    """The settings that turn a file's rows into returns."""

    returns_unit: ReturnsUnit | None = None
    returns_kind: Literal["log", "simple"] = "log"
    exclude: tuple[datetime.date, ...] = ()
    exclude_ranges: tuple[DateRange, ...] = ()
    exclude_lines: tuple[int, ...] = ()
    rebased: tuple[datetime.date, ...] = ()
    rebased_lines: tuple[int, ...] = ()
    confirmed: tuple[datetime.date, ...] = ()
    confirmed_lines: tuple[int, ...] = Field(
        (), description="Lines of suspect moves that are real, for a file without dates."
    )

    @field_validator("exclude", "rebased", "confirmed", mode="before")
    @classmethod
    def _not_numbers(cls, days: Any) -> Any:
        if isinstance(days, list) and any(isinstance(day, int | float) for day in days):
            raise ValueError(
                "write dates as 2020-03-30. Line numbers go in `exclude_lines`, `rebased_lines` "
                "or `confirmed_lines`"
            )
        return days


class BacktestPlan(Section):
    """The settings that one model's forecasts depend on."""

    window: int = Field(1000, ge=100)
    refit_every: int = Field(50, ge=1)
    confidence: Confidence = 0.99
    other_confidences: tuple[Confidence, ...] = (0.95,)
    horizon: int = Field(10, ge=1, le=60)
    paths: int = Field(2500, ge=1000, le=100_000)
    variance_start: VarianceStart = "mean_square"
    max_iterations: int = Field(500, ge=1)

    @property
    def confidences(self) -> tuple[float, ...]:
        """The ranking's level first. The traffic light needs 99% whatever else is asked for."""
        return tuple(dict.fromkeys((self.confidence, 0.99, *self.other_confidences)))


class MarketSettings(FileSettings, SeriesChoice, BacktestPlan):
    columns: PriceColumns = PriceColumns()
    exclude: tuple[datetime.date, ...] | RowFilter = Field(  # type: ignore[assignment]
        (), description="A list of dates to leave out, or columns with the values to leave out."
    )
    quarantine_limit: float = Field(0.01, ge=0, le=1)
    models: tuple[MarketModel, ...] = Field(_usual_models(), min_length=1)
    benchmark: str | None = None
    significance: float = Field(0.05, gt=0, lt=0.5)
    position: float | None = Field(None, gt=0)
    stress_start: datetime.date | None = Field(
        None,
        description="The first day of the twelve months that set the stressed VaR. By default "
        "they are those with the highest VaR.",
    )

    @field_validator("stress_start", mode="before")
    @classmethod
    def _not_a_number(cls, day: Any) -> Any:
        if isinstance(day, int | float):
            raise ValueError("write a date, such as 2008-03-01")
        return day

    @model_validator(mode="after")
    def _names_are_clear(self) -> Self:
        names = [model.name for model in self.models]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(
                    f"two models are called '{name}'. Remove one, or give it another `name`"
                )
        if self.benchmark is not None and self.benchmark not in names:
            raise ValueError(
                f"the benchmark '{self.benchmark}' is not one of the models. "
                + suggestion(self.benchmark, names)
            )
        return self

    @property
    def series_choice(self) -> SeriesChoice:
        given = {name: getattr(self, name) for name in SeriesChoice.model_fields}
        # A filter by column has already acted, as the file was read.
        return SeriesChoice(**given | ({"exclude": ()} if isinstance(self.exclude, dict) else {}))

    @property
    def plan(self) -> BacktestPlan:
        return BacktestPlan(**{name: getattr(self, name) for name in BacktestPlan.model_fields})
