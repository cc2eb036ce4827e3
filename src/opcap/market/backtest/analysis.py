"""The whole market branch in one call, for the command line and for notebooks."""

from concurrent.futures import ThreadPoolExecutor

from opcap.market.backtest.candidate import prepare_candidate
from opcap.market.backtest.ranking import rank_candidates
from opcap.market.results import MarketResult
from opcap.market.series.diagnostics import diagnose
from opcap.market.series.returns import ReturnSeries
from opcap.settings.market import MarketSettings


def analyse_market(
    series: ReturnSeries, settings: MarketSettings, *, seed: int = 1, threads: int = 1
) -> MarketResult:
    """Fit, backtest and rank the models of `settings`."""
    with ThreadPoolExecutor(threads) as pool:
        # Unlike separate submissions, a map cancels the waiting models when it is interrupted.
        candidates = list(
            pool.map(
                lambda model: prepare_candidate(series, model, settings.plan, seed), settings.models
            )
        )
    diagnostics = diagnose(series, settings.horizon, seed)
    return rank_candidates(series, diagnostics, candidates, settings, seed)
