"""An ARMA mean, a variance recursion and a distribution of innovations, estimated jointly."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.market.models.arma import Arma
from opcap.market.models.innovations import INNOVATIONS, Innovations
from opcap.market.models.model import Coordinate, Likelihood
from opcap.settings.market import MarketModel, VarianceStart

_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)
_SHAPE_STEP = 1e-5
# Where rises lower an EGARCH's variance, a run of them makes each next rise a larger shock, and
# the variance can collapse within days. A forecast stays above this share of the least fitted sd.
_FLOOR = 0.5


class Shocks(NamedTuple):
    errors: Floats
    signs: Floats  # |z| is taken as sign times z, so that holding the signs removes its kink
    first_variance: float  # stands in for the days before the sample
    mean_size: float  # E|z|
    least_variance: float = 0.0  # a floor, for a recursion that could otherwise collapse


class Volatility(NamedTuple):
    """The standard deviation of each day, and of the day after."""

    sd: Floats
    log_sd: Floats


class Slopes(NamedTuple):
    """Derivatives of the log-likelihood in the recursion's inputs."""

    point: Floats
    errors: Floats
    first_variance: float
    mean_size: float


class Variance(Protocol):
    """A recursion for the conditional variance h. Gradients come from running it backwards, which
    costs about one forward pass however many parameters there are."""

    coordinates: tuple[Coordinate, ...]
    starts: tuple[tuple[float, ...], ...]

    def filter(self, point: Floats, shocks: Shocks) -> Volatility: ...

    def slopes(self, point: Floats, shocks: Shocks, found: Volatility, score: Floats) -> Slopes:
        """`score` is the derivative of each day's log density in z."""

    def simulate(self, point: Floats, past: Shocks, sd: Floats, z: Floats) -> Floats:
        """The errors that future shocks `z` (days by paths) give after `past`."""

    def parameters(self, point: Floats, scale: float) -> dict[str, float]: ...


@dataclass(frozen=True)
class VolatilityModel:
    mean: Arma
    variance: Variance
    innovations: Innovations
    variance_start: VarianceStart = "mean_square"
    held_signs: Floats | None = None

    @cached_property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return (*self.mean.coordinates, *self.variance.coordinates, *self.innovations.coordinates)

    def split(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The parts that belong to the mean, the variance and the innovations."""
        first = 1 + self.mean.ar + self.mean.ma
        second = first + len(self.variance.coordinates)
        return point[:first], point[first:second], point[second:]

    def starts(self, returns: Floats) -> list[Floats]:
        return [
            np.concatenate([mean, variance, self.innovations.start])
            for mean in self.mean.starts(returns)
            for variance in self.variance.starts
        ]

    def likelihood(self, point: Floats, returns: Floats) -> Likelihood:
        """A day's is ln f(e_t / s_t) - ln s_t, for the innovations' density f and s = sqrt(h)."""
        mean, variance, shape = self.split(point)
        shocks, weights = self._shocks(point, returns, returns.size)
        errors = shocks.errors
        found = self.variance.filter(variance, shocks)
        density = self.innovations.density(errors / found.sd[:-1], shape)

        slopes = self.variance.slopes(variance, shocks, found, density.score)
        slopes.errors[: weights.size] += (
            2 * slopes.first_variance * weights * errors[: weights.size]
        )
        by_mean = self.mean.gradient(mean, returns, errors, slopes.errors)
        by_shape = density.gradient
        if slopes.mean_size and shape.size:
            by_shape = by_shape + slopes.mean_size * self._mean_size_gradient(shape)
        gradient = np.concatenate([by_mean, slopes.point, by_shape])
        return Likelihood(density.log - found.log_sd[:-1], gradient)

    def smooth_at(self, point: Floats, returns: Floats) -> "VolatilityModel":
        return replace(self, held_signs=self._shocks(point, returns, returns.size)[0].signs)

    def parameters(self, point: Floats, scale: float) -> dict[str, float]:
        mean, variance, shape = self.split(point)
        return {
            **self.mean.parameters(mean, scale),
            **self.variance.parameters(variance, scale),
            **self.innovations.parameters(shape),
        }

    def forecaster(
        self, point: Floats, returns: Floats, fitted_days: int
    ) -> "VolatilityForecaster":
        shocks, _ = self._shocks(point, returns, fitted_days)
        variance = self.split(point)[1]
        fitted_sd = self.variance.filter(variance, shocks).sd[: fitted_days - self.mean.ar]
        shocks = shocks._replace(least_variance=float(_FLOOR * fitted_sd.min()) ** 2)
        sd = self.variance.filter(variance, shocks).sd
        return VolatilityForecaster(self, point, returns, shocks, sd)

    def _shocks(self, point: Floats, returns: Floats, fitted_days: int) -> tuple[Shocks, Floats]:
        """The errors, and the weights of their squares in the starting variance."""
        mean, _, shape = self.split(point)
        errors = self.mean.errors(mean, returns)
        weights = _start_weights(self.variance_start, fitted_days - self.mean.ar)
        # The floor matters only where a backcast meets a run of exactly zero errors.
        first = max(float((weights * errors[: weights.size] ** 2).sum()), 1e-12)
        signs = np.sign(errors) if self.held_signs is None else self.held_signs
        return Shocks(errors, signs, first, self.innovations.mean_size(shape)), weights

    def _mean_size_gradient(self, shape: Floats) -> Floats:
        """By differences: the skewed t's E|z| has no closed derivative in nu."""
        size = self.innovations.mean_size
        steps = _SHAPE_STEP * np.eye(shape.size)
        return np.array([size(shape + step) - size(shape - step) for step in steps]) / (
            2 * _SHAPE_STEP
        )


@lru_cache(maxsize=8)
def _start_weights(start: VarianceStart, days: int) -> Floats:
    weights = _BACKCAST_WEIGHTS[:days] if start == "backcast" else np.ones(days)
    return weights / weights.sum()


@dataclass(frozen=True)
class VolatilityForecaster:
    model: VolatilityModel
    point: Floats
    returns: Floats
    shocks: Shocks
    sd: Floats

    def quantiles(self, first_day: int, probabilities: Floats) -> Floats:
        """m_t + s_t F^-1(p), for the conditional mean m and the innovations' distribution F."""
        mean, _, shape = self.model.split(self.point)
        first = first_day - self.model.mean.ar
        means = self.model.mean.means(mean, self.returns)[first:]
        z = self.model.innovations.quantile(probabilities, shape)
        return means[:, None] + self.sd[first:, None] * z

    def residuals(self) -> Floats:
        return self.shocks.errors / self.sd[:-1]

    def floored(self, first_day: int) -> Integers:
        variances = self.sd[first_day - self.model.mean.ar :] ** 2
        return np.flatnonzero(np.isclose(variances, self.shocks.least_variance, 1e-12, 0))

    def simulate(self, day: int, horizon: int, paths: int, rng: np.random.Generator) -> Floats:
        mean, variance, shape = self.model.split(self.point)
        known = day - self.model.mean.ar
        past = self.shocks._replace(
            errors=self.shocks.errors[:known], signs=self.shocks.signs[:known]
        )
        z = self.model.innovations.draw((horizon, paths), shape, rng)
        errors = self.model.variance.simulate(variance, past, self.sd[: known + 1], z)
        return self.model.mean.extend(mean, self.returns[:day], past.errors, errors)


def with_arma(variance: Variance, wanted: MarketModel, start: VarianceStart) -> VolatilityModel:
    mean = Arma(wanted.ar, wanted.ma)
    return VolatilityModel(mean, variance, INNOVATIONS[wanted.innovations], start)
