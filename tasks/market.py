"""The steps of the market branch."""

import datetime

from opcap.engine.step import Artifact, python_step, step
from opcap.inputs.validation.checked import Checked
from opcap.market.backtest.candidate import Candidate, prepare_candidate
from opcap.market.backtest.ranking import rank_candidates
from opcap.market.results import Diagnostics, MarketResult, Stress
from opcap.market.series.diagnostics import diagnose
from opcap.market.series.returns import Prices, ReturnSeries, return_series
from opcap.market.stress import find_stress
from opcap.settings.market import BacktestPlan, MarketModel, MarketSettings, SeriesChoice


@step
def market_returns(
    prices: Artifact[Checked], choice: SeriesChoice, window: int, until: datetime.date | None
) -> ReturnSeries:
    """Turn prices into the returns up to the as-of date, and look for suspect ones."""
    checked = prices.load()
    rows, report = checked.accepted(), checked.report
    given = Prices(report.file, rows, report.rows_read, report.rows_quarantined, report.warnings)
    return return_series(given, choice, window, until)


@step
def diagnose_returns(
    series: Artifact[ReturnSeries], horizon: int, confidence: float, seed: int
) -> Diagnostics:
    """Describe and test the returns."""
    return diagnose(series.load(), horizon, confidence, seed)


@step
def stress_market(
    series: Artifact[ReturnSeries], horizon: int, confidence: float, start: datetime.date | None
) -> Stress:
    """Find the twelve months of stress, and their VaR."""
    return find_stress(series.load(), horizon, confidence, start)


@python_step
def forecast_market(
    series: Artifact[ReturnSeries], model: MarketModel, plan: BacktestPlan, seed: int
) -> Candidate:
    """Fit one model, and forecast each day out of sample."""
    return prepare_candidate(series.load(), model, plan, seed)


@step
def rank_market(
    series: Artifact[ReturnSeries],
    stress: Artifact[Stress],
    diagnostics: Artifact[Diagnostics],
    candidates: list[Artifact[Candidate]],
    settings: MarketSettings,
    seed: int,
) -> MarketResult:
    """Backtest and rank the models, and work out each one's capital."""
    loaded = [candidate.load() for candidate in candidates]
    return rank_candidates(series.load(), stress.load(), diagnostics.load(), loaded, settings, seed)
