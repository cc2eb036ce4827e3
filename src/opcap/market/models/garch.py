"""GARCH(1,1), of Bollerslev (1986): h_t = omega + alpha e_(t-1)^2 + beta h_(t-1)."""

from functools import partial

import numpy as np
from numba import njit

from opcap.core.arrays import Floats
from opcap.market.models.model import Coordinate
from opcap.market.models.volatility import Shocks, Slopes, Volatility, with_arma


class Garch:
    """The point is the root of omega, alpha + beta, and alpha's share of that sum."""

    coordinates: tuple[Coordinate, ...] = (
        Coordinate("omega", 1e-4, 5, spread=0.4),
        Coordinate("alpha + beta", 0, 1, spread=0.2),
        Coordinate("alpha's share of alpha + beta", 0, 1, spread=0.5),
    )
    starts: tuple[tuple[float, ...], ...] = ((0.17, 0.97, 0.1), (0.55, 0.7, 0.4))

    def filter(self, point: Floats, shocks: Shocks) -> Volatility:
        sd = np.sqrt(_variances(shocks.errors, shocks.first_variance, *_natural(point)))
        return Volatility(sd, np.log(sd))

    def slopes(self, point: Floats, shocks: Shocks, found: Volatility, score: Floats) -> Slopes:
        root, persistence, share = point.tolist()
        _, alpha, beta = _natural(point)
        by_error, by_first, by_omega, by_alpha, by_beta = _backward(
            shocks.errors, shocks.first_variance, found.sd, score, alpha, beta
        )
        by_persistence = share * by_alpha + (1 - share) * by_beta
        by_point = [2 * root * by_omega, by_persistence, persistence * (by_alpha - by_beta)]
        return Slopes(np.array(by_point), by_error, by_first, 0.0)

    def simulate(self, point: Floats, past: Shocks, sd: Floats, z: Floats) -> Floats:
        omega, alpha, beta = _natural(point)
        variance = sd[-1] ** 2
        errors = np.empty_like(z)
        for day, shock in enumerate(z):
            errors[day] = np.sqrt(variance) * shock
            variance = omega + alpha * errors[day] ** 2 + beta * variance
        return errors

    def parameters(self, point: Floats, scale: float) -> dict[str, float]:
        omega, alpha, beta = _natural(point)
        return {"omega": omega * scale**2, "alpha": alpha, "beta": beta}


def _natural(point: Floats) -> tuple[float, float, float]:
    root, persistence, share = point.tolist()
    return root * root, persistence * share, persistence * (1 - share)


@njit(cache=True, nogil=True)
def _variances(errors: Floats, first: float, omega: float, alpha: float, beta: float) -> Floats:
    variances = np.zeros(errors.size + 1)
    variances[0] = omega + (alpha + beta) * first
    for t in range(errors.size):
        variances[t + 1] = omega + alpha * errors[t] * errors[t] + beta * variances[t]
    return variances


@njit(cache=True, nogil=True, error_model="numpy")
def _backward(
    errors: Floats, first: float, sd: Floats, score: Floats, alpha: float, beta: float
) -> tuple[Floats, float, float, float, float]:
    by_error = np.zeros(errors.size)
    by_variance = by_omega = by_alpha = by_beta = 0.0
    for t in range(errors.size - 1, -1, -1):
        by_alpha += by_variance * errors[t] * errors[t]
        by_beta += by_variance * sd[t] * sd[t]
        precision = 1 / sd[t]
        by_error[t] = score[t] * precision + 2 * alpha * errors[t] * by_variance
        own_day = -0.5 * (score[t] * errors[t] * precision + 1) * precision * precision
        by_variance = own_day + beta * by_variance
        by_omega += by_variance
    by_alpha += by_variance * first
    by_beta += by_variance * first
    return by_error, by_variance * (alpha + beta), by_omega, by_alpha, by_beta


build = partial(with_arma, Garch())
