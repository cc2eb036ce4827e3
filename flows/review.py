"""capital -> per year, in parallel: refit and forecast -> what-ifs -> benchmarks."""

from opcap.core.cells import CellKey
from opcap.core.periods import Calendar
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.flows.fitting import Fits
from opcap.flows.losses import Cells
from opcap.lda.capital.planning import plan_capital
from opcap.lda.capital.results import Capital
from opcap.losses.snapshot import Snapshot
from opcap.regulatory.formulas.result import FormulaResult
from opcap.review.backtest import forecast_years
from opcap.review.results import Review
from opcap.review.what_if import stressed_cells
from opcap.settings.capital import CapitalSettings
from opcap.settings.root import Settings
from opcap.tasks import review as tasks


def check_stresses(
    snapshot: Artifact[Snapshot] | None, cells: Cells | None, settings: Settings, as_of: str | None
) -> None:
    """Refuse a stress that cannot apply, before any cell is fitted or simulated."""
    if not settings.stress or not (cells or settings.cells or settings.scenarios):
        return
    histories, threshold = cells.histories if cells else {}, 0.0
    if snapshot:
        taken = snapshot.load()
        as_of, threshold = taken.window.as_of, taken.account.collection_threshold
    today = Calendar(settings.calendar).quarter_end(as_of) if as_of else None
    planned = plan_capital(settings, (each.load() for each in histories.values()), today).cells
    keys = {each.cell: CellKey(each.business_line, each.event_type) for each in planned}
    fitted = {each.cell for each in planned if each.cell in histories and not each.given}
    for stress in settings.stress:
        stressed_cells(stress, keys, fitted, threshold)


def review_model(
    steps: Steps,
    capital: Artifact[Capital],
    snapshot: Artifact[Snapshot] | None,
    fits: Fits | None,
    formulas: Artifact[FormulaResult] | None,
    settings: Settings,
) -> Artifact[Review]:
    """The steps get only the settings that they use, so that others leave them to be reused."""
    refitting = Settings(
        calendar=settings.calendar,
        frequency=settings.frequency,
        severity=settings.severity,
        capital=CapitalSettings(confidence=settings.capital.confidence),
    )
    choices = steps.submit(tasks.list_choices, "all cells", fits.internal if fits else {}, capital)
    # The longest step goes first, so that it does not end the run alone.
    asking = refitting.model_copy(update={"stress": settings.stress, "review": settings.review})
    asked = steps.submit(tasks.ask_what_if, "all cells", capital, snapshot, choices, asking)
    forecasts = None
    if snapshot and settings.review.backtest:
        forecasts = [
            steps.submit(tasks.backtest_losses, str(year), snapshot, choices, year, refitting)
            for year in forecast_years(snapshot.load().window.month_range)
        ]
    alpha = settings.formulas.alpha
    return steps.submit(
        tasks.review_capital, "all cells", capital, snapshot, formulas, forecasts, asked, alpha
    )
