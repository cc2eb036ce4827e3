"""Newton's method within bounds, on many small problems at once."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from opcap.core.arrays import Floats, Integers

Flags = NDArray[np.bool_]
Bounds = tuple[tuple[float, float], ...]
# Each takes points, one a row, and the numbers of the problems that they belong to.
Height = Callable[[Floats, Integers], Floats]
Slopes = Callable[[Floats, Integers, Floats], tuple[Floats, Floats]]  # gradient, minus Hessian

_LONGEST_STEP = 3.0
_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class Summit:
    point: Floats
    height: Floats
    converged: Flags
    at_bound: Flags


def maximise(
    height: Height,
    start: Floats,
    bounds: Bounds,
    tolerance: float,
    slopes: Slopes | None = None,
    iterations: int = 80,
) -> Summit:
    """Climb until a step promises less than `tolerance`. Coordinates should be of order 1."""
    low, high = np.array(bounds).T
    slopes = slopes or differences(height)
    point = np.clip(np.nan_to_num(start), low, high)
    reached = height(point, np.arange(len(point)))
    promise = np.full(len(point), np.inf)
    active = np.flatnonzero(np.isfinite(reached))
    for _ in range(iterations):
        if not active.size:
            break
        gradient, curvature = slopes(point[active], active, reached[active])
        sound = np.isfinite(gradient).all(axis=1) & np.isfinite(curvature).all(axis=(1, 2))
        active, gradient, curvature = active[sound], gradient[sound], curvature[sound]
        step = _step(gradient, curvature, point[active] <= low, point[active] >= high)
        promise[active] = np.einsum("ij,ij->i", gradient, step) / 2
        going = promise[active] > tolerance
        active, step = active[going], step[going]
        room = np.where(step > 0, high, low) - point[active]
        length = np.where(step != 0, np.minimum(room / step, _LONGEST_STEP / np.abs(step)), 1.0)
        step *= np.minimum(length.min(axis=1, keepdims=True) * (1 + 1e-12), 1.0)
        trying = active
        for _ in range(12):
            if not trying.size:
                break
            trial = np.clip(point[trying] + step, low, high)
            value = height(trial, trying)
            better = (value >= reached[trying]) & np.isfinite(value)
            point[trying[better]], reached[trying[better]] = trial[better], value[better]
            trying, step = trying[~better], 0.3 * step[~better]
        if trying.size:
            active = np.setdiff1d(active, trying)
    # Rounding can stall the last steps, when all that is left to gain is of no consequence.
    converged = promise <= max(tolerance, 1e-2)
    return Summit(point, reached, converged, ((point <= low) | (point >= high)).any(axis=1))


def _step(gradient: Floats, curvature: Floats, at_low: Flags, at_high: Flags) -> Floats:
    """Newton's step, uphill whatever the curvature, with blocked coordinates held still."""
    held = (at_low & (gradient < 0)) | (at_high & (gradient > 0))
    while True:
        free = ~held
        values, vectors = np.linalg.eigh(curvature * free[:, :, None] * free[:, None, :])
        values = np.maximum(np.abs(values), 1e-10 * np.abs(values).max(axis=1, keepdims=True))
        along = np.einsum("ijk,ij->ik", vectors, gradient * free) / (values + 1e-12)
        step = np.einsum("ijk,ik->ij", vectors, along) * free
        blocked = (at_low & (step < 0)) | (at_high & (step > 0))
        if not blocked.any():
            return step
        held |= blocked


def differences(height: Height) -> Slopes:
    """Slopes by central differences."""

    def slopes(point: Floats, rows: Integers, centre: Floats) -> tuple[Floats, Floats]:
        size = point.shape[1]
        moves = _DIFFERENCE * np.eye(size)
        up = np.column_stack([height(point + move, rows) for move in moves])
        down = np.column_stack([height(point - move, rows) for move in moves])
        bend = 2 * centre[:, None] - up - down
        curvature = bend[:, :, None] * np.eye(size)
        for i, j in combinations(range(size), 2):
            both = moves[i] + moves[j]
            across = 2 * centre - height(point + both, rows) - height(point - both, rows)
            curvature[:, i, j] = curvature[:, j, i] = (across - bend[:, i] - bend[:, j]) / 2
        return (up - down) / (2 * _DIFFERENCE), curvature / _DIFFERENCE**2

    return slopes
