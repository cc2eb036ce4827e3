"""Tests of an AR(1) against one whose coefficients change at a threshold in yesterday's return.

Both work on the arranged autoregression: the days, sorted by the return of the day before.
"""

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.market.results import UNTESTED, Test

_TRIMMED = 0.15
_DRAWS = 999


def _arranged(returns: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(returns[:-1], kind="stable")
    return returns[:-1][order], returns[1:][order]


def _residuals(lag: Floats, target: Floats) -> Floats:
    lag, target = lag - lag.mean(), target - target.mean()
    return target - lag * (lag * target).sum() / (lag * lag).sum()


def tsay_test(returns: Floats) -> Test:
    """Tsay (1989): the F test of the arranged autoregression's recursive residuals on the lag."""
    lag, target = _arranged(returns)
    first = lag.size // 10 + 1
    if np.ptp(lag[:first]) == 0 or np.ptp(lag[first:]) == 0:
        return UNTESTED
    days = np.arange(first, lag.size)

    def earlier_mean(values: Floats) -> Floats:
        return np.cumsum(values)[first - 1 : -1] / days

    mean_lag, mean_target = earlier_mean(lag), earlier_mean(target)
    variance = earlier_mean(lag * lag) - mean_lag**2
    slope = (earlier_mean(lag * target) - mean_lag * mean_target) / variance
    distance = lag[first:] - mean_lag
    errors = target[first:] - mean_target - slope * distance
    errors /= np.sqrt(1 + (1 + distance**2 / variance) / days)

    unexplained = (_residuals(lag[first:], errors) ** 2).sum()
    freedom = errors.size - 2
    statistic = ((errors**2).sum() - unexplained) / 2 / (unexplained / freedom)
    if not np.isfinite(statistic):
        return UNTESTED
    return Test(statistic=statistic, p_value=special.fdtrc(2, freedom, statistic))


def hansen_test(returns: Floats, rng: np.random.Generator) -> tuple[Test, float | None]:
    """Hansen (1996): the largest heteroskedasticity-robust LM statistic, and its threshold.

    The p-value comes from the same scores with random normal multipliers.
    """
    lag, target = _arranged(returns)
    # The last day of the lower regime, never between equal returns.
    splits = np.flatnonzero(np.diff(lag) > 0)
    splits = splits[(splits >= _TRIMMED * lag.size) & (splits < (1 - _TRIMMED) * lag.size)]
    if splits.size == 0:
        return UNTESTED, None
    design = np.column_stack([np.ones(lag.size), (lag - lag.mean()) / lag.std()])
    scores = design * _residuals(lag, target)[:, None]
    # The design is orthonormal, so this is the lower regime's share of its moment matrix.
    share = np.cumsum(design[:, :, None] * design[:, None, :], axis=0)[splits] / lag.size
    moments = np.cumsum(scores[:, :, None] * scores[:, None, :], axis=0)
    lower, upper, rest = moments[splits], moments[-1] - moments[splits], np.eye(2) - share
    precision = np.linalg.pinv(rest @ lower @ rest + share @ upper @ share, hermitian=True)
    (p00, p01), (_, p11) = np.ascontiguousarray(precision.transpose(1, 2, 0))
    (s00, s01), (_, s11) = np.ascontiguousarray(share.transpose(1, 2, 0))

    def statistics(multipliers: Floats) -> Floats:
        level, slope = (np.cumsum(score * multipliers) for score in scores.T)
        a = level[splits] - s00 * level[-1] - s01 * slope[-1]
        b = slope[splits] - s01 * level[-1] - s11 * slope[-1]
        return p00 * a * a + 2 * p01 * a * b + p11 * b * b

    observed = statistics(np.ones(lag.size))
    if not np.isfinite(observed).all():
        return UNTESTED, None
    largest = observed.max()
    beaten = sum(statistics(rng.standard_normal(lag.size)).max() >= largest for _ in range(_DRAWS))
    test = Test(statistic=largest, p_value=(beaten + 1) / (_DRAWS + 1))
    return test, float(lag[splits[observed.argmax()]])
