"""The prior's components: for each named shape and each band of the index, a Gaussian on ln g.

A shape is a set of log quantile curves, with its nuisance parameters and the share of losses below
the threshold spread over their ranges by Halton's points. A component has the mean and covariance
of their ln g, moved to the band's index at the rarity of 9, plus a little slack. Nothing is random,
so every machine and release builds the same components. A change here changes every fitted model,
and needs a new edition.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.smooth.grid import BINS, EDGES, MIDDLES

SHAPES = (
    *("lognormal", "weibull", "loglogistic", "gpd", "lognormal_gpd", "two_lognormals"),
    *("plateau", "fall", "irregular"),  # free curves, for data that follows no named shape
)
BANDS = np.exp(0.3 * np.arange(-9, 4))  # the local index in the bin below the rarity of 9
_REFERENCE = int(np.searchsorted(EDGES, 9.0)) - 1
_POINTS = 128
_RARITIES = np.maximum(EDGES, 0.01)  # the quantile at 0 may be 0


@dataclass(frozen=True)
class Components:
    means: Floats  # of ln g: component by bin
    covariances: Floats
    shape: Integers  # the place of each in SHAPES
    band: Integers  # and in BANDS


@cache
def components() -> Components:
    noise = 0.03**2 * (MIDDLES < 7) + 0.15**2 * (MIDDLES < 0.125) + 1e-6
    slack = _matern(0.03, 3) + np.diag(noise) + 0.15**2  # the last term spans a band
    rows = [
        (mean + np.log(BANDS[band]), covariance + slack, SHAPES.index(shape), band)
        for shape, band, mean, covariance in (*_named(), *_free())
    ]
    return Components(*(np.array(column) for column in zip(*rows, strict=True)))


def _named() -> Iterator[tuple[str, int, Floats, Floats]]:
    # The rarity of the threshold among all losses: little truncated, much, or either.
    little, much, either = (
        _RARITIES + _spread(2, *ends) ** 2 for ends in ((0, 0.55), (0.55, 1.6), (0, 1.15))
    )
    # A power of these is of the same shape, so one set of curves serves every band.
    fixed = [
        *(("lognormal", _normal(t)) for t in (little, much)),
        *(("weibull", np.log(t)) for t in (little, much)),
        *(("loglogistic", _log_expm1(t)) for t in (little, much)),
        *(("two_lognormals", _mixed(either, *r)) for r in ((1, 2.3), (2.3, 3.6), (3.6, 5.2))),
    ]
    for shape, curves in fixed:
        moments = _moments(curves)
        yield from ((shape, band, *moments) for band in range(len(BANDS)))
    by_index: list[tuple[str, Callable[[float], Floats]]] = [
        ("gpd", lambda xi: _log_expm1(xi * little)),
        ("gpd", lambda xi: _log_expm1(xi * much)),
        ("lognormal_gpd", lambda xi: _spliced(either, xi, 1, 2.2)),
        ("lognormal_gpd", lambda xi: _spliced(either, xi, 2.2, 3.8)),
    ]
    for shape, curves_at in by_index:
        yield from ((shape, band, *_moments(curves_at(xi))) for band, xi in enumerate(BANDS))


def _free() -> Iterator[tuple[str, int, Floats, Floats]]:
    """ln g = level + slope d(t) + a smooth wander + noise in each bin."""
    t, pinned = MIDDLES, np.eye(BINS)
    pinned[:, _REFERENCE] -= 1
    falling, rough = -np.log(t + 0.38), np.where(t < 3, 0.6, 0.2)
    for shape, d, slope, slope_deviation, wander, noise in (
        ("plateau", np.exp(-t / 0.66), 0.78, 0.45, _matern(0.11, 5.1), 0.1),
        ("fall", falling, 0.47, 0.25, _matern(0.2, 1.5), 0.1),
        ("irregular", falling, 0.3, 0.25, _matern(0.2, 2), rough),
    ):
        d = d - d[_REFERENCE]
        covariance = pinned @ wander @ pinned.T + slope_deviation**2 * np.outer(d, d)
        covariance += np.diag((noise * (t < 7)) ** 2)
        yield from ((shape, band, slope * d, covariance) for band in range(len(BANDS)))


def _moments(log_quantiles: Floats) -> tuple[Floats, Floats]:
    f = np.log(np.diff(log_quantiles) / np.diff(_RARITIES))
    f -= f[:, _REFERENCE, None]
    return f.mean(axis=0), np.cov(f.T)


def _matern(deviation: float, length: float) -> Floats:
    r = np.abs(MIDDLES[:, None] - MIDDLES) / length
    return deviation**2 * (1 + r) * np.exp(-r)


def _spread(base: int, low: float, high: float) -> Floats:
    """A column of Halton's points. Each prime base is a dimension of its own."""
    digits = np.arange(1, _POINTS + 1)[:, None] // base ** np.arange(8) % base
    return low + (high - low) * (digits / base ** np.arange(1, 9)).sum(axis=1, keepdims=True)


def _normal(t: Floats) -> Floats:
    return -special.ndtri_exp(-t)


def _log_expm1(x: Floats) -> Floats:
    return x + np.log(-np.expm1(-x))


def _spliced(t: Floats, xi: float, earliest: float, latest: float) -> Floats:
    """A lognormal whose GPD tail starts between two rarities, with a jump in its index."""
    sigma, start = _spread(3, 0.6, 1.8), t[:, :1] + _spread(5, earliest, latest)
    z = _normal(start)
    index = sigma * np.exp(z**2 / 2 - start) * np.sqrt(2 * np.pi) * _spread(7, 0.9, 2)
    tail = sigma * z + np.log1p(index / xi * np.expm1(xi * np.maximum(t - start, 0)))
    return np.where(t < start, sigma * _normal(t), tail)


def _mixed(t: Floats, commonest: float, rarest: float) -> Floats:
    """A lognormal, and a larger and mostly wider one whose share has a rarity between the two."""
    rarity, sigma, mu = _spread(3, commonest, rarest), _spread(5, 0.5, 1.1), _spread(7, 0.7, 2.8)
    y = np.linspace(-5, 12, 500)
    first = np.log(-np.expm1(-rarity)) + special.log_ndtr(-y / sigma)
    reached = -np.logaddexp(first, special.log_ndtr(mu - y) - rarity)
    return np.array([np.interp(*row, y) for row in zip(t, reached, strict=True)])
