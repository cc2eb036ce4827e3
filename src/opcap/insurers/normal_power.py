"""The normal-power approximation to a quantile, and the moments that it needs."""

from typing import TypeVar

import numpy as np
from scipy import special

from opcap.core.arrays import Floats

Values = TypeVar("Values", float, Floats)

# Below this skewness a gamma distribution is normal to six digits, and its shape would overflow.
_SYMMETRIC = 1e-6


def loss_side(sd: Values, skewness: Values, confidence: float) -> Values:
    """Normal power (Cornish and Fisher, 1938): s (z - g (z^2 - 1) / 6), in the unit of s. It is how
    far profit falls short at this confidence, so negative skewness g makes it larger."""
    z = float(special.ndtri(confidence))
    return sd * (z - skewness * (z * z - 1) / 6)


def profit_side(sd: Values, skewness: Values, confidence: float) -> Values:
    """s (z + g (z^2 - 1) / 6): how far profit overshoots. It is Shahriar's figure."""
    return loss_side(sd, -skewness, confidence)


def breakdown_skewness(confidence: float) -> float:
    """3 / z. Above this, the approximate loss falls as confidence rises, so it is no quantile."""
    return 3 / float(special.ndtri(confidence))


def skewness_of(values: Floats) -> Floats:
    """The third moment over the cubed standard deviation, along the last axis."""
    deviations = values - values.mean(axis=-1, keepdims=True)
    squares = deviations * deviations
    return (squares * deviations).mean(axis=-1) / squares.mean(axis=-1) ** 1.5


def moments_kept(years_held: np.ndarray) -> tuple[Floats, Floats]:
    """T - 1 and (T - 1)(T - 2) / T: the years' worth of each moment left about a T-year mean."""
    return years_held - 1.0, (years_held - 1.0) * (years_held - 2) / years_held


def skewness_kept(years_held: np.ndarray) -> float:
    """The share of the true skewness that the residuals show: 73% with six years a company."""
    years = years_held[years_held > 1]
    second, third = (kept.sum() / years.sum() for kept in moments_kept(years))
    return float(third / second**1.5)


def gamma_loss(sd: float, skewness: float, confidence: float) -> float:
    """The exact loss quantile of the shifted gamma distribution with these moments."""
    if abs(skewness) < _SYMMETRIC:
        return loss_side(sd, 0.0, confidence)
    shape = 4 / skewness**2
    quantile = special.gammaincinv(shape, confidence if skewness < 0 else 1 - confidence)
    return float(sd * (shape - quantile) * skewness / 2)


def draw_gamma(rng: np.random.Generator, skewness: float, size: tuple[int, ...]) -> Floats:
    """Draws from the shifted gamma distribution with mean 0, variance 1 and this skewness."""
    if abs(skewness) < _SYMMETRIC:
        return rng.standard_normal(size)
    shape = 4 / skewness**2
    return (rng.standard_gamma(shape, size) - shape) * skewness / 2
