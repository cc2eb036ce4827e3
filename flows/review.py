"""capital -> per year, in parallel: refit and forecast -> what-ifs -> benchmarks."""

from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.flows.fitting import Fits
from opcap.lda.capital.results import Capital
from opcap.losses.snapshot import Snapshot
from opcap.losses.window import MONTHS_IN
from opcap.regulatory.formulas.result import FormulaResult
from opcap.review.backtest import forecast_years
from opcap.review.results import Review
from opcap.settings.capital import CapitalSettings
from opcap.settings.root import Settings
from opcap.tasks import review as tasks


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
    forecasts = None
    if snapshot and settings.review.backtest:
        months, period = snapshot.load().window.month_range, MONTHS_IN[settings.frequency.period]
        forecasts = [
            steps.submit(tasks.backtest_losses, str(year), snapshot, choices, year, refitting)
            for year in forecast_years(months, period)
        ]
    asking = refitting.model_copy(update={"stress": settings.stress, "review": settings.review})
    asked = steps.submit(tasks.ask_what_if, "all cells", capital, snapshot, choices, asking)
    alpha = settings.formulas.alpha
    return steps.submit(
        tasks.review_capital, "all cells", capital, snapshot, formulas, forecasts, asked, alpha
    )
