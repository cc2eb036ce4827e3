"""prices -> returns -> per model, in parallel: forecast -> rank and MCR."""

import datetime

from opcap.engine.steps import Pending, Steps
from opcap.inputs.validation.checked import Checked
from opcap.market.results import MarketResult
from opcap.runs.store.artifacts import ArtifactRef
from opcap.settings.root import Settings
from opcap.tasks.market import diagnose_returns, forecast_market, market_returns, rank_market


def market_capital(
    steps: Steps, prices: ArtifactRef[Checked], until: datetime.date | None, settings: Settings
) -> Pending[MarketResult]:
    """Days after `until` are left out and counted."""
    market, seed = settings.market, settings.capital.seed
    series = steps.submit(
        market_returns, "market", prices, market.series_choice, market.window, until
    )
    candidates = [
        steps.submit(forecast_market, model.name, series, model, market.plan, seed)
        for model in market.models
    ]
    diagnostics = steps.submit(diagnose_returns, "market", series, market.horizon, seed)
    return steps.submit(rank_market, "market", series, diagnostics, candidates, market, seed)
