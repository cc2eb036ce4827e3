"""A change of capital between two runs, in parts that add up."""

from datetime import date
from typing import Any, Literal

from opcap.core.results import Result, ResultWarning

# In the order in which they are applied. Each part is measured with those before it in place.
PARTS = {
    "retired_events": "Retired events",
    "restated_events": "Restated events",
    "new_events": "New events and time passed",
    "settings": "Settings",
    "trend": "Trend in the frequency",
    "year_effects": "Good and bad years",
    "model": "Change of model",
    "other_inputs": "Scenarios, insurance and other inputs",
    "diversification": "Diversification",
    "simulation": "Simulation error",
}


class Side(Result):
    run_id: str
    as_of: str | None
    capital: float


class SettingChange(Result):
    key: str
    before: Any
    after: Any


class CellChange(Result):
    """A cell on its own. The cells' changes and `between_cells` add up to the firm's."""

    cell: str
    before: float
    after: float
    change: float
    parts: dict[str, float]
    model_before: str | None
    model_after: str | None

    @property
    def main_cause(self) -> str:
        return max(self.parts, key=lambda name: abs(self.parts[name]))

    @property
    def model_words(self) -> str:
        if self.model_before == self.model_after:
            return self.model_after or ""
        return f"{self.model_before or 'none'} -> {self.model_after or 'none'}"


class EventEffect(Result):
    """What the cells' capital would lose if this change alone were undone. These do not add up."""

    event_id: str | None
    date: date
    cell: str
    description: str | None
    kind: Literal["new", "restated", "retired"]
    before: float | None
    after: float | None
    effect: float

    @property
    def name(self) -> str:
        return self.event_id or f"loss of {self.date}"


class Change(Result):
    before: Side
    after: Side
    change: float
    parts: dict[str, float]  # by the names in PARTS; they add up to `change`
    cells: tuple[CellChange, ...]  # the largest change first
    between_cells: float  # what `change` has beyond the cells' own, through dependence
    event_counts: dict[str, int]
    events: tuple[EventEffect, ...]
    settings: tuple[SettingChange, ...]
    warnings: tuple[ResultWarning, ...] = ()
