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
    """Koenker and Bassett (1978): (p - 1[x < q]) (x - q), in the unit of the returns x."""
    return (probability - (returns < quantiles)) * (returns - quantiles)


def predictive_ability(losses: Floats) -> list[tuple[int, Test]]:
    """Sener, Baronyan and Menguturk (2012): W, and (W - T/2) / sqrt(T/4) against the normal.

    W counts the days on which a model has over an equal share of the loss. On all but the few days
    of a violation, the lower quantile has the higher loss. So it measures caution, not accuracy.
    """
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
    """Diebold and Mariano (1995): the mean excess loss over its standard error, two-sided. The
    variance is Newey and West's (1987), with 4 (T / 100)^(2/9) lags."""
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
    """White (2000), for each model: sqrt(T) (its mean loss - the least of the others')."""
    models, days = losses.shape
    if models == 1:
        return [UNTESTED]
    means = losses.mean(axis=1)
    noise = _resampled_means(losses - means[:, None], rng)
    tests = []
    for model in range(models):
        others = np.arange(models) != model
        lead = means[model] - means[others].min()
        by_luck = noise[:, model] - noise[:, others].min(axis=1)
        p_value = (1 + (by_luck >= lead).sum()) / (1 + _RESAMPLES)
        tests.append(Test(statistic=math.sqrt(days) * lead, p_value=p_value))
    return tests


def confidence_set_p_values(losses: Floats, rng: np.random.Generator) -> Floats:
    """Hansen, Lunde and Nason's (2011) model confidence set, by the range statistic.

    T = max over pairs of (mean loss_i - mean loss_j) / its bootstrap standard error. The model i
    of the maximum is removed, and the rest are tested again. A model's p-value is the largest up
    to its removal, and 1 for the last. The set at 1 - a is the models with p >= a.
    """
    means = losses.mean(axis=1)
    noise = _resampled_means(losses - means[:, None], rng)
    gaps = noise[:, :, None] - noise[:, None, :]
    errors = np.sqrt((gaps * gaps).mean(axis=0))
    # Twins have no gap and no error; a constant gap with no error is decisive.
    errors = np.maximum(errors, 1e-12 * np.abs(losses).mean() or 1.0)
    observed, by_luck = (means[:, None] - means) / errors, gaps / errors
    left, p_values, highest = list(range(len(losses))), np.ones(len(losses)), 0.0
    while len(left) > 1:
        worst = observed[np.ix_(left, left)].max(axis=1)
        beaten = (by_luck[:, left][:, :, left].max(axis=(1, 2)) >= worst.max()).sum()
        highest = max(highest, (1 + beaten) / (1 + _RESAMPLES))
        p_values[left.pop(worst.argmax())] = highest
    return p_values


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
