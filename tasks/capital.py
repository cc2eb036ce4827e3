"""Steps from the cells' models to capital."""

from pathlib import Path

from opcap.core.results import ResultWarning
from opcap.engine.step import Artifact, step
from opcap.inputs.datasets.correlation import read_correlation
from opcap.lda.capital.aggregation import aggregate
from opcap.lda.capital.plan import CellPlan, Plan
from opcap.lda.capital.results import Capital
from opcap.lda.capital.stages import SimulatedCell, simulate_stages
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.lda.dependence.fit import Dependence, fit_dependence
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
    first_edition: bool = False,
    threads: int = 1,
) -> SimulatedCell:
    """Simulate one cell's annual losses, and check their VaR by FFT."""
    blocks = Blocks.of(years, seed, first_edition)
    if fit is None or internal_fit is None:
        return simulate_stages(plan, blocks, confidence, threads=threads)
    own = internal_fit.load()
    return simulate_stages(
        plan, blocks, confidence, fit.load().model, own.model, threads, own.frequency.stages
    )


@step
def estimate_dependence(
    cells: list[str], histories: dict[str, Artifact[CellHistory]], settings: DependenceSettings
) -> Dependence:
    """Settle the copulas' correlations and degrees of freedom."""
    loaded = {cell: history.load() for cell, history in histories.items()}
    totals = {cell: each.steady_totals or each.totals for cell, each in loaded.items()}
    drifting = any(each.steady_totals for each in loaded.values())
    given, found = None, list[ResultWarning]()
    if isinstance(settings.correlation, Path):
        given, found = read_correlation(settings.correlation, cells)
    dependence = fit_dependence(cells, totals, settings, given, drifting=drifting)
    return dependence.model_copy(update={"warnings": (*found, *dependence.warnings)})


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
    simulated = [
        SimulatedCell(cell.summary, cell.quantiles.copy(), cell.claims.copy()) for cell in loaded
    ]
    return aggregate(plan, simulated, dependence.load(), settings, headline, threads)
