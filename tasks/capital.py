"""Steps from the cells' models to capital."""

from opcap.engine.step import Artifact, step
from opcap.inputs.datasets.correlation import read_dependence
from opcap.lda.capital.aggregation import aggregate
from opcap.lda.capital.plan import CellPlan, Plan
from opcap.lda.capital.results import Capital
from opcap.lda.capital.stages import SimulatedCell, simulate_stages
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.lda.dependence.fit import Dependence
from opcap.lda.simulation.blocks import Blocks
from opcap.settings.capital import CapitalSettings, DependenceName, DependenceSettings


@step
def simulate_cell(
    plan: CellPlan,
    fit: Artifact[CellFit] | None,
    internal_fit: Artifact[CellFit] | None,
    years: int,
    seed: int,
    confidence: float,
    threads: int = 1,
) -> SimulatedCell:
    """Simulate one cell's annual losses, and check their VaR by FFT."""
    fitted, internal = (None if each is None else each.load().model for each in (fit, internal_fit))
    return simulate_stages(plan, Blocks.of(years, seed), confidence, fitted, internal, threads)


@step
def estimate_dependence(
    cells: list[str], histories: dict[str, Artifact[CellHistory]], settings: DependenceSettings
) -> Dependence:
    """Settle the copulas' correlations and degrees of freedom."""
    totals = {cell: history.load().totals for cell, history in histories.items()}
    return read_dependence(cells, totals, settings)


@step
def aggregate_cells(
    plan: Plan,
    cells: list[Artifact[SimulatedCell]],
    dependence: Artifact[Dependence],
    settings: CapitalSettings,
    headline: DependenceName,
    threads: int = 1,
) -> Capital:
    """Add the cells under each dependence, and allocate the totals."""
    # Copied, because a mapped array holds a file open, and a group may have a thousand cells.
    loaded = (cell.load() for cell in cells)
    simulated = [SimulatedCell(cell.summary, cell.quantiles.copy()) for cell in loaded]
    return aggregate(plan, simulated, dependence.load(), settings, headline, threads)
