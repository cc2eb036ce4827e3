"""The steps of the market branch."""

import datetime

from opcap.engine.step import python_step, step
from opcap.inputs.validation.checked import Checked
from opcap.market.backtest.candidate import Candidate, prepare_candidate
from opcap.market.backtest.ranking import rank_candidates
from opcap.market.results import Diagnostics, MarketResult
from opcap.market.series.diagnostics import diagnose
from opcap.market.series.returns import ReturnSeries, return_series
from opcap.runs.store.artifacts import ArtifactRef
from opcap.settings.market import BacktestPlan, MarketModel, MarketSettings, SeriesChoice


@step
def market_returns(
    prices: ArtifactRef[Checked], choice: SeriesChoice, window: int, until: datetime.date | None
) -> ReturnSeries:
    """Turn prices into the returns up to the as-of date, and look for suspect ones."""
    return return_series(prices.load(), choice, window, until)


@step
def diagnose_returns(series: ArtifactRef[ReturnSeries], horizon: int, seed: int) -> Diagnostics:
    """Describe and test the returns."""
    return diagnose(series.load(), horizon, seed)


@python_step
def forecast_market(
    series: ArtifactRef[ReturnSeries], model: MarketModel, plan: BacktestPlan, seed: int
) -> Candidate:
    """Fit one model, and forecast each day out of sample."""
    return prepare_candidate(series.load(), model, plan, seed)


@step
def rank_market(
    series: ArtifactRef[ReturnSeries],
    diagnostics: ArtifactRef[Diagnostics],
    candidates: list[ArtifactRef[Candidate]],
    settings: MarketSettings,
    seed: int,
) -> MarketResult:
    """Backtest and rank the models, and work out each one's capital."""
    loaded = [candidate.load() for candidate in candidates]
    return rank_candidates(series.load(), diagnostics.load(), loaded, settings, seed)
