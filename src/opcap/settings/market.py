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
    name: str = Field(
        "",
        min_length=1,
        max_length=80,
        description='Default: made of the rest, such as `"arma(1,3)-garch-t"`.',
    )
    ar: int = Field(1, ge=0, le=10, description="The mean's autoregressive order.")
    ma: int = Field(
        0,
        ge=0,
        le=10,
        description="Its moving-average order. Left out, it is 4 for egarch, and 3 for garch and "
        "fiegarch.",
    )
    innovations: InnovationName = Field(
        "normal", description="The distribution of the standardised errors."
    )
    regimes: int | None = Field(
        None, ge=2, le=5, description="For markov_switching only. Default: 3."
    )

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

    date: str | None = Field(None, description='The header of the dates. `""` ignores them.')
    price: str | None = Field(None, description="The header of the prices.")
    returns: str | None = Field(
        None, description="The header of the returns, in the place of prices."
    )

    @model_validator(mode="after")
    def _one_series(self) -> Self:
        if self.price and self.returns:
            raise ValueError("name either `price` or `returns`, not both")
        return self


class DateRange(Section):
    first: datetime.date = Field(description="The first day that is left out.")
    last: datetime.date = Field(description="The last day that is left out.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("`last` is before `first`. Swap them")
        return self


class SeriesChoice(Section):
    """The settings that turn a file's rows into returns."""

    returns_unit: ReturnsUnit | None = Field(
        None,
        description="Needed for a file of returns. Also the unit of the parameters; for prices, "
        "decimal.",
    )
    returns_kind: Literal["log", "simple"] = Field(
        "log", description="What a file's returns are. Simple ones are converted."
    )
    exclude: tuple[datetime.date, ...] = Field(
        (), description="Days whose price is dropped. The next return spans the gap."
    )
    exclude_ranges: tuple[DateRange, ...] = Field((), description="Spans of days to leave out.")
    exclude_lines: tuple[int, ...] = Field(
        (), description="Lines to leave out, for a file without dates."
    )
    rebased: tuple[datetime.date, ...] = Field(
        (), description="Days whose return is dropped, as the series changed its base."
    )
    rebased_lines: tuple[int, ...] = Field((), description="The same, for a file without dates.")
    confirmed: tuple[datetime.date, ...] = Field(
        (), description="Days of suspect moves that are real."
    )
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

    window: int = Field(
        1000, ge=100, description="The days in each fit. The backtest needs 250 more."
    )
    refit_every: int = Field(50, ge=1, description="The days between fits.")
    confidence: Confidence = Field(0.99, description="Of the ranking and the MCR.")
    other_confidences: tuple[Confidence, ...] = Field(
        (0.95,), description="Levels that are backtested too. 99% always is."
    )
    horizon: int = Field(10, ge=1, le=60, description="Of the MCR, in days.")
    paths: int = Field(
        2500,
        ge=1000,
        le=100_000,
        description="Simulated for each of the last 60 days' VaR, and 20 times as many for the "
        "latest.",
    )
    variance_start: VarianceStart = Field(
        "mean_square",
        description="A recursion starts from the errors' mean square, or from a backcast of the "
        "first 75 days.",
    )
    max_iterations: int = Field(500, ge=1, description="Of each search for the highest likelihood.")

    @property
    def confidences(self) -> tuple[float, ...]:
        """The ranking's level first. The traffic light needs 99% whatever else is asked for."""
        return tuple(dict.fromkeys((self.confidence, 0.99, *self.other_confidences)))


class MarketSettings(FileSettings, SeriesChoice, BacktestPlan):
    columns: PriceColumns = Field(
        PriceColumns(), description="Headers, where they are not the usual ones."
    )
    exclude: tuple[datetime.date, ...] | RowFilter = Field(  # type: ignore[assignment]
        (), description="A list of dates to leave out, or columns with the values to leave out."
    )
    quarantine_limit: float = Field(
        0.01, ge=0, le=1, description="The share of rows that may fail validation."
    )
    models: tuple[MarketModel, ...] = Field(
        _usual_models(),
        min_length=1,
        description="The models to fit. Default: markov_switching, and each other family with "
        "each kind of innovations.",
    )
    benchmark: str | None = Field(
        None,
        description="The name of the model that the others are tested against. Default: the first.",
    )
    significance: float = Field(
        0.05,
        gt=0,
        lt=0.5,
        description="Of the tests that a model must pass, and of the confidence set.",
    )
    position: float | None = Field(
        None,
        gt=0,
        description="What the position is worth, so that capital is also given in money.",
    )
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
