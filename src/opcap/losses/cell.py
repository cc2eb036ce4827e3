"""The data of one cell, as the fits receive it."""

from opcap.core.results import Result


class LossSample(Result):
    """Losses to fit one severity to: a cell's own, or a pool that thin cells borrow from."""

    name: str
    threshold: float  # the collection threshold; every amount is at least this
    amounts: tuple[float, ...]  # ascending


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
    def events(self) -> int:
        return sum(self.counts)

    @property
    def borrows(self) -> bool:
        return self.sample != self.cell
