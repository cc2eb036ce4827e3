"""The change of each figure other than the modelled capital, in parts that add up."""

from typing import Literal

from opcap.core.results import Result, ResultWarning
from opcap.runs.change import SettingChange

Branch = Literal["formulas", "insurers", "market"]
Measure = Literal["amount", "share", "number", "text"]


class ChangePart(Result):
    cause: str
    title: str
    change: float


class Driver(Result):
    """Something that the figure rests on, in both runs."""

    title: str
    before: float | str | None
    after: float | str | None
    measure: Measure = "amount"


class CountedLoss(Result):
    """An event's net loss in Basel III's loss component, over the years that each run used."""

    event_id: str | None
    description: str | None
    before: float
    after: float


class FigureChange(Result):
    """Amounts are in the later run's unit. Where a run lacks the figure, there are no parts."""

    branch: Branch
    figure: str  # its field in the summary
    title: str
    measure: Measure
    before: float | None
    after: float | None
    change: float | None
    parts: tuple[ChangePart, ...] = ()  # each measured with those before it in place
    drivers: tuple[Driver, ...] = ()
    losses: tuple[CountedLoss, ...] = ()  # those that changed most
    settings: tuple[SettingChange, ...] = ()


class BranchChanges(Result):
    before: str  # the runs' ids
    after: str
    currency: str | None  # of the formulas
    unit: float
    figures: tuple[FigureChange, ...]
    warnings: tuple[ResultWarning, ...] = ()
