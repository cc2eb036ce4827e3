"""The MCR that each way of choosing a model gives, beside the true model's, on synthetic prices.

`python -m benchmarks.studies.market_study [SERIES]`. Prices follow a GARCH(1,1), and get the
default models and settings. The truth is simulated here from the known parameters, by none of
opcap's code.
"""

import math
import sys
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import signal, stats

from benchmarks.harness import Row, show
from opcap.core.arrays import Floats
from opcap.engine.step import InMemory
from opcap.engine.steps import Steps
from opcap.flows.branches import rank_models
from opcap.market.results import MarketResult
from opcap.market.series.returns import Prices, ReturnSeries, return_series
from opcap.market.stress import find_stress
from opcap.settings.market import MarketSettings

DAYS, BURN_IN, PATHS = 2000, 500, 20_000
MU, OMEGA, ALPHA, BETA = 3e-4, 2e-6, 0.08, 0.9
MULTIPLIERS = (3, 3, 3, 3, 3, 3.4, 3.5, 3.65, 3.75, 3.85, 4)


class Truth(NamedTuple):
    returns: Floats
    mcr: float


def simulate(nu: float | None, seed: int) -> Truth:
    """With t innovations of `nu` degrees of freedom, or normal ones."""
    rng = np.random.default_rng([seed, int(nu or 0)])
    shock = stats.t(nu, scale=math.sqrt(1 - 2 / nu)) if nu else stats.norm()
    z = shock.rvs(BURN_IN + DAYS, random_state=rng)
    variance = [OMEGA / (1 - ALPHA - BETA)]
    for each in z:
        variance.append(OMEGA + (ALPHA * each**2 + BETA) * variance[-1])
    var = []
    for start in variance[-60:]:
        total, h = 0.0, start
        for future in shock.rvs((10, PATHS), random_state=rng):
            total += MU + np.sqrt(h) * future
            h = OMEGA + (ALPHA * future**2 + BETA) * h
        var.append(-math.expm1(np.quantile(total, 0.01)))
    multiplier = MULTIPLIERS[min(10, (z[-250:] < shock.ppf(0.01)).sum())]
    returns = (MU + np.sqrt(variance[:-1]) * z)[BURN_IN:]
    return Truth(returns, max(var[-1], multiplier * float(np.mean(var))))


def as_series(returns: Floats) -> ReturnSeries:
    settings = MarketSettings()
    rows = pl.DataFrame({"line": np.arange(DAYS) + 2, "period_return": returns}).with_columns(
        date=pl.lit(None, pl.Date), price=pl.lit(None, pl.Float64)
    )
    prices = Prices("synthetic", rows, DAYS, 0)
    return return_series(prices, settings.series_choice, settings.window)


def analyse(returns: Floats) -> MarketResult:
    with Steps(threads=1) as steps:
        return rank_models(steps, InMemory(as_series(returns)), MarketSettings(), seed=1).load()


def study(nu: float | None, series: int) -> list[Row]:
    ratios: dict[str, list[float]] = {"recommended": [], "cheapest": []}
    for seed in range(series):
        truth = simulate(nu, seed)
        result = analyse(truth.returns)
        for choice, found in ratios.items():
            name = getattr(result, choice)
            found += [model.mcr / truth.mcr for model in result.models if model.name == name]
    return [
        Row(
            f"MCR of the {choice} model, GARCH with {f't({nu:g})' if nu else 'normal'} innovations",
            "the true model's",
            100 * abs(np.mean(found) - 1),
            5 if choice == "recommended" else None,
            at_most=True,
            unit="% off",
            detail=f"mean ratio {np.mean(found):.3f} (standard error {stats.sem(found):.3f}), sd "
            f"{np.std(found, ddof=1):.2f}; a model passed in {len(found)} of {series} series",
        )
        for choice, found in ratios.items()
    ]


def stress_study(autocorrelation: float, series: int = 300) -> Row:
    """Normal returns, with one planted year three times as volatile as the other seven."""
    settings, ratios = MarketSettings(), []
    sd = np.where(np.arange(DAYS) // 250 == 4, 0.03, 0.01)
    lags = np.arange(1, 10)
    variance = (10 + 2 * ((10 - lags) * autocorrelation**lags).sum()) / (1 - autocorrelation**2)
    truth = -math.expm1(stats.norm.ppf(0.01) * 0.03 * math.sqrt(variance))
    for seed in range(series):
        shocks = np.random.default_rng(seed).normal(0, sd)
        returns = signal.lfilter([1], [1, -autocorrelation], shocks)
        ratios.append(find_stress(as_series(returns), settings.horizon, 0.99).var / truth)
    work = f"Stressed VaR of a planted year, autocorrelation {autocorrelation}"
    detail = f"mean of {series} series; sd {np.std(ratios, ddof=1):.2f}"
    return Row(work, "the true 99% loss", float(np.mean(ratios)), None, detail=detail)


if __name__ == "__main__":
    show(map(stress_study, (0.0, 0.4)))
    for freedom in (6, None):
        show(study(freedom, int(sys.argv[1]) if sys.argv[1:] else 40))
