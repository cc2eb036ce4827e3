"""Distributions of the standardised shock z, each with mean 0 and variance 1."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.market.models.model import Coordinate

# The likelihood is far nearer to quadratic in 1 / nu than in nu.
_INVERSE_NU = Coordinate("nu", 1 / 500, 1 / 2.05, spread=0.8)


class Density(NamedTuple):
    log: Floats
    score: Floats  # the derivative of `log` in z
    gradient: Floats  # of the sum of `log`, in the shape


class Innovations(Protocol):
    coordinates: tuple[Coordinate, ...]
    start: tuple[float, ...]

    def density(self, z: Floats, shape: Floats) -> Density: ...

    def mean_size(self, shape: Floats) -> float:
        """E|z|."""

    def quantile(self, probabilities: Floats, shape: Floats) -> Floats: ...

    def draw(self, size: tuple[int, int], shape: Floats, rng: np.random.Generator) -> Floats: ...

    def parameters(self, shape: Floats) -> dict[str, float]: ...


class Normal:
    coordinates: tuple[Coordinate, ...] = ()
    start: tuple[float, ...] = ()

    def density(self, z: Floats, shape: Floats) -> Density:
        return Density(-0.5 * (z * z + math.log(2 * math.pi)), -z, np.empty(0))

    def mean_size(self, shape: Floats) -> float:
        return math.sqrt(2 / math.pi)

    def quantile(self, probabilities: Floats, shape: Floats) -> Floats:
        return special.ndtri(probabilities)

    def draw(self, size: tuple[int, int], shape: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_normal(size)

    def parameters(self, shape: Floats) -> dict[str, float]:
        return {}


class StudentT:
    """Bollerslev (1987): f(z) is proportional to (1 + z^2 / (nu - 2))^(-(nu + 1) / 2)."""

    coordinates: tuple[Coordinate, ...] = (_INVERSE_NU,)
    start: tuple[float, ...] = (1 / 7,)

    def density(self, z: Floats, shape: Floats) -> Density:
        nu = 1 / float(shape[0])
        log_kernel = np.log1p(z * z / (nu - 2))
        score = -(nu + 1) * z / (nu - 2 + z * z)
        by_nu = z.size * _log_peak_slope(nu) - (log_kernel.sum() + (score * z).sum() / (nu - 2)) / 2
        log = math.log(_peak(nu)) - (nu + 1) / 2 * log_kernel
        return Density(log, score, np.array([-nu * nu * by_nu]))

    def mean_size(self, shape: Floats) -> float:
        nu = 1 / float(shape[0])
        return 2 * _peak(nu) * (nu - 2) / (nu - 1)

    def quantile(self, probabilities: Floats, shape: Floats) -> Floats:
        return special.stdtrit(1 / shape[0], probabilities) * math.sqrt(1 - 2 * shape[0])

    def draw(self, size: tuple[int, int], shape: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_t(1 / shape[0], size) * math.sqrt(1 - 2 * shape[0])

    def parameters(self, shape: Floats) -> dict[str, float]:
        return {"nu": 1 / shape[0]}


class SkewT:
    """Hansen's (1994) skewed t: the halves of a t are stretched by 1 - skew and 1 + skew."""

    coordinates: tuple[Coordinate, ...] = (_INVERSE_NU, Coordinate("skew", -0.95, 0.95, 1.3))
    start: tuple[float, ...] = (1 / 7, 0.0)
    _symmetric = StudentT()

    def _mean_and_sd(self, shape: Floats) -> tuple[float, float]:
        """Of the stretched t, before it is standardised."""
        skew = float(shape[1])
        mean = 2 * skew * self._symmetric.mean_size(shape)
        return mean, math.sqrt(1 + 3 * skew * skew - mean * mean)

    def density(self, z: Floats, shape: Floats) -> Density:
        nu, skew = 1 / float(shape[0]), float(shape[1])
        mean, sd = self._mean_and_sd(shape)
        stretched = sd * z + mean
        side = np.sign(stretched)
        stretch = 1 + skew * side
        t = stretched / stretch
        symmetric = self._symmetric.density(t, shape)
        slope = symmetric.score / stretch

        by_sd = z.size / sd + (slope * z).sum()
        by_mean = slope.sum() - by_sd * mean / sd
        mean_by_nu = mean * (_log_peak_slope(nu) + 1 / (nu - 2) - 1 / (nu - 1))
        by_inverse_nu = symmetric.gradient[0] - nu * nu * by_mean * mean_by_nu
        by_skew = (
            by_mean * 2 * self._symmetric.mean_size(shape)
            + by_sd * 3 * skew / sd
            - (slope * t * side).sum()
        )
        return Density(symmetric.log + math.log(sd), slope * sd, np.array([by_inverse_nu, by_skew]))

    def mean_size(self, shape: Floats) -> float:
        nu, stretch = 1 / float(shape[0]), 1 + abs(float(shape[1]))
        mean, sd = self._mean_and_sd(shape)
        # Twice the expected excess over the mean, which lies in the wider half.
        edge = abs(mean) / stretch
        beyond = special.stdtr(nu, -edge * math.sqrt(nu / (nu - 2)))
        decay = (1 + edge * edge / (nu - 2)) ** ((1 - nu) / 2)
        partial_mean = self._symmetric.mean_size(shape) / 2 * decay
        return 2 * stretch * stretch * (partial_mean - edge * beyond) / sd

    def quantile(self, probabilities: Floats, shape: Floats) -> Floats:
        left = (1 - shape[1]) / 2
        stretch = np.where(probabilities < left, 1 - shape[1], 1 + shape[1])
        t = self._symmetric.quantile(0.5 + (probabilities - left) / stretch, shape)
        mean, sd = self._mean_and_sd(shape)
        return (stretch * t - mean) / sd

    def draw(self, size: tuple[int, int], shape: Floats, rng: np.random.Generator) -> Floats:
        distance = np.abs(self._symmetric.draw(size, shape, rng))
        left = rng.random(size) < (1 - shape[1]) / 2
        mean, sd = self._mean_and_sd(shape)
        return (distance * (shape[1] + 1 - 2.0 * left) - mean) / sd

    def parameters(self, shape: Floats) -> dict[str, float]:
        return {"nu": 1 / shape[0], "skew": shape[1]}


def _peak(nu: float) -> float:
    """The density at zero of a t with variance 1."""
    return math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))


def _log_peak_slope(nu: float) -> float:
    return (special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)) / 2


INNOVATIONS: dict[str, Innovations] = {"normal": Normal(), "t": StudentT(), "skew_t": SkewT()}
