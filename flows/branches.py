"""The branches that need no losses.

insurer panel -> top-down coefficient
prices -> returns -> stress; per model, in parallel: forecast -> rank and MCR
"""

import datetime

from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.inputs.validation.checked import Checked
from opcap.insurers.result import InsurerResult
from opcap.market.results import MarketResult
from opcap.market.series.returns import ReturnSeries
from opcap.settings.market import MarketSettings
from opcap.settings.root import Settings
from opcap.tasks.insurers import estimate_coefficient
from opcap.tasks.market import (
    diagnose_returns,
    forecast_market,
    market_returns,
    rank_market,
    stress_market,
)


def insurer_coefficient(
    steps: Steps, panel: Artifact[Checked], settings: Settings
) -> Artifact[InsurerResult]:
    """The result's warnings include those of the panel's file."""
    return steps.submit(
        estimate_coefficient, "insurers", panel, settings.insurers, settings.capital.seed
    )


def market_capital(
    steps: Steps, prices: Artifact[Checked], until: datetime.date | None, settings: Settings
) -> Artifact[MarketResult]:
    """Days after `until` are left out and counted."""
    market, seed = settings.market, settings.capital.seed
    series = steps.submit(
        market_returns, "market", prices, market.series_choice, market.window, until
    )
    return rank_models(steps, series, market, seed)


def rank_models(
    steps: Steps, series: Artifact[ReturnSeries], market: MarketSettings, seed: int
) -> Artifact[MarketResult]:
    horizon, confidence = market.horizon, market.confidence
    stress = steps.submit(stress_market, "market", series, horizon, confidence, market.stress_start)
    candidates = [
        steps.submit(forecast_market, model.name, series, model, market.plan, seed)
        for model in market.models
    ]
    diagnostics = steps.submit(diagnose_returns, "market", series, horizon, confidence, seed)
    return steps.submit(
        rank_market, "market", series, stress, diagnostics, candidates, market, seed
    )
