"""A cell's losses over time, as the fits receive them."""

from opcap.core.cells import CellKey
from opcap.core.results import Result


class CellHistory(Result):
    """A cell's losses in each period of the window, periods without a loss included."""

    cell: str
    business_line: str | None
    event_type: str | None
    periods_per_year: int
    counts: tuple[int, ...]
    totals: tuple[float, ...]
    sample: str  # the name of the sample that gives this cell its severity

    @property
    def key(self) -> CellKey:
        return CellKey(self.business_line, self.event_type)

    @property
    def events(self) -> int:
        return sum(self.counts)

    @property
    def borrows(self) -> bool:
        return self.sample != self.cell
