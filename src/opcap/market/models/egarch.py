"""EGARCH(1,1), of Nelson (1991): ln h_t = omega + persistence ln h_(t-1) + g(z_(t-1)).

The news of a day is g(z) = sign z + size (|z| - E|z|). The recursions also take weights for the
news of older days, which EGARCH leaves empty and FIEGARCH fills.
"""

import math
from functools import partial

import numpy as np
from numba import njit

from opcap.core.arrays import Floats
from opcap.market.models.model import Coordinate
from opcap.market.models.volatility import Shocks, Slopes, Volatility, with_arma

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
        """Weights of the news of 2, 3, ... days ago: `days` of them, or none."""
        return np.empty(0)

    def memory_gradient(self, point: Floats, by_weight: Floats) -> Floats:
        return np.empty(0)

    def filter(self, point: Floats, shocks: Shocks) -> Volatility:
        sd = _forward(shocks, point, self.memory(point, shocks.errors.size))
        return Volatility(sd, np.log(sd))

    def slopes(self, point: Floats, shocks: Shocks, found: Volatility, score: Floats) -> Slopes:
        size, persistence = point[2:4].tolist()
        memory = self.memory(point, score.size)
        by_error, by_log, by_weight, terms = _backward(shocks, *found, score, point, memory)
        by_mean_news, by_sign, by_size = terms[:3].sum(axis=1).tolist()
        by_point = [
            (1 - persistence) * by_log[1:].sum(),
            by_sign,
            by_size - shocks.mean_size * by_mean_news,
            terms[3, :-1].sum(),
            *self.memory_gradient(point, by_weight),
        ]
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


# Letting these sums be regrouped lets them be vectorised. The grouping depends on the length alone.
@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _dot(first: Floats, first_offset: int, second: Floats, count: int) -> float:
    total, offset = 0.0, np.uint64(first_offset)
    # Unsigned positions spare the check for negative ones, which would stop the vectoriser.
    for k in range(np.uint64(count)):
        total += first[offset + k] * second[k]
    return total


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _two_dots(
    first: Floats, first_offset: int, second: Floats, third: Floats, count: int
) -> tuple[float, float]:
    with_second, with_third, offset = 0.0, 0.0, np.uint64(first_offset)
    for k in range(np.uint64(count)):
        with_second += first[offset + k] * second[k]
        with_third += first[offset + k] * third[k]
    return with_second, with_third


@njit(cache=True, nogil=True, error_model="numpy")
def _forward(shocks: Shocks, point: Floats, memory: Floats) -> Floats:
    errors, signs, first_variance, mean_size, least_variance = shocks
    level, sign, size, persistence = point[0], point[1], point[2], point[3]
    days = errors.size
    sd, latest_first = np.zeros(days + 1), np.zeros(days)
    log_variance = math.log(first_variance)
    floor = math.log(max(least_variance, math.exp(-LOG_VARIANCE_LIMIT)))
    for t in range(days + 1):
        log_variance = min(max(log_variance, floor), LOG_VARIANCE_LIMIT)
        precision = math.exp(-0.5 * log_variance)
        sd[t] = 1 / precision
        if t < days:
            news = (sign + size * signs[t]) * errors[t] * precision - size * mean_size
            log_variance = level + persistence * (log_variance - level) + news
            if memory.size:
                log_variance += _dot(latest_first, days - t, memory, t)
                latest_first[days - 1 - t] = news
    return sd


@njit(cache=True, nogil=True, error_model="numpy")
def _backward(
    shocks: Shocks, sd: Floats, log_sd: Floats, score: Floats, point: Floats, memory: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Derivatives in each day's error and ln h, and in the memory's weights. Then rows of each
    day's term of the derivatives in its news, and in sign, size and persistence."""
    errors, signs, _, mean_size, _ = shocks
    level, sign, size, persistence = point[0], point[1], point[2], point[3]
    days = errors.size
    by_error, by_log, by_weight = np.zeros(days), np.zeros(days), np.zeros(memory.size)
    news, terms = np.zeros(days), np.zeros((4, days))
    for t in range(memory.size):
        news[t] = (sign + size * signs[t]) * (errors[t] / sd[t]) - size * mean_size
    following = 0.0
    for t in range(days - 1, -1, -1):
        z, news_slope, by_news = errors[t] / sd[t], sign + size * signs[t], following
        if memory.size and t + 2 < days:
            remembered, by_weight[t] = _two_dots(by_log, t + 2, memory, news, days - t - 2)
            by_news += remembered
        terms[0, t], terms[1, t], terms[2, t] = by_news, by_news * z, by_news * z * signs[t]
        terms[3, t] = following * (2 * log_sd[t] - level)
        by_error[t] = (score[t] + by_news * news_slope) / sd[t]
        own_day, through_news = -0.5 * (score[t] * z + 1), -0.5 * news_slope * z
        following = own_day + through_news * by_news + persistence * following
        # Where the limit holds the variance, nothing before that day moves it.
        if abs(2 * log_sd[t]) >= LOG_VARIANCE_LIMIT - 1e-9:
            following = 0.0
        by_log[t] = following
    return by_error, by_log, by_weight, terms


build = partial(with_arma, Egarch())
