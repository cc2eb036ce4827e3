"""Maximum likelihood within bounds, from several starting points, and its standard errors.

On real prices a search can end on another peak if the likelihood differs in its last bit. So that
sealed runs replay, a change to a model should keep the order of its arithmetic.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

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
_STEP = 1e-6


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


def _peaks(
    model: Model, returns: Floats, starts: Iterable[Floats], max_iterations: int, tolerance: float
) -> tuple[list[tuple[Floats, Floats]], str]:
    """The points where searches converged, with their daily likelihoods; and why others did not."""
    low, high = np.array([(each.low, each.high) for each in model.coordinates], dtype=float).T
    spread = np.array([each.spread for each in model.coordinates])

    def objective(position: Floats) -> tuple[float, Floats]:
        point = np.minimum(np.maximum(position * spread, low), high)
        daily, gradient = model.likelihood(point, returns)
        value = -float(daily.sum()) / daily.size
        if not math.isfinite(value + sum(gradient.tolist())):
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


class StandardErrors(NamedTuple):
    """None for a parameter on a bound, and for all where the peak is flat."""

    plain: dict[str, float | None]
    robust: dict[str, float | None]  # valid under the wrong distribution too
    on_bound: tuple[str, ...]
    flat: bool


def standard_errors(
    model: Model, estimate: Estimate, returns: Floats, unit: float = 1.0
) -> StandardErrors:
    """Plain, from H^-1, and Bollerslev and Wooldridge's (1992), from H^-1 S'S H^-1.

    H is the information and S the daily scores. The delta method carries both to the parameters of
    `unit` times the returns. Coordinates on a bound are held.
    """
    point, standardised = estimate.point, returns / estimate.scale
    smooth = model.smooth_at(point, standardised)
    held = np.array(
        [
            min(value - each.low, each.high - value) < each.margin
            for each, value in zip(model.coordinates, point, strict=True)
        ]
    )
    on_bound = tuple(dict.fromkeys(model.coordinates[i].name for i in np.flatnonzero(held)))

    def named(at: Floats) -> Floats:
        return np.array(list(model.parameters(at, estimate.scale * unit).values()))

    steps = _STEP * np.eye(point.size)
    curvature, scores = [], []
    for step in steps[~held]:
        above = smooth.likelihood(point + step, standardised)
        below = smooth.likelihood(point - step, standardised)
        curvature.append((below.gradient - above.gradient)[~held])
        scores.append(above.daily - below.daily)
    changes = [named(point + step) - named(point - step) for step in steps]
    information, score, slopes = (np.array(x) / (2 * _STEP) for x in (curvature, scores, changes))
    information, jacobian = (information + information.T) / 2, slopes[~held]

    values = model.parameters(point, estimate.scale)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 1e-6:
        return StandardErrors(dict.fromkeys(values), dict.fromkeys(values), on_bound, flat=True)
    influence = np.linalg.solve(information, jacobian)
    plain = np.sqrt((jacobian * influence).sum(axis=0))
    robust = np.sqrt((np.einsum("ct,cp->tp", score, influence) ** 2).sum(axis=0))
    # A parameter that the free coordinates hardly move is itself on the bound.
    moves = np.abs(jacobian).max(axis=0) > 1e-3 * np.abs(slopes).max(axis=0)

    def by_name(errors: Floats) -> dict[str, float | None]:
        found = zip(values, errors.tolist(), moves, strict=True)
        return {name: error if free else None for name, error, free in found}

    return StandardErrors(by_name(plain), by_name(robust), on_bound, flat=False)
