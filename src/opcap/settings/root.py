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
    ScheduleSettings,
)
from opcap.settings.report import ReportSettings
from opcap.settings.returns import ReturnsSettings
from opcap.settings.severity import ExternalSettings, SeveritySettings, UncertaintySettings


class Settings(Section):
    """Everything is optional."""

    edition: int = Field(EDITION, ge=1, le=EDITION)  # a run stores it; users need not set it
    losses: LossSettings = LossSettings()
    calendar: CalendarSettings = CalendarSettings()
    frequency: FrequencySettings = FrequencySettings()
    severity: SeveritySettings = SeveritySettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    capital: CapitalSettings = CapitalSettings()
    dependence: DependenceSettings = DependenceSettings()
    cells: tuple[GivenCell, ...] = ()
    external: ExternalSettings | None = None
    scenarios: tuple[Scenario, ...] = ()
    insurance: tuple[Policy, ...] = ()
    controls: tuple[ControlFactor, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    stress: tuple[Stress, ...] = ()
    review: ReviewSettings = ReviewSettings()
    insurers: InsurerSettings = InsurerSettings()
    market: MarketSettings = MarketSettings()
    formulas: FormulaSettings = FormulaSettings()
    returns: ReturnsSettings = ReturnsSettings()
    report: ReportSettings = ReportSettings()
    execution: ExecutionSettings = ExecutionSettings()
    inbox: InboxSettings = InboxSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    access: AccessSettings = AccessSettings()
