"""Tests of whether one model's forecasts are really better than another's.

`losses` has a row for each model and a column for each day.
"""

import math

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.market.results import UNTESTED, Test

_RESAMPLES = 999
_MEAN_BLOCK = 10


def quantile_loss(returns: Floats, quantiles: Floats, probability: float) -> Floats:
    """The loss whose expectation the true quantile minimises."""
    return (probability - (returns < quantiles)) * (returns - quantiles)


def predictive_ability(losses: Floats) -> list[tuple[int, Test]]:
    """For each model, the days on which it has over an equal share of the loss; and their test."""
    models, days = losses.shape
    if models == 1:
        return [(0, UNTESTED)]
    worse = (losses * models > losses.sum(axis=0)).sum(axis=1)
    statistics = (worse - days / 2) / math.sqrt(days / 4)
    return [
        (int(number), Test(statistic=statistic, p_value=special.ndtr(-statistic)))
        for number, statistic in zip(worse, statistics, strict=True)
    ]


def diebold_mariano(loss: Floats, benchmark_loss: Floats) -> Test:
    """Two-sided, with Newey and West's variance: the loss of a VaR model is persistent."""
    excess = loss - benchmark_loss
    centred, days = excess - excess.mean(), excess.size
    lags = int(4 * (days / 100) ** (2 / 9))
    variance = (centred * centred).sum() + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] * centred[:-lag]).sum()
        for lag in range(1, lags + 1)
    )
    if variance <= 0:
        return UNTESTED
    statistic = excess.sum() / math.sqrt(variance)
    return Test(statistic=statistic, p_value=2 * special.ndtr(-abs(statistic)))


def reality_checks(losses: Floats, rng: np.random.Generator) -> list[Test]:
    """White's test with each model as the benchmark: does the best of the others beat it?"""
    models, days = losses.shape
    if models == 1:
        return [UNTESTED]
    means = losses.mean(axis=1)
    noise = _resampled_means(losses - means[:, None], rng)
    tests = []
    for model in range(models):
        candidates = np.arange(models) != model
        lead = means[model] - means[candidates].min()
        by_luck = noise[:, model] - noise[:, candidates].min(axis=1)
        p_value = (1 + (by_luck >= lead).sum()) / (1 + _RESAMPLES)
        tests.append(Test(statistic=math.sqrt(days) * lead, p_value=p_value))
    return tests


def _resampled_means(losses: Floats, rng: np.random.Generator) -> Floats:
    """Politis and Romano's stationary bootstrap. A block's sum is a difference of running sums."""
    days = losses.shape[1]
    running = np.cumsum(np.vstack([np.zeros(len(losses)), losses.T, losses.T]), axis=0)
    means = np.empty((_RESAMPLES, len(losses)))
    for resample in means:
        breaks = np.flatnonzero(rng.random(days) < 1 / _MEAN_BLOCK)
        lengths = np.diff(breaks, prepend=0, append=days)
        firsts = rng.integers(days, size=lengths.size)
        resample[:] = (running[firsts + lengths] - running[firsts]).sum(axis=0) / days
    return means
