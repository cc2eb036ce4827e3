"""Each cell's simulation, in parallel, and then their aggregation."""

from collections.abc import Mapping
from dataclasses import dataclass

from opcap.core.periods import Calendar
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.flows.fitting import Fits
from opcap.lda.capital.plan import Plan
from opcap.lda.capital.planning import plan_capital
from opcap.lda.capital.results import Capital
from opcap.lda.capital.stages import SimulatedCell
from opcap.lda.cells.history import CellHistory
from opcap.settings.root import Settings
from opcap.tasks import capital as tasks


@dataclass(frozen=True)
class Simulated:
    plan: Plan
    cells: list[Artifact[SimulatedCell]]  # in the plan's order
    histories: Mapping[str, Artifact[CellHistory]]


def simulate_cells(
    steps: Steps, fits: Fits | None, settings: Settings, as_of: str | None = None
) -> Simulated:
    """The fitted cells, if any, and those that the settings add."""
    histories, capital = fits.histories if fits else {}, settings.capital
    today = Calendar(settings.calendar).quarter_end(as_of) if as_of else None
    plan = plan_capital(settings, (history.load() for history in histories.values()), today)
    cells: list[Artifact[SimulatedCell]] = [
        steps.submit(
            tasks.simulate_cell,
            cell.cell,
            cell,
            fits.cells.get(cell.cell) if fits and not cell.given else None,
            fits.internal.get(cell.cell) if fits and not cell.given else None,
            capital.simulated_years,
            capital.seed,
            capital.confidence,
            capital.edition == 1,
            # Cells already run side by side, so a cell takes only the threads that would idle.
            threads=max(1, steps.threads // len(plan.cells)),
        )
        for cell in plan.cells
    ]
    return Simulated(plan, cells, histories)


def aggregate_cells(steps: Steps, simulated: Simulated, settings: Settings) -> Artifact[Capital]:
    names = [cell.cell for cell in simulated.plan.cells]
    dependence = steps.submit(
        tasks.estimate_dependence, "all cells", names, simulated.histories, settings.dependence
    )
    return steps.submit(
        tasks.aggregate_cells,
        "all cells",
        simulated.plan,
        simulated.cells,
        dependence,
        settings.capital,
        settings.dependence.headline,
        threads=steps.threads,
    )


def compute_capital(
    steps: Steps, fits: Fits | None, settings: Settings, as_of: str | None = None
) -> Artifact[Capital]:
    return aggregate_cells(steps, simulate_cells(steps, fits, settings, as_of), settings)
