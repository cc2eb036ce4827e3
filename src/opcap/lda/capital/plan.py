"""What the settings ask to be simulated, and the limits on that work."""

from collections.abc import Mapping, Sequence

from opcap.core.errors import InputError
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount, count
from opcap.lda.cells.model import CellModel
from opcap.lda.simulation.compound import BUSY, MOST_DRAWN
from opcap.lda.simulation.insurance import Cover
from opcap.settings.adjustments import ControlFactor
from opcap.settings.capital import CapitalSettings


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
    warnings: tuple[ResultWarning, ...] = ()


MOST_LOSSES_A_YEAR = 10_000_000
# Counting, sorting and aggregating a year cost about as much as drawing this many losses.
YEAR_COST = 100


def check_work(
    cells: Sequence[CellPlan], fitted_means: Mapping[str, float], settings: CapitalSettings
) -> None:
    """`fitted_means` holds each fitted cell's losses a year."""
    per_year = 0.0
    for plan in cells:
        own = plan.given.frequency.mean if plan.given else fitted_means.get(plan.cell, 0.0)
        for mean in (own, *(scenario.frequency.mean for scenario in plan.scenarios)):
            if mean > MOST_LOSSES_A_YEAR:
                raise InputError(
                    f"{plan.cell} has {amount(mean)} losses a year, and the limit is "
                    f"{MOST_LOSSES_A_YEAR:,}. Check its frequency, or model only the losses above "
                    "a higher threshold."
                )
            per_year += YEAR_COST + (mean if mean <= BUSY else MOST_DRAWN) * (1 + len(plan.covers))
    if per_year * settings.simulated_years > settings.work_limit:
        raise InputError(
            f"{settings.simulated_years:,} years of {count(len(cells), 'cell')} are the work of "
            f"{per_year * settings.simulated_years:.2g} simulated losses, and the limit is "
            f"{settings.work_limit:.2g}. Set [capital] years to at most "
            f"{int(settings.work_limit / per_year):,}, or raise [capital] work_limit."
        )
