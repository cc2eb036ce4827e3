"""Likelihood-ratio tests of a series of violations."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from opcap.market.results import Test

Violations = NDArray[np.bool_]


def kupiec_test(violations: Violations, probability: float) -> Test:
    """Are violations as frequent as `probability` says?"""
    return _chi_square(_rate_ratio(violations, probability), 1)


def independence_test(violations: Violations) -> Test:
    """Christoffersen's: is a violation as likely after a violation as after a quiet day?"""
    return _chi_square(_dependence_ratio(violations), 1)


def conditional_coverage_test(violations: Violations, probability: float) -> Test:
    """Christoffersen's test of the rate and of independence together."""
    return _chi_square(_rate_ratio(violations, probability) + _dependence_ratio(violations), 2)


def _rate_ratio(days: Violations, probability: float) -> float:
    """Twice the log-likelihood that these days gain from their own rate over `probability`."""
    hits = int(days.sum())
    expected = days.size * probability
    gains = special.rel_entr([hits, days.size - hits], [expected, days.size - expected])
    return max(2 * float(gains.sum()), 0.0)


def _dependence_ratio(violations: Violations) -> float:
    yesterday, today = violations[:-1], violations[1:]
    rate = float(today.mean())
    return _rate_ratio(today[yesterday], rate) + _rate_ratio(today[~yesterday], rate)


def _chi_square(statistic: float, freedom: int) -> Test:
    return Test(statistic=statistic, p_value=special.chdtrc(freedom, statistic))
