"""EGARCH(1,1): ln h_t = omega + persistence ln h_(t-1) + g(z_(t-1)).

The news of a day is g(z) = sign z + size (|z| - E|z|). The recursions also take weights for the
news of older days, which EGARCH leaves empty and FIEGARCH fills.
"""

import math

import numpy as np
from numba import njit

from opcap.arrays import Floats
from opcap.market.model import Coordinate
from opcap.market.variance import Shocks, Slopes

# Keeps the arithmetic finite at wild trial points: a volatility 1,100 times the sample's, or as
# many times smaller. The backtest reports any forecast that goes a twentieth as far.
LOG_VARIANCE_LIMIT = 14.0


class Egarch:
    """The point is the mean of ln h, then sign, size and persistence."""

    coordinates: tuple[Coordinate, ...] = (
        Coordinate("omega", -10, 10, spread=6),
        Coordinate("sign", -2, 2, spread=0.5),
        # Below zero a large shock lowers the variance, which enlarges the next shock: the filter
        # then never forgets its start, and the likelihood is too rough to have a maximum.
        Coordinate("size", 0, 3, spread=0.7),
        Coordinate("persistence", -0.9999, 0.9999, spread=0.2),
    )
    starts: tuple[tuple[float, ...], ...] = ((-0.2, 0.0, 0.15, 0.96), (-0.2, 0.0, 0.3, 0.7))

    def memory(self, point: Floats, days: int) -> Floats:
        """Weights of the news of 2, 3, ... days ago."""
        return np.empty(0)

    def memory_gradient(self, point: Floats, by_weight: Floats) -> Floats:
        return np.empty(0)

    def filter(self, point: Floats, shocks: Shocks) -> Floats:
        memory = self.memory(point, shocks.errors.size)
        start = math.log(shocks.first_variance)
        return _forward(shocks.errors, shocks.signs, start, shocks.mean_size, point, memory)

    def slopes(self, point: Floats, shocks: Shocks, sd: Floats, score: Floats) -> Slopes:
        level, sign, size, persistence = point[:4].tolist()
        sd = sd[:-1]
        z, log_variance = shocks.errors / sd, 2 * np.log(sd)
        news_slope = sign + size * shocks.signs
        news = news_slope * z - size * shocks.mean_size
        # Where the limit holds the variance, nothing before that day moves it.
        free = 1.0 * (np.abs(log_variance) < LOG_VARIANCE_LIMIT - 1e-9)
        by_log, by_news, by_weight = _backward(
            free * -0.5 * (score * z + 1),
            free * -0.5 * news_slope * z,
            free * persistence,
            news,
            self.memory(point, z.size),
        )
        by_mean_news = by_news.sum()
        by_point = [
            (1 - persistence) * by_log[1:].sum(),
            (by_news * z).sum(),
            (by_news * z * shocks.signs).sum() - shocks.mean_size * by_mean_news,
            (by_log[1:] * (log_variance[:-1] - level)).sum(),
            *self.memory_gradient(point, by_weight),
        ]
        by_error = (score + by_news * news_slope) / sd
        by_first = by_log[0] / shocks.first_variance
        return Slopes(np.array(by_point), by_error, by_first, -size * by_mean_news)

    def simulate(self, point: Floats, past: Shocks, sd: Floats, z: Floats) -> Floats:
        level, sign, size, persistence = point[:4]

        def news_of(shock: Floats) -> Floats:
            return sign * shock + size * (np.abs(shock) - past.mean_size)

        old_news, news = news_of(past.errors / sd[:-1])[::-1], news_of(z)
        memory = self.memory(point, old_news.size + len(z))
        log_variance = 2 * np.log(sd[-1])
        errors = np.empty_like(z)
        for day, shock in enumerate(z):
            errors[day] = np.exp(log_variance / 2) * shock
            log_variance = level + persistence * (log_variance - level) + news[day]
            if memory.size:
                log_variance += (memory[day : day + old_news.size] * old_news).sum()
                log_variance += np.einsum("d,dp->p", memory[:day][::-1], news[:day])
            log_variance = np.clip(log_variance, -LOG_VARIANCE_LIMIT, LOG_VARIANCE_LIMIT)
        return errors

    def parameters(self, point: Floats, scale: float) -> dict[str, float]:
        level, sign, size, persistence = point
        omega = (1 - persistence) * (level + 2 * math.log(scale))
        return {"omega": omega, "sign": sign, "size": size, "persistence": persistence}


@njit(cache=True, nogil=True)
def _add_multiple(target: Floats, source: Floats, factor: float) -> None:
    """Spreading each day over the others, unlike summing them, vectorises without reordering."""
    for k in range(min(target.size, source.size)):
        target[k] += factor * source[k]


@njit(cache=True, nogil=True, error_model="numpy")
def _forward(
    errors: Floats, signs: Floats, start: float, mean_size: float, point: Floats, memory: Floats
) -> Floats:
    level, sign, size, persistence = point[0], point[1], point[2], point[3]
    sd = np.zeros(errors.size + 1)
    older_news = np.zeros(errors.size)
    log_variance = start
    for t in range(errors.size + 1):
        log_variance = min(max(log_variance, -LOG_VARIANCE_LIMIT), LOG_VARIANCE_LIMIT)
        precision = math.exp(-0.5 * log_variance)
        sd[t] = 1 / precision
        if t < errors.size:
            news = (sign + size * signs[t]) * errors[t] * precision - size * mean_size
            log_variance = level + persistence * (log_variance - level) + older_news[t] + news
            if memory.size:
                _add_multiple(older_news[t + 1 :], memory, news)
    return sd


@njit(cache=True, nogil=True)
def _backward(
    own_day: Floats, through_news: Floats, through_next: Floats, news: Floats, memory: Floats
) -> tuple[Floats, Floats, Floats]:
    """Derivatives in each day's ln h, in its news, and in the memory's weights."""
    days = news.size
    by_log, by_news, by_weight = np.zeros(days), np.zeros(days), np.zeros(memory.size)
    # These two run from the last day to the first, so that the inner loops go forwards.
    by_older_news, reversed_news = np.zeros(days), news[::-1].copy()
    following = 0.0
    for back in range(days):
        t = days - 1 - back
        by_news[t] = following + by_older_news[back]
        following = own_day[t] + through_news[t] * by_news[t] + through_next[t] * following
        by_log[t] = following
        if memory.size:
            _add_multiple(by_older_news[back + 2 :], memory, following)
            _add_multiple(by_weight, reversed_news[back + 2 :], following)
    return by_log, by_news, by_weight
