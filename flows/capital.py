"""Each cell's simulation, in parallel, and then their aggregation."""

from opcap.engine.steps import Pending, Steps
from opcap.lda.capital.planning import plan_capital
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.runs.store.artifacts import ArtifactRef
from opcap.settings.root import Settings
from opcap.tasks.capital import aggregate_cells, estimate_dependence, simulate_cell


def compute_capital(
    steps: Steps,
    fits: dict[str, Pending[CellFit]],
    internal_fits: dict[str, Pending[CellFit]],
    histories: dict[str, ArtifactRef[CellHistory]],
    settings: Settings,
) -> Pending[Capital]:
    """`internal_fits` are the fits before external losses. Settings may add cells to the fitted."""
    histories = {cell: histories[cell] for cell in fits}
    plan = plan_capital(settings, (history.load() for history in histories.values()))
    names, capital = [cell.cell for cell in plan.cells], settings.capital
    dependence = steps.submit(
        estimate_dependence, "all cells", names, histories, settings.dependence
    )
    cells = [
        steps.submit(
            simulate_cell,
            cell.cell,
            cell,
            None if cell.given else fits.get(cell.cell),
            None if cell.given else internal_fits.get(cell.cell),
            capital.simulated_years,
            capital.seed,
            capital.confidence,
            # Cells already run side by side, so a cell takes only the threads that would idle.
            threads=max(1, steps.threads // len(names)),
        )
        for cell in plan.cells
    ]
    headline = settings.dependence.headline
    return steps.submit(
        aggregate_cells,
        "all cells",
        plan,
        cells,
        dependence,
        capital,
        headline,
        threads=steps.threads,
    )
