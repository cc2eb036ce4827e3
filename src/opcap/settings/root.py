"""The whole settings file: one field for each of its tables."""

from pydantic import Field

from opcap.settings.adjustments import ControlFactor, Exclusion, Policy, Scenario, Stress
from opcap.settings.base import EDITION, Section
from opcap.settings.capital import CapitalSettings, DependenceSettings, GivenCell, ReviewSettings
from opcap.settings.formulas import FormulaSettings
from opcap.settings.frequency import CalendarSettings, FrequencySettings
from opcap.settings.insurers import InsurerSettings
from opcap.settings.losses import LossSettings
from opcap.settings.market import MarketSettings
from opcap.settings.operations import (
    AccessSettings,
    ExecutionSettings,
    InboxSettings,
    ReportSettings,
    ScheduleSettings,
)
from opcap.settings.returns import ReturnsSettings
from opcap.settings.severity import ExternalSettings, SeveritySettings, UncertaintySettings


class Settings(Section):
    """Everything is optional."""

    edition: int = Field(
        EDITION,
        ge=1,
        le=EDITION,
        description="Which release's methods apply. A run stores it; users leave it out.",
    )
    losses: LossSettings = Field(
        LossSettings(), description="How the loss file is read, and which losses are modelled."
    )
    calendar: CalendarSettings = Field(
        CalendarSettings(), description="The firm's quarters and years."
    )
    frequency: FrequencySettings = Field(
        FrequencySettings(), description="The coming year's number of losses."
    )
    severity: SeveritySettings = Field(SeveritySettings(), description="The size of a loss.")
    uncertainty: UncertaintySettings = Field(
        UncertaintySettings(), description="The intervals around capital."
    )
    capital: CapitalSettings = Field(
        CapitalSettings(), description="The measure of capital, and its simulation."
    )
    dependence: DependenceSettings = Field(
        DependenceSettings(), description="How the cells are added."
    )
    cells: tuple[GivenCell, ...] = Field((), description="A cell whose model is given, not fitted.")
    external: ExternalSettings | None = Field(
        None, description="Other firms' losses. They inform severities, and never frequencies."
    )
    scenarios: tuple[Scenario, ...] = Field(
        (), description="A loss that the data lacks: a Poisson count of lognormal sizes."
    )
    insurance: tuple[Policy, ...] = Field(
        (), description="A policy on the cells that match every label given, or on all of them."
    )
    controls: tuple[ControlFactor, ...] = Field(
        (), description="A judgement on a line's business and controls."
    )
    exclusions: tuple[Exclusion, ...] = Field(
        (),
        description="An event that is out of the loss model. The formulas and the returns still "
        "count it.",
    )
    stress: tuple[Stress, ...] = Field(
        (), description="A what-if for the cells that match every label given, or for all of them."
    )
    review: ReviewSettings = Field(
        ReviewSettings(), description="The two slower parts of the review. They move no figure."
    )
    insurers: InsurerSettings = Field(
        InsurerSettings(),
        description="The insurers' panel and its regression. A column that is not named is found "
        "by its usual names.",
    )
    market: MarketSettings = Field(
        MarketSettings(), description="Prices, VaR models and their backtest."
    )
    formulas: FormulaSettings = Field(
        FormulaSettings(),
        description="The standard formulas. Amounts here are in whole units of the currency.",
    )
    returns: ReturnsSettings = Field(
        ReturnsSettings(), description="What COREP's forms need beyond the loss file."
    )
    report: ReportSettings = Field(
        ReportSettings(), description="How results are shown. Nothing here changes a figure."
    )
    execution: ExecutionSettings = Field(ExecutionSettings(), description="Where the work is done.")
    inbox: InboxSettings = Field(
        InboxSettings(), description="How `opcap serve` and `opcap watch` take files."
    )
    schedule: ScheduleSettings = Field(
        ScheduleSettings(), description="When `opcap serve` makes the quarterly run."
    )
    access: AccessSettings = Field(
        AccessSettings(), description="Who may use the workspace and its service."
    )
