"""From a sample's spacings to a severity, and to draws from its posterior."""

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.lda.severity.distributions.curve import SMOOTH, knot_name
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.smooth.grid import BIN_OF_STEP, BINS, EDGES, KNOTS, far_rarity, overlap
from opcap.lda.severity.smooth.posterior import posterior
from opcap.lda.severity.smooth.sharing import Ties
from opcap.lda.severity.smooth.spacings import Spacings

_NAMES = [*map(knot_name, KNOTS), "xi", "lower"]
_STEEPEST = 6.0  # a drawn index beyond which annual losses would overflow a float
# Mean spacings, within which the smallest loss shows that losses start at the threshold.
_NEAR = 5.0


def smoothed(data: Spacings, prior: Floats, lower: float) -> Severity:
    """The posterior mean of the log quantile curve, for losses of at least `lower`.

    ln x(t) follows the data up to the anchor, and from there is the integral of the posterior mean
    of g. Averaging the components' distributions instead would follow the heaviest of them.
    """
    found = posterior(data)
    indices = found.weights(prior) @ found.indices
    (curve,) = _curves(data, np.array([data.rarities]), indices[None], lower)
    return Severity(family=SMOOTH, parameters=curve)


def drawn(
    data: Spacings, prior: Floats, lower: float, ties: Ties, draws: int, seed: int, name: str
) -> list[Severity]:
    """Curves from the posterior, with the sampling error of the empirical part.

    They are put in the order of a normal score, part of which is the firm's and part the event
    type's. So the same draw of two cells has the correlation that sharing gives their errors,
    although each cell is drawn on its own.
    """
    rng, found = stream(seed, name, "posterior"), posterior(data)
    places = (np.arange(draws) + rng.random()) / draws
    picked = np.searchsorted(np.cumsum(found.weights(prior))[:-1], places)
    used, which = np.unique(picked, return_inverse=True)
    noise = np.linalg.cholesky(found.covariances(used))[which] @ rng.normal(size=(draws, BINS, 1))
    indices = np.minimum(np.exp(found.means[picked] + noise[:, :, 0]), _STEEPEST)

    steps, variances = np.diff(data.rarities, prepend=0), np.diff(data.variances, prepend=0)
    shape = steps**2 / np.maximum(variances, 1e-9 * steps**2)
    # By inversion, so that the draws move smoothly with the data.
    stretches = special.gammaincinv(shape, rng.random((draws, len(steps)))) / shape
    rarities = np.cumsum(steps * stretches, axis=1)
    heaviness = (indices * overlap(EDGES, rarities[:, -1:], far_rarity(data.last))).sum(axis=1)

    score = np.sqrt(max(1 - ties.with_firm - ties.with_event_type, 0)) * rng.normal(size=draws)
    for share, key in (ties.with_firm, "firm"), (ties.with_event_type, f"type {ties.event_type}"):
        score += np.sqrt(share) * stream(seed, key, "shared posterior").normal(size=draws)
    order = np.argsort(heaviness, kind="stable")[np.argsort(np.argsort(score))]
    curves = _curves(data, rarities[order], indices[order], lower)
    return [Severity.model_construct(family=SMOOTH, parameters=each) for each in curves]


def extrapolates_down(data: Spacings, first_index: float, lower: float) -> bool:
    """Whether the cell has losses between `lower` and its own, higher threshold."""
    near = data.smallest <= data.threshold * np.exp(_NEAR * first_index * data.rarities[0])
    return bool(0 < lower < data.threshold and near)


def _curves(
    data: Spacings, rarities: Floats, indices: Floats, lower: float
) -> list[dict[str, float]]:
    """The parameters for each row of `rarities` and `indices`."""
    g, anchors, zeros = indices[:, BIN_OF_STEP], rarities[:, -1:], np.zeros((len(indices), 1))
    rises = np.cumsum(g * overlap(KNOTS, anchors, np.inf), axis=1)
    floor = max(data.threshold, lower, 1e-6 * data.smallest)
    starts = np.maximum(np.log(floor / data.smallest), -g[:, :1] * rarities[:, :1])
    ts = np.hstack([zeros, rarities, np.maximum(KNOTS[1:], anchors)])
    ys = np.hstack([starts, zeros + data.heights, data.heights[-1] + rises])
    heights = np.empty((len(g), len(KNOTS)))
    for row, (t, y, first) in enumerate(zip(ts, ys, g[:, 0].tolist(), strict=True)):
        if extrapolates_down(data, first, lower):
            # No loss was collected here. (1 + d / 2g)^2 times as many exceed an amount that is
            # lower by d in logs: between a Pareto's exp(d / g), and 1 + d / g for a level density
            # of ln x.
            d = np.linspace(y[0] + np.log(data.smallest / lower), 0, 9)[:-1]
            more = 2 * np.log1p(d / (2 * first))
            t, y = np.concatenate([-more, t]) + more[0], np.concatenate([y[0] - d, y])
        heights[row] = np.interp(KNOTS, t, y)
    amounts = np.maximum(data.smallest * np.exp(heights), lower)
    table = np.hstack([amounts, g[:, -1:], zeros + lower]).tolist()
    return [dict(zip(_NAMES, row, strict=True)) for row in table]
