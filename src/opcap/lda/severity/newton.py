"""Newton's method within bounds, on many small problems at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from numba import njit
from numpy.typing import NDArray

from opcap.core.arrays import Floats, Integers

Flags = NDArray[np.bool_]
Bounds = tuple[tuple[float, float], ...]
# Each takes points, one a row, and the numbers of the problems that they belong to. A height that
# is to be differenced also takes several such tables at once, stacked along a first axis.
Height = Callable[[Floats, Integers], Floats]
Slopes = Callable[[Floats, Integers, Floats], tuple[Floats, Floats]]  # gradient, minus Hessian

_LONGEST_STEP = 3.0
_DIFFERENCE = 1e-4
_MOST_SWEEPS = 20  # six are usual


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
    low, high = np.array(bounds, dtype=float).T.copy()
    slopes = slopes or differences(height)
    point = np.ascontiguousarray(np.where(np.isnan(start), 0.0, start).clip(low, high))
    reached = height(point, np.arange(len(point)))
    promise = np.full(len(point), np.inf)
    active = np.flatnonzero(np.isfinite(reached))
    for _ in range(iterations):
        if not active.size:
            break
        here = point[active]
        gradient, curvature = slopes(here, active, reached[active])
        step, gain = _steps(here, gradient, curvature, low, high)
        promise[active] = np.where(np.isnan(gain), promise[active], gain)
        going = gain > tolerance
        active, step = active[going], step[going]
        trying = active
        for _ in range(12):
            if not trying.size:
                break
            trial = np.minimum(np.maximum(point[trying] + step, low), high)
            value = height(trial, trying)
            better = (value >= reached[trying]) & np.isfinite(value)
            moved, worse = trying[better], ~better
            point[moved], reached[moved] = trial[better], value[better]
            trying, step = trying[worse], 0.3 * step[worse]
        if trying.size:
            active = np.setdiff1d(active, trying, assume_unique=True)
    # Rounding can stall the last steps, when all that is left to gain is of no consequence.
    converged = promise <= max(tolerance, 1e-2)
    return Summit(point, reached, converged, ((point <= low) | (point >= high)).any(axis=1))


def _steps(
    point: Floats, gradient: Floats, curvature: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Each row's step, and the gain that it promises, which is NaN where a slope is not finite."""
    size = len(low)
    step, gain = np.empty(point.shape), np.empty(len(point))
    gradient, curvature = np.ascontiguousarray(gradient), np.ascontiguousarray(curvature)
    room = np.empty(size), np.empty((size, size)), np.empty((size, size))
    _fill_steps(point, gradient, curvature, low, high, *room, step, gain)
    return step, gain


@njit(cache=True, nogil=True, error_model="numpy")
def _fill_steps(
    point: Floats,
    gradient: Floats,
    curvature: Floats,
    low: Floats,
    high: Floats,
    free: Floats,
    matrix: Floats,
    vectors: Floats,
    step: Floats,
    gain: Floats,
) -> None:
    """Newton's step, uphill whatever the curvature, with blocked coordinates held still."""
    size = len(low)
    for row in range(len(point)):
        for i in range(size):
            free[i], step[row, i] = 1.0, gradient[row, i]
        # A coordinate is held if the gradient pushes it out of bounds, or then the step does.
        for attempt in range(size + 1):
            blocked = False
            for i in range(size):
                at, move = point[row, i], step[row, i]
                if (at <= low[i] and move < 0) or (at >= high[i] and move > 0):
                    free[i], blocked = 0.0, True
            if attempt and not blocked:
                break
            for i in range(size):
                step[row, i] = 0.0
                for j in range(size):
                    matrix[i, j] = curvature[row, i, j] * free[i] * free[j]
            least = 1e-10 * _diagonalise(matrix, vectors)
            for k in range(size):
                along = 0.0
                for i in range(size):
                    along += vectors[i, k] * gradient[row, i] * free[i]
                along /= max(abs(matrix[k, k]), least) + 1e-12
                for i in range(size):
                    step[row, i] += vectors[i, k] * along * free[i]
        gain[row], length = 0.0, 1.0
        for i in range(size):
            move = step[row, i]
            gain[row] += gradient[row, i] * move / 2
            if move != 0:
                room = abs((high[i] if move > 0 else low[i]) - point[row, i])
                length = min(length, min(room, _LONGEST_STEP) / abs(move) * (1 + 1e-12))
        for i in range(size):
            step[row, i] *= length
            for j in range(size):
                if not math.isfinite(gradient[row, i] + curvature[row, i, j]):
                    gain[row] = math.nan


@njit(error_model="numpy", no_cfunc_wrapper=True)
def _diagonalise(matrix: Floats, vectors: Floats) -> float:
    """Jacobi's rotations leave the eigenvalues on the diagonal. Returns the largest in size.

    For up to four coordinates, they are several times quicker than a call of LAPACK.
    """
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            vectors[i, j] = i == j
    for _ in range(_MOST_SWEEPS):
        turned = False
        for i in range(size):
            for j in range(i):
                across, first, second = matrix[i, j], matrix[i, i], matrix[j, j]
                if not abs(across) > 1e-17 * (abs(first) + abs(second)):
                    continue
                half = (second - first) / (2 * across)
                tangent = math.copysign(1.0, half) / (abs(half) + math.sqrt(1 + half * half))
                cosine, turned = 1 / math.sqrt(1 + tangent * tangent), True
                for k in range(size):
                    a, b = vectors[k, i], vectors[k, j]
                    vectors[k, i] = cosine * (a - tangent * b)
                    vectors[k, j] = cosine * (b + tangent * a)
                    a, b = matrix[k, i], matrix[k, j]
                    matrix[k, i] = cosine * (a - tangent * b)
                    matrix[k, j] = cosine * (b + tangent * a)
                matrix[i, i], matrix[j, j] = first - tangent * across, second + tangent * across
                matrix[i, j] = matrix[j, i] = 0.0
                for k in range(size):
                    matrix[i, k], matrix[j, k] = matrix[k, i], matrix[k, j]
        if not turned:
            break
    largest = 0.0
    for i in range(size):
        largest = max(largest, abs(matrix[i, i]))
    return largest


def differences(height: Height) -> Slopes:
    """Slopes by central differences. One call gives all the heights, and so takes its logs once."""

    def slopes(point: Floats, rows: Integers, centre: Floats) -> tuple[Floats, Floats]:
        size = point.shape[1]
        up, down = height(point + _moves(size), rows).reshape(2, -1, len(point))
        bend = 2 * centre - up - down
        curvature = np.empty((len(point), size, size))
        for i in range(size):
            curvature[:, i, i] = bend[i]
        for both, (i, j) in enumerate(combinations(range(size), 2), size):
            curvature[:, i, j] = curvature[:, j, i] = (bend[both] - bend[i] - bend[j]) / 2
        return (up - down)[:size].T / (2 * _DIFFERENCE), curvature / _DIFFERENCE**2

    return slopes


@cache
def _moves(size: int) -> Floats:
    """Along each coordinate and each pair of them, and then the opposite ways."""
    axes = list(_DIFFERENCE * np.eye(size))
    moves = np.array(axes + [first + second for first, second in combinations(axes, 2)])
    return np.vstack([moves, -moves])[:, None]
