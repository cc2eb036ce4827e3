"""Sener, Baronyan and Menguturk's penalty: for clustered violations, and for idle capital."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.market.results import Penalty

# Reached only by returns in the wrong unit, whose products would overflow.
_LARGEST_LOG_PRODUCT = 300.0


def penalty_measure(returns: Floats, quantiles: Floats, probability: float) -> Penalty:
    """From decimal returns and their forecast lower quantiles of tail `probability`."""
    violated = returns < quantiles
    starts = np.flatnonzero(violated & ~np.append(False, violated[:-1]))
    # Quiet days add nothing, so a sum from one start to the next is a cluster's ln P.
    logs = np.add.reduceat(np.log1p(np.maximum(quantiles - returns, 0)), starts)
    logs = np.minimum(logs, _LARGEST_LOG_PRODUCT)
    violation_space = sum(
        float((np.expm1(logs[i] + logs[i + 1 :]) / (starts[i + 1 :] - starts[i])).sum())
        for i in range(starts.size)
    )
    falls = returns < 0
    safe_space = float((returns - quantiles)[falls & ~violated].sum())
    weighted = (1 - probability) * violation_space + probability * safe_space
    return Penalty(
        clusters=starts.size,
        violation_space=violation_space,
        safe_space=safe_space,
        measure=weighted / max(int(falls.sum()), 1),
    )
