"""Out-of-sample forecasts from a window that rolls forward. Each uses only earlier days."""

import math

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.core.streams import stream
from opcap.market.backtest.shortfall import PROBABILITIES, tail_moments
from opcap.market.models.estimation import Estimate, NotConverged, estimate
from opcap.market.models.model import Model
from opcap.market.requirement import AVERAGING_DAYS, sample_shortfall, share_lost
from opcap.settings.market import BacktestPlan

# The latest VaR stands alone, where the others are averaged, so it gets more paths.
_LATEST_PATHS = 20
_MOST_REFITS_FAILED = 0.2
# So often, a refit also starts afresh, lest it follow a peak that is no longer the highest.
_EXPLORE_DAYS = 200
# A forecast this many times wider or narrower than its window's returns has lost touch with them.
_WILD = 50


class Forecasts(Result):
    """Days count from the first return. The forecasts run from day `window` to the day after
    the series, as decimal log returns, with a row for each of the plan's confidence levels."""

    lower: tuple[tuple[float, ...], ...]
    upper: tuple[tuple[float, ...], ...]
    # VaR over the horizon at the close of each of the last 60 days, as a share of the position.
    horizon_var: tuple[float, ...]
    horizon_var_errors: tuple[float, ...]
    horizon_shortfall: tuple[float, ...]
    tail_moments: tuple[tuple[float, ...], ...]  # of one day: see `shortfall.tail_moments`
    refits: int
    failed_refit_days: tuple[int, ...]
    wild_days: tuple[int, ...]
    floored_days: tuple[int, ...]


def roll(model: Model, returns: Floats, plan: BacktestPlan, seed: int) -> Forecasts:
    """Where a refit fails, the parameters before it serve on, as they would have on the day."""
    tails = 1 - np.array(plan.confidences)
    probabilities = np.concatenate([tails, 1 - tails])
    refit_days = range(plan.window, returns.size + 1, plan.refit_every)
    fitted: Estimate | None = None
    blocks, moments, horizon_var, failed, wild, floored = [], [], [], [], [], []
    for day in refit_days:
        start, last = day - plan.window, min(day + plan.refit_every - 1, returns.size)
        try:
            fitted = estimate(
                model,
                returns[start:day],
                max_iterations=plan.max_iterations,
                previous=fitted,
                explore=start % _EXPLORE_DAYS < plan.refit_every,
            )
        except NotConverged as error:
            failed.append(day)
            if fitted is None:
                raise NotConverged(f"in the first window of the backtest, {error}") from None
            if len(failed) > max(1, _MOST_REFITS_FAILED * len(refit_days)):
                raise NotConverged(
                    f"in over a fifth of the backtest's {len(refit_days)} windows, {error}"
                ) from None
        forecaster = model.forecaster(fitted.point, returns[start:last] / fitted.scale, plan.window)
        quantiles = forecaster.quantiles(plan.window, probabilities)
        width = (quantiles[:, tails.size] - quantiles[:, 0]) / 4
        wild += (day + np.flatnonzero((width > _WILD) | (width < 1 / _WILD))).tolist()
        floored += (day + forecaster.floored(plan.window)).tolist()
        blocks.append(quantiles * fitted.scale)
        moments.append(
            tail_moments(forecaster.quantiles(plan.window, PROBABILITIES) * fitted.scale)
        )
        for origin in range(max(day, returns.size + 1 - AVERAGING_DAYS), last + 1):
            paths = plan.paths * (_LATEST_PATHS if origin == returns.size else 1)
            # Every model draws from the same stream, so that a model's name changes no figure.
            rng = stream(seed, "market", "horizon", origin)
            totals = np.sort(forecaster.simulate(origin - start, plan.horizon, paths, rng))
            high, var, low = share_lost(_quantile_range(totals, tails[0]) * fitted.scale)
            shortfall = sample_shortfall(share_lost(totals * fitted.scale))
            horizon_var.append((var, (high - low) / 2, shortfall))

    columns = np.concatenate(blocks).T
    if not (np.isfinite(columns).all() and np.isfinite(horizon_var).all()):
        raise NotConverged("some of its forecasts are not finite")
    var, errors, shortfalls = zip(*horizon_var, strict=True)
    return Forecasts(
        lower=columns[: tails.size].tolist(),
        upper=columns[tails.size :].tolist(),
        horizon_var=var,
        horizon_var_errors=errors,
        horizon_shortfall=shortfalls,
        tail_moments=np.hstack(moments).tolist(),
        refits=len(refit_days),
        failed_refit_days=tuple(failed),
        wild_days=tuple(wild),
        floored_days=tuple(floored),
    )


def _quantile_range(totals: Floats, tail: float) -> Floats:
    """The quantile of ascending summed returns, between those a standard error to either side."""
    error = math.sqrt(tail * (1 - tail) / totals.size)
    # Hazen's plotting position is all but unbiased in a tail, which matters as 60 are averaged.
    places = totals.size * np.array([tail - error, tail, tail + error]) - 0.5
    return np.interp(places, np.arange(totals.size), totals)
