"""The prior's weights on its components, before and after other cells have had their say.

The figures were settled by benchmarks/severity_smooth.py on its tuning set. A change here changes
every fitted model, and needs a new edition.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.lda.severity.smooth.shapes import BANDS, SHAPES, components
from opcap.settings.severity import PriorSettings

# Each shape's weight; the median of its index and the deviation of that index's log, at the default
# settings; and its weight among the very heavy tails.
_TABLE = {
    "lognormal": (0.19, 0.41, 0.42, 0.0),
    "weibull": (0.11, 0.22, 0.42, 0.0),
    "loglogistic": (0.065, 0.62, 0.3, 0.15),
    "gpd": (0.065, 0.55, 0.3, 0.6),
    "lognormal_gpd": (0.055, 0.53, 0.3, 0.1),
    "two_lognormals": (0.42, 0.44, 0.3, 0.0),
    "plateau": (0.02, 0.50, 0.3, 0.15),
    "fall": (0.065, 0.40, 0.3, 0.0),
    "irregular": (0.01, 0.45, 0.3, 0.0),
}
_ANY_BAND = 0.005  # the share that is spread evenly, so that no index is ruled out
_VERY_HEAVY_INDEX, _VERY_HEAVY_DEVIATION = 1.1, 0.2
# Kinds of firm: the chance, the shift of every log index, and the share of very heavy tails.
_FIRMS = ((0.125, -0.26, 0.03), (0.5, 0.0, 0.03), (0.125, 0.26, 0.03), (0.25, 0.0, 0.17))
# How alike the cells of an event type are: the chance, the share of cells that follow their type,
# and the deviation of their log indices from its own.
_LIKENESSES = ((0.6, 0.0, 0.4), (0.2, 0.75, 0.4), (0.2, 0.75, 0.18))
_SAME_SHAPE = 0.75  # the chance that a cell which follows its type has the very same shape
LIGHTER, HEAVIER = -2.0, 2.0  # powers for `tilted`, which move the typical index by about 1.5 times


class Lesson(Result):
    """What other cells teach one cell: the logs of factors on its prior's weights."""

    by_shape: tuple[float, ...] = (0.0,) * len(SHAPES)
    by_band: tuple[float, ...] = (0.0,) * len(BANDS)


@dataclass(frozen=True)
class Hierarchy:
    """A firm is of one kind, each event type has a component, and its cells may follow that."""

    chances: Floats  # kind of firm by likeness
    firms: Floats  # the weights of the components in each kind of firm
    following: Floats  # the share of cells that follow their type, for each likeness
    kernels: Floats  # likeness by the type's component by a following cell's component
    alone: Floats  # the weights for a cell of which nothing else is known

    def taught(self, lesson: Lesson) -> Floats:
        parts = components()
        logs = np.take(lesson.by_shape, parts.shape) + np.take(lesson.by_band, parts.band)
        return _shares(self.alone * np.exp(logs))


@lru_cache(maxsize=8)
def hierarchy(settings: PriorSettings) -> Hierarchy:
    parts = components()
    weight, median, deviation, heavy = np.array([_TABLE[name] for name in SHAPES])[parts.shape].T
    level = np.log(BANDS)[parts.band]
    moved = np.log(settings.tail_index / PriorSettings().tail_index)

    def within_shape(centre: Floats | float, width: Floats | float) -> Floats:
        density = np.exp(-(((level - centre) / width) ** 2) / 2)
        return density / np.bincount(parts.shape, density)[parts.shape]

    def firm(shift: float, very_heavy: float) -> Floats:
        bands = within_shape(np.log(median) + moved + shift, deviation * settings.spread)
        usual = weight * ((1 - _ANY_BAND) * bands + _ANY_BAND * within_shape(0, np.inf))
        rare = heavy * within_shape(np.log(_VERY_HEAVY_INDEX) + moved, _VERY_HEAVY_DEVIATION)
        return (1 - very_heavy) * _shares(usual) + very_heavy * _shares(rare)

    firm_chances = np.array([chance for chance, *_ in _FIRMS])
    firms = np.array([firm(*rest) for _, *rest in _FIRMS])
    chances, following, deviations = np.array(_LIKENESSES).T
    anywhere = firm_chances @ firms
    near = anywhere * np.exp(-(((level[:, None] - level) / deviations[:, None, None]) ** 2) / 2)
    same = near * (parts.shape[:, None] == parts.shape)
    kernels = _SAME_SHAPE * _shares(same) + (1 - _SAME_SHAPE) * _shares(near)
    alone = (1 - chances @ following) * anywhere + (chances * following) @ (anywhere @ kernels)
    return Hierarchy(np.outer(firm_chances, chances), firms, following, kernels, alone)


def tilted(weights: Floats, power: float) -> Floats:
    """Each component's weight times a power of its index: a heavier prior, or a lighter one."""
    return _shares(weights * BANDS[components().band] ** power)


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)
