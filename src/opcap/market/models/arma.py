"""The mean: x_t - mu = sum of ar_k (x_(t-k) - mu) + sum of ma_k e_(t-k) + e_t.

The first `ar` returns serve only as lags, and errors before them are zero. The search moves
partial autocorrelations, which keep the process stationary and invertible within plain bounds.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from opcap.core.arrays import Floats
from opcap.market.models.model import Coordinate

_LARGEST_PARTIAL = 0.999


@dataclass(frozen=True)
class Arma:
    ar: int
    ma: int

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        names = [f"ar{lag + 1}" for lag in range(self.ar)]
        names += [f"ma{lag + 1}" for lag in range(self.ma)]
        lags = [Coordinate(name, -_LARGEST_PARTIAL, _LARGEST_PARTIAL) for name in names]
        return (Coordinate("mu", -10, 10), *lags)

    def starts(self, returns: Floats) -> list[Floats]:
        plain = np.zeros(1 + self.ar + self.ma)
        plain[0] = returns.mean()
        if not (self.ar and self.ma):
            return [plain]
        # Roots that nearly cancel give the likelihood a ridge, with a peak towards either end.
        ends = [plain.copy(), plain.copy()]
        for start, root in zip(ends, (0.9, -0.9), strict=True):
            start[[1, 1 + self.ar]] = root
        return [plain, *ends]

    def coefficients(self, point: Floats) -> tuple[Floats, Floats]:
        return from_partials(point[1 : 1 + self.ar])[0], -from_partials(point[1 + self.ar :])[0]

    def parameters(self, point: Floats, scale: float) -> dict[str, float]:
        values = np.concatenate([[point[0] * scale], *self.coefficients(point)])
        return {each.name: value for each, value in zip(self.coordinates, values, strict=True)}

    def errors(self, point: Floats, returns: Floats) -> Floats:
        return _errors(returns - point[0], *self.coefficients(point))

    def gradient(self, point: Floats, returns: Floats, errors: Floats, by_error: Floats) -> Floats:
        """Carry a derivative in the errors back to the point."""
        ar, ar_slopes = from_partials(point[1 : 1 + self.ar])
        negated_ma, ma_slopes = from_partials(point[1 + self.ar :])
        total, by_ar, by_ma = _backward(returns - point[0], errors, by_error, -negated_ma)
        return np.concatenate([[total * (ar.sum() - 1)], by_ar @ ar_slopes, -by_ma @ ma_slopes])

    def means(self, point: Floats, returns: Floats) -> Floats:
        """The expected return of each day with an error, and of the day after."""
        # Not the return less its error, whose rounding would depend on the day's own return.
        ar, ma = self.coefficients(point)
        errors = self.errors(point, returns)
        means = np.full(errors.size + 1, point[0])
        for lag, weight in enumerate(ar, start=1):
            means += weight * (returns[self.ar - lag : returns.size + 1 - lag] - point[0])
        for lag, weight in enumerate(ma, start=1):
            means[lag:] += weight * errors[: means.size - lag]
        return means

    def extend(self, point: Floats, returns: Floats, errors: Floats, future: Floats) -> Floats:
        """The sum of the returns that `future` errors (days by paths) add to a history."""
        ar, ma = self.coefficients(point)
        deviations = list(returns[returns.size - self.ar :] - point[0])
        shocks = [0.0] * self.ma + list(errors[max(0, errors.size - self.ma) :])
        # The sum is linear in the errors, so a path for each day's, and one for none, give it all.
        for error in np.eye(len(future), len(future) + 1):
            expected = sum(weight * deviations[-1 - lag] for lag, weight in enumerate(ar))
            expected += sum(weight * shocks[-1 - lag] for lag, weight in enumerate(ma))
            deviations.append(expected + error)
            shocks.append(error)
        sums = np.sum(deviations[self.ar :], axis=0)
        responses, expected_sum = sums[:-1] - sums[-1], sums[-1] + len(future) * point[0]
        return expected_sum + np.einsum("d,dp->p", responses, future)


@njit(cache=True, nogil=True)
def from_partials(partials: Floats) -> tuple[Floats, Floats]:
    """Durbin and Levinson's recursion: autoregressive coefficients, and their Jacobian."""
    order = partials.size
    values = np.zeros(order)
    slopes = np.zeros((order, order))
    for k in range(order):
        old_values, old_slopes = values.copy(), slopes.copy()
        for j in range(k):
            values[j] -= partials[k] * old_values[k - 1 - j]
            for i in range(k):
                slopes[j, i] -= partials[k] * old_slopes[k - 1 - j, i]
            slopes[j, k] = -old_values[k - 1 - j]
        values[k] = partials[k]
        slopes[k, k] = 1.0
    return values, slopes


@njit(cache=True, nogil=True)
def _errors(deviations: Floats, ar: Floats, ma: Floats) -> Floats:
    errors = np.zeros(deviations.size - ar.size)
    for t in range(errors.size):
        error = deviations[t + ar.size]
        for lag in range(ar.size):
            error -= ar[lag] * deviations[t + ar.size - 1 - lag]
        for lag in range(min(ma.size, t)):
            error -= ma[lag] * errors[t - 1 - lag]
        errors[t] = error
    return errors


@njit(cache=True, nogil=True)
def _backward(
    deviations: Floats, errors: Floats, by_error: Floats, ma: Floats
) -> tuple[float, Floats, Floats]:
    order = deviations.size - errors.size
    carried = by_error.copy()
    total, by_ar, by_ma = 0.0, np.zeros(order), np.zeros(ma.size)
    for t in range(errors.size - 1, -1, -1):
        effect = carried[t]
        total += effect
        for lag in range(order):
            by_ar[lag] -= effect * deviations[t + order - 1 - lag]
        for lag in range(min(ma.size, t)):
            by_ma[lag] -= effect * errors[t - 1 - lag]
            carried[t - 1 - lag] -= effect * ma[lag]
    return total, by_ar, by_ma
