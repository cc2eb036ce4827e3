"""Basel's traffic light and the minimum capital requirement."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.market.results import Requirement, TrafficLight

TRAFFIC_LIGHT_DAYS = 250
REGULATORY_CONFIDENCE = 0.99
REGULATORY_HORIZON = 10
AVERAGING_DAYS = 60
SHORTFALL_CONFIDENCE = 0.975
_YELLOW_MULTIPLIERS = {5: 3.4, 6: 3.5, 7: 3.65, 8: 3.75, 9: 3.85}


def share_lost(log_return: Floats) -> Floats:
    """1 - exp(x), of a long position. Capping the exponent only keeps an absurd gain finite."""
    return -np.expm1(np.minimum(log_return, 50))


def traffic_light(returns: Floats, quantiles: Floats) -> TrafficLight:
    """The Basel Committee's (1996) zones, from 250 days' exceptions of the one-day 99% VaR."""
    exceptions = int((returns < quantiles)[-TRAFFIC_LIGHT_DAYS:].sum())
    if exceptions in _YELLOW_MULTIPLIERS:
        multiplier = _YELLOW_MULTIPLIERS[exceptions]
        return TrafficLight(exceptions=exceptions, zone="yellow", multiplier=multiplier)
    if exceptions < min(_YELLOW_MULTIPLIERS):
        return TrafficLight(exceptions=exceptions, zone="green", multiplier=3)
    return TrafficLight(exceptions=exceptions, zone="red", multiplier=4)


def capital_requirement(var: Floats, multiplier: float) -> Requirement:
    """CRR Article 364: max(latest VaR, multiplier x mean of the last 60), in the unit of `var`."""
    latest, mean = float(var[-1]), float(var[-AVERAGING_DAYS:].mean())
    return Requirement(latest_var=latest, mean_var=mean, mcr=max(latest, multiplier * mean))


def sample_shortfall(losses: Floats) -> float:
    """ES at 97.5%: the mean of the worst 2.5% of `losses`, of which the last counts in part."""
    tail = (1 - SHORTFALL_CONFIDENCE) * losses.size
    worst = np.sort(losses)[::-1][: int(tail) + 1]
    return float((worst * np.minimum(tail - np.arange(worst.size), 1)).sum() / tail)
