"""What every section needs to know of a run: its unit, and which cells matter most."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from opcap.core.results import ResultWarning
from opcap.lda.capital.results import Capital, CellCapital, Part
from opcap.report.formats import Money
from opcap.runs.results import RunResults


@dataclass(frozen=True)
class Context:
    results: RunResults

    @cached_property
    def money(self) -> Money:
        """Of the losses, and so of the capital and the standard formulas."""
        wanted, formulas = self.results.settings.report, self.results.formulas
        stated = [report.currency for kind, report in self.results.inputs if kind == "losses"]
        currencies = [wanted.currency, *stated, formulas.currency if formulas else None]
        bookings, unit = self.results.bookings, self.results.settings.formulas.loss_unit
        unit = wanted.unit or (bookings.basis.sources.unit if bookings else unit)
        return Money(next(filter(None, currencies), None), unit)

    @cached_property
    def parts(self) -> dict[str, Part]:
        """Each cell's part of the headline capital."""
        capital = self.results.capital
        found = capital.allocation[capital.headline].cells if capital else ()
        return {part.name: part for part in found}

    @cached_property
    def cells(self) -> list[CellCapital]:
        capital = self.results.capital
        return sorted(capital.cells, key=largest_first(capital)) if capital else []

    @cached_property
    def anchors(self) -> dict[str, str]:
        """For the cells that have plots. They are numbered, so that no label enters an id."""
        drawn = self.cells[: self.results.settings.report.most_cells]
        return {cell.cell: f"cell-{number}" for number, cell in enumerate(drawn, start=1)}

    def share(self, cell: str) -> float:
        """Of the capital, or of the VaR where capital is infinite or zero."""
        part, capital = self.parts[cell], self.results.capital
        if part.share is not None:
            return part.share
        return part.var / capital.total.var if capital and capital.total.var else 0.0

    @cached_property
    def cells_of(self) -> dict[ResultWarning, list[str]]:
        """The cells that a warning is about. A pool's is about every cell that borrows from it."""
        names: dict[str | None, list[str]] = {name: [name] for name in self.parts}
        for name, history in self.results.histories.items():
            if history.borrows and name in self.parts:
                names.setdefault(history.sample, []).append(name)
        others = {
            warning
            for branch in (self.results.insurers, self.results.market)
            for warning in (branch.warnings if branch else ())
        }
        return {
            warning: [] if warning in others else names.get(warning.subject, [])
            for warning in self.results.warnings
        }

    @cached_property
    def warnings_of(self) -> dict[str, list[ResultWarning]]:
        found: dict[str, list[ResultWarning]] = {name: [] for name in self.parts}
        for warning, cells in self.cells_of.items():
            for cell in cells:
                found[cell].append(warning)
        return found


def weight(part: Part) -> float:
    """For sorting: capital that does not exist is infinite."""
    return float("inf") if part.capital is None else part.capital


def largest_first(capital: Capital) -> Callable[[CellCapital], tuple[float, float]]:
    """Sorts cells by their part of the headline capital."""
    weights = {part.name: weight(part) for part in capital.allocation[capital.headline].cells}
    return lambda cell: (-weights[cell.cell], -cell.var)
