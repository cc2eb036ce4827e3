"""What the settings ask to be simulated, with every name matched to a cell."""

from opcap.aggregate.insurance import Cover
from opcap.aggregate.model import CellModel
from opcap.core.results import Notice, Result
from opcap.settings.adjustments import ControlFactor


class CellPlan(Result):
    """What the settings add to one cell. Other cells' data does not change it."""

    cell: str
    business_line: str | None = None
    event_type: str | None = None
    given: CellModel | None = None
    scenarios: tuple[CellModel, ...] = ()
    control_factor: float = 1.0
    covers: tuple[Cover, ...] = ()


class Plan(Result):
    cells: tuple[CellPlan, ...]
    controls: tuple[ControlFactor, ...] = ()
    line_income: dict[str, float] = {}
    warnings: tuple[Notice, ...] = ()
