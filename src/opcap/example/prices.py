"""A synthetic equity index, drawn from an AR(1)-EGARCH(1,1) with skewed t innovations."""

import math
from pathlib import Path

import numpy as np
import polars as pl

from opcap.core.streams import stream
from opcap.market.models.innovations import SkewT

# For decimal log returns, under the names that a fitted model reports.
TRUE_PARAMETERS = {
    "mu": 0.0003,
    "ar1": 0.08,
    "omega": -0.276,
    "sign": -0.08,
    "size": 0.16,
    "persistence": 0.97,
    "nu": 6.0,
    "skew": -0.1,
}
_LAST_DAY = np.datetime64("2024-12-31")
_FIRST_PRICE = 1000.0


def write_prices(path: Path, seed: int, days: int = 1750) -> None:
    """A CSV file of `date` and `close`, with a row for each weekday: `days` returns."""
    mu, ar1, omega, sign, size, persistence, nu, skew = TRUE_PARAMETERS.values()
    distribution, shape = SkewT(), np.array([1 / nu, skew])
    shocks = distribution.draw((1, days), shape, stream(seed, "example", "prices"))[0]
    mean_size = distribution.mean_size(shape)
    log_variance, deviation, prices = omega / (1 - persistence), 0.0, [_FIRST_PRICE]
    for z in shocks:
        deviation = ar1 * deviation + math.exp(log_variance / 2) * z
        log_variance = omega + persistence * log_variance + sign * z + size * (abs(z) - mean_size)
        prices.append(prices[-1] * math.exp(mu + deviation))
    dates = np.busday_offset(_LAST_DAY, np.arange(-days, 1))
    pl.DataFrame({"date": dates, "close": prices}).write_csv(path, float_precision=2)
