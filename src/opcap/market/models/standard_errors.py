"""Standard errors of an estimate, from the curvature of the likelihood and the delta method."""

from typing import NamedTuple

import numpy as np

from opcap.core.arrays import Floats
from opcap.market.models.estimation import Estimate
from opcap.market.models.model import Model

_STEP = 1e-6


class StandardErrors(NamedTuple):
    """None for a parameter on a bound, and for all where the peak is flat."""

    plain: dict[str, float | None]
    robust: dict[str, float | None]  # Bollerslev and Wooldridge's: good under the wrong law too
    on_bound: tuple[str, ...]
    flat: bool


def standard_errors(
    model: Model, estimate: Estimate, returns: Floats, unit: float = 1.0
) -> StandardErrors:
    """For parameters that describe `unit` times the returns. Coordinates on a bound are held."""
    point, standardised = estimate.point, returns / estimate.scale
    smooth = model.smooth_at(point, standardised)
    held = np.array(
        [
            min(value - each.low, each.high - value) < each.margin
            for each, value in zip(model.coordinates, point, strict=True)
        ]
    )
    on_bound = tuple(dict.fromkeys(model.coordinates[i].name for i in np.flatnonzero(held)))

    def named(at: Floats) -> Floats:
        return np.array(list(model.parameters(at, estimate.scale * unit).values()))

    steps = _STEP * np.eye(point.size)
    curvature, scores = [], []
    for step in steps[~held]:
        above = smooth.likelihood(point + step, standardised)
        below = smooth.likelihood(point - step, standardised)
        curvature.append((below.gradient - above.gradient)[~held])
        scores.append(above.daily - below.daily)
    changes = [named(point + step) - named(point - step) for step in steps]
    information, score, slopes = (np.array(x) / (2 * _STEP) for x in (curvature, scores, changes))
    information, jacobian = (information + information.T) / 2, slopes[~held]

    values = model.parameters(point, estimate.scale)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 1e-6:
        return StandardErrors(dict.fromkeys(values), dict.fromkeys(values), on_bound, flat=True)
    influence = np.linalg.solve(information, jacobian)
    plain = np.sqrt((jacobian * influence).sum(axis=0))
    robust = np.sqrt((np.einsum("ct,cp->tp", score, influence) ** 2).sum(axis=0))
    # A parameter that the free coordinates hardly move is itself on the bound.
    moves = np.abs(jacobian).max(axis=0) > 1e-3 * np.abs(slopes).max(axis=0)

    def by_name(errors: Floats) -> dict[str, float | None]:
        found = zip(values, errors.tolist(), moves, strict=True)
        return {name: error if free else None for name, error, free in found}

    return StandardErrors(by_name(plain), by_name(robust), on_bound, flat=False)
