"""Maximum likelihood within bounds, from several starting points."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from opcap.core.arrays import Floats
from opcap.market.models.model import Model

# Of the mean log-likelihood. A refit, whose parameters nobody reads, stops a little sooner: at
# about a thousandth of a standard error.
_TOLERANCE = 1e-12
_REFIT_TOLERANCE = 1e-10
# A search can stall on a rough surface and claim success. At a true peak, or a kink, the slope of
# the mean log-likelihood is far below this.
_STEEPEST_PEAK = 0.05
_ITERATION_LIMIT = 9  # SLSQP's status


class NotConverged(Exception):
    """No search reached a maximum. The message says why, as a clause."""


@dataclass(frozen=True)
class Estimate:
    point: Floats
    scale: float  # the returns were divided by this
    log_likelihood: float  # of the returns as they were given
    observations: int


def estimate(
    model: Model,
    returns: Floats,
    *,
    max_iterations: int = 500,
    previous: Estimate | None = None,
    explore: bool = False,
) -> Estimate:
    """The highest peak found.

    A refit searches from the `previous` estimate and, to `explore`, from the model's first starting
    point too. The other starting points are then a reserve for when those searches fail.
    """
    scale = float(returns.std())
    if scale <= 1e-9 * np.abs(returns).max():
        raise NotConverged("the returns do not vary")
    standardised = returns / scale
    starts = model.starts(standardised)
    rounds = (
        [starts] if previous is None else [[previous.point, *starts[:explore]], starts[explore:]]
    )
    tolerance = _TOLERANCE if previous is None else _REFIT_TOLERANCE
    reason = ""
    for points in rounds:
        peaks, reason = _peaks(model, standardised, points, max_iterations, tolerance)
        if peaks:
            # Of peaks that are equal but for rounding, the first: rounding must not choose.
            highest = max(daily.sum() for _, daily in peaks)
            point, daily = next(peak for peak in peaks if peak[1].sum() > highest - 1e-4)
            total = float(daily.sum()) - daily.size * math.log(scale)
            return Estimate(point, scale, total, daily.size)
    raise NotConverged(reason)


def bounds(model: Model) -> tuple[Floats, Floats]:
    low, high = np.array([(each.low, each.high) for each in model.coordinates], dtype=float).T
    return low, high


def _peaks(
    model: Model, returns: Floats, starts: Iterable[Floats], max_iterations: int, tolerance: float
) -> tuple[list[tuple[Floats, Floats]], str]:
    """The points where searches converged, with their daily likelihoods; and why others did not."""
    low, high = bounds(model)
    spread = np.array([each.spread for each in model.coordinates])

    def objective(position: Floats) -> tuple[float, Floats]:
        daily, gradient = model.likelihood(np.clip(position * spread, low, high), returns)
        value = -daily.sum() / daily.size
        if not math.isfinite(value + gradient.sum()):
            return 1e10, np.zeros(position.size)
        return value, gradient * spread / -daily.size

    peaks, reason = [], "the likelihood has no smooth maximum"
    for start in starts:
        with np.errstate(all="ignore"):
            found = minimize(
                objective,
                np.clip(start, low, high) / spread,
                jac=True,
                method="SLSQP",
                bounds=list(zip(low / spread, high / spread, strict=True)),
                options={"maxiter": max_iterations, "ftol": tolerance},
            )
            point = np.clip(found.x * spread, low, high)
            daily, gradient = model.likelihood(point, returns)
            uphill = np.clip(point + gradient * spread**2 / daily.size, low, high) - point
        if found.status == _ITERATION_LIMIT:
            reason = f"the search did not converge within max_iterations = {max_iterations}"
        elif found.success and np.abs(uphill / spread).max() < _STEEPEST_PEAK:
            peaks.append((point, daily))
    return peaks, reason
