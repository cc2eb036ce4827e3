"""The Markov-switching autoregression: x_t = intercept_s + sum of ar_(k,s) x_(t-k) + sigma_s z_t.

The regime s is a hidden Markov chain, followed by Hamilton's filter from its long-run shares.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from opcap.core.arrays import Floats, Integers
from opcap.market.models.model import Coordinate, Likelihood
from opcap.settings.market import MarketModel, VarianceStart

# A regime that shrinks onto a few equal returns has an unbounded likelihood.
_LEAST_SIGMA = 0.01
_BISECTIONS = 52


class Regimes(NamedTuple):
    coefficients: Floats  # a row for each regime: the intercept, then the lags
    sigma: Floats
    transition: Floats  # from the row's regime to the column's


@dataclass(frozen=True)
class MarkovSwitching:
    """The point is the coefficients, ln sigma, then the roots of the odds of moving to staying.

    With roots, a move that never happens is a plain maximum at zero; with logits it is at infinity.
    """

    regimes: int
    ar: int

    @cached_property
    def coordinates(self) -> tuple[Coordinate, ...]:
        own = [Coordinate("intercept", -30, 30, 1.5)]
        own += [Coordinate(f"ar{lag + 1}", -0.999, 0.999, 2.0) for lag in range(self.ar)]
        sigma = Coordinate("sigma", math.log(_LEAST_SIGMA), math.log(100), 1.8)
        move = Coordinate("a transition probability", 1e-4, 100, 1.2, margin=2e-3)
        count = self.regimes
        return (*own * count, *[sigma] * count, *[move] * (count * (count - 1)))

    @cached_property
    def _moves(self) -> np.ndarray:
        return ~np.eye(self.regimes, dtype=bool)

    def split(self, point: Floats) -> Regimes:
        first = self.regimes * (1 + self.ar)
        odds = np.ones((self.regimes, self.regimes))
        odds[self._moves] = point[first + self.regimes :] ** 2
        return Regimes(
            point[:first].reshape(self.regimes, -1),
            np.exp(point[first : first + self.regimes]),
            odds / odds.sum(axis=1, keepdims=True),
        )

    def starts(self, returns: Floats) -> list[Floats]:
        lags, targets = self.lags(returns)[:-1], returns[self.ar :]
        pooled = np.linalg.lstsq(lags, targets, rcond=None)[0]
        sizes = np.abs(targets - lags @ pooled)
        points = []
        # Long spells from calm to turbulent; short spells; and a regime kept for outliers.
        for calmest, wildest, root_odds in (
            (0.5, 0.93, 0.12),
            (0.35, 0.85, 0.3),
            (0.5, 0.999, 0.15),
        ):
            ends = np.maximum(np.quantile(sizes, [calmest, wildest]), 5 * _LEAST_SIGMA)
            log_sigma = np.linspace(math.log(ends[0]), math.log(ends[1]) + 0.1, self.regimes)
            moves = np.full(self._moves.sum(), root_odds)
            points.append(np.concatenate([np.tile(pooled, self.regimes), log_sigma, moves]))
        return points

    def likelihood(self, point: Floats, returns: Floats) -> Likelihood:
        regimes, lags = self.split(point), self.lags(returns)[:-1]
        z, densities, log_factor = _densities(regimes, lags, returns[self.ar :])
        inverse = _balance_inverse(regimes.transition)
        shares = inverse.sum(axis=0)
        predicted, evidence = hamilton_filter(densities, regimes.transition, shares)
        smoothed, by_transition, by_shares = _smooth(
            densities, regimes.transition, predicted, evidence
        )

        by_coefficient = (smoothed * z) @ lags / regimes.sigma[:, None]
        by_log_sigma = (smoothed * (z * z - 1)).sum(axis=1)
        by_transition += np.outer(shares, inverse @ by_shares)
        moves = regimes.transition * by_transition
        by_log_odds = moves - regimes.transition * moves.sum(axis=1, keepdims=True)
        by_root = 2 * by_log_odds[self._moves] / point[-self._moves.sum() :]
        gradient = np.concatenate([by_coefficient.ravel(), by_log_sigma, by_root])
        return Likelihood(np.log(evidence) + log_factor, gradient)

    def smooth_at(self, point: Floats, returns: Floats) -> "MarkovSwitching":
        return self

    def parameters(self, point: Floats, scale: float) -> dict[str, float]:
        """Regimes are numbered from the calmest."""
        coefficients, sigma, transition = self.split(point)
        numbered = list(enumerate(np.argsort(sigma, kind="stable"), start=1))
        named = {}
        for number, regime in numbered:
            named[f"intercept_{number}"] = coefficients[regime, 0] * scale
            for lag in range(1, self.ar + 1):
                named[f"ar{lag}_{number}"] = coefficients[regime, lag]
            named[f"sigma_{number}"] = sigma[regime] * scale
        for number, regime in numbered:
            named |= {f"p_{number}_{to}": transition[regime, other] for to, other in numbered}
        return named

    def forecaster(self, point: Floats, returns: Floats, fitted_days: int) -> "MixtureForecaster":
        regimes, lags = self.split(point), self.lags(returns)
        densities = _densities(regimes, lags[:-1], returns[self.ar :])[1]
        shares = _balance_inverse(regimes.transition).sum(axis=0)
        predicted = hamilton_filter(densities, regimes.transition, shares)[0]
        return MixtureForecaster(regimes, lags, returns[self.ar :], predicted, self.ar)

    def lags(self, returns: Floats) -> Floats:
        """A row for each day after the first lags, and for the day after the series."""
        lags = np.ones((returns.size + 1 - self.ar, 1 + self.ar))
        for lag in range(1, self.ar + 1):
            lags[:, lag] = returns[self.ar - lag : returns.size + 1 - lag]
        return lags


@dataclass(frozen=True)
class MixtureForecaster:
    regimes: Regimes
    lags: Floats
    targets: Floats
    predicted: Floats
    ar: int

    def quantiles(self, first_day: int, probabilities: Floats) -> Floats:
        """Of the predicted mixture, which lie between those of its regimes."""
        first = first_day - self.ar
        means = _means(self.regimes, self.lags[first:])[:, :, None]
        weights = self.predicted[first:].T[:, :, None]
        sigma = self.regimes.sigma[:, None, None]
        own = means + sigma * special.ndtri(probabilities)
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = (weights * special.ndtr((middle - means) / sigma)).sum(axis=0) < probabilities
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2

    def residuals(self) -> Floats:
        means, weights = _means(self.regimes, self.lags[:-1]), self.predicted[:-1].T
        mean = (weights * means).sum(axis=0)
        variance = (weights * (self.regimes.sigma[:, None] ** 2 + (means - mean) ** 2)).sum(axis=0)
        return (self.targets - mean) / np.sqrt(variance)

    def floored(self, first_day: int) -> Integers:
        return np.empty(0, dtype=np.int64)

    def simulate(self, day: int, horizon: int, paths: int, rng: np.random.Generator) -> Floats:
        coefficients, sigma, transition = self.regimes
        history = list(self.lags[day - self.ar, :0:-1])
        thresholds = np.cumsum(transition, axis=1)[:, :-1].T
        current = np.cumsum(self.predicted[day - self.ar])[:-1, None]
        for z in rng.standard_normal((horizon, paths)):
            regime = (rng.random(paths) > current).sum(axis=0)
            value = coefficients[:, 0][regime] + sigma[regime] * z
            for lag in range(1, self.ar + 1):
                value += coefficients[:, lag][regime] * history[-lag]
            history.append(value)
            current = thresholds.take(regime, axis=1)
        return np.sum(history[self.ar :], axis=0)


def _means(regimes: Regimes, lags: Floats) -> Floats:
    """Regimes by days. A matrix product might round a day differently as later days are added."""
    means = np.zeros((regimes.sigma.size, len(lags)))
    for coefficient, lag in zip(regimes.coefficients.T, lags.T, strict=True):
        means += coefficient[:, None] * lag
    return means


def _densities(regimes: Regimes, lags: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
    """Shocks and densities, regimes by days. Each day's largest is divided out, as a log factor."""
    sigma = regimes.sigma[:, None]
    z = (targets - _means(regimes, lags)) / sigma
    logs = -0.5 * z * z - np.log(sigma * math.sqrt(2 * math.pi))
    largest = logs.max(axis=0)
    # Densities below e^-300 of the largest count for nothing, and underflow is slow.
    return z, np.exp(np.maximum(logs - largest, -300)), largest


def _balance_inverse(transition: Floats) -> Floats:
    """The inverse of I - P + 1, whose column sums are the chain's long-run shares."""
    return np.asarray(np.linalg.inv(np.eye(len(transition)) - transition + 1), dtype=np.float64)


@njit(cache=True, nogil=True, error_model="numpy")
def hamilton_filter(densities: Floats, transition: Floats, first: Floats) -> tuple[Floats, Floats]:
    """Hamilton (1989): each day's regime probabilities p_t given earlier days, and its density
    sum(p_t f_t). Then p_(t+1) = (p_t f_t / sum(p_t f_t)) P, for the transition matrix P."""
    count, days = densities.shape
    predicted, evidence = np.zeros((days + 1, count)), np.zeros(days)
    for i in range(count):
        predicted[0, i] = first[i]
    for t in range(days):
        total = 0.0
        for i in range(count):
            total += predicted[t, i] * densities[i, t]
        evidence[t] = total
        for j in range(count):
            arriving = 0.0
            for i in range(count):
                arriving += predicted[t, i] * densities[i, t] * transition[i, j]
            predicted[t + 1, j] = arriving / total
    return predicted, evidence


@njit(cache=True, nogil=True, error_model="numpy")
def _smooth(
    densities: Floats, transition: Floats, predicted: Floats, evidence: Floats
) -> tuple[Floats, Floats, Floats]:
    """Regime probabilities given all days; derivatives in the transitions and the first shares."""
    count, days = densities.shape
    smoothed, by_transition = np.zeros((count, days)), np.zeros((count, count))
    later, now = np.zeros(count), np.zeros(count)
    for t in range(days - 1, -1, -1):
        for i in range(count):
            ratio = densities[i, t] / evidence[t]
            ahead = 1.0 if t == days - 1 else 0.0
            for j in range(count):
                ahead += transition[i, j] * later[j]
                by_transition[i, j] += predicted[t, i] * ratio * later[j]
            now[i] = ratio * ahead
            smoothed[i, t] = predicted[t, i] * now[i]
        for i in range(count):
            later[i] = now[i]
    return smoothed, by_transition, later


def build(wanted: MarketModel, start: VarianceStart) -> MarkovSwitching:
    assert wanted.regimes is not None
    return MarkovSwitching(wanted.regimes, wanted.ar)
