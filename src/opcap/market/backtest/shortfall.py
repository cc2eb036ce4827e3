"""One day's expected shortfall (ES) at 97.5%, and its backtest. Losses are shares of a position."""

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.market.requirement import SHORTFALL_CONFIDENCE, share_lost
from opcap.market.results import UNTESTED, Test

TAIL = 1 - SHORTFALL_CONFIDENCE
# Gauss-Legendre in t, with u = TAIL t^4: the power smooths the quantile's steep end at u = 0.
_ROOTS, _GAUSS_WEIGHTS = special.roots_sh_legendre(12)
_WEIGHTS = 4 * _ROOTS**3 * _GAUSS_WEIGHTS
PROBABILITIES = np.append(TAIL, TAIL * _ROOTS**4)


def tail_moments(quantiles: Floats) -> Floats:
    """Rows of VaR, ES and E[L^2 | L > VaR], from each day's quantiles at `PROBABILITIES`.

    ES is the mean of L(u) = 1 - exp(q(u)) over 0 < u < 2.5%, for the quantile function q of the
    decimal log return. So any model that gives quantiles gives ES.
    """
    losses = share_lost(quantiles)
    beyond = losses[:, 1:]
    return np.array([losses[:, 0], *((beyond**k * _WEIGHTS).sum(axis=1) for k in (1, 2))])


def acerbi_szekely_test(losses: Floats, moments: Floats) -> Test:
    """Acerbi and Szekely's (2014) Z2 = 1 - mean of L 1[L > VaR] / (p ES), with p = 2.5%.

    It is 0 on average for true forecasts, and negative where losses are too many or too large.
    They simulate its distribution. Here 1 - Z2 is taken as gamma, with the mean of 1 and the
    variance that the forecasts imply: the sum of E[L^2 | L > VaR] / (p ES^2) - 1, over T^2.
    Days whose VaR is a gain take no part, since their ES can be zero.
    """
    tested = moments[0] > 0
    if not tested.any():
        return UNTESTED
    losses, (var, shortfall, square) = losses[tested], moments[:, tested]
    ratio = float((losses * (losses > var) / shortfall).mean() / TAIL)
    variance = (square / shortfall**2 / TAIL - 1).sum() / losses.size**2
    p_value = special.gammaincc(1 / variance, max(ratio, 0) / variance)
    return Test(statistic=1 - ratio, p_value=p_value)
