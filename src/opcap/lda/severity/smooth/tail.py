"""A cell's smoothed tail, with all that a validator needs in order to doubt it."""

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.smooth.curves import extrapolates_down, smoothed
from opcap.lda.severity.smooth.grid import EDGES, MIDDLES, far_rarity, overlap
from opcap.lda.severity.smooth.posterior import Posterior, posterior, without_data
from opcap.lda.severity.smooth.prior import HEAVIER, LIGHTER, Lesson, hierarchy, tilted
from opcap.lda.severity.smooth.shapes import SHAPES, components
from opcap.lda.severity.smooth.spacings import Observations, Spacings, spacings
from opcap.settings.severity import PriorSettings

_FEWEST_SHOWN = 0.4  # spacings in a bin, for its own estimate to be worth a dot
_CHECKED_FROM = (
    3.0  # the rarity, or the anchor if lower, from which the data is set against the prior
)
_TOP = 2.3  # of rarity below the largest loss, which spans about six losses


class IndexPoint(Result):
    """The local tail index in one bin of rarity, with its 95% band."""

    rarity: float
    amount: float
    index: float
    low: float
    high: float
    observed: float | None  # Hill's estimate from this bin alone


class Sources(Result):
    """Shares of the precision of the tail's index: the prior's, and what each source adds to it."""

    own_losses: float
    external_losses: float
    other_cells: float
    prior: float


class Conflict(Result):
    """Hill's estimate from the largest losses, beside what was expected of it."""

    losses: float
    observed: float
    expected: float
    chance_of_heavier: float


class SmoothTail(Result):
    data: Spacings
    prior: PriorSettings
    lesson: Lesson
    # The mean local index from the largest loss to the one that sets VaR, and its 95% interval.
    index: float
    index_interval: tuple[float, float]
    chance_of_infinite_mean: float
    shapes: dict[str, float]  # posterior weights
    sources: Sources
    conflict: Conflict | None  # with the prior and the other cells; None without a spacing to check
    top_conflict: Conflict | None = None  # of the half-dozen largest losses with the fitted curve
    points: tuple[IndexPoint, ...]
    extrapolated_down: bool  # from the cell's own collection threshold to the stated one
    # The severity under other priors. The lighter and the heavier keep the other cells' lesson.
    lighter: Severity
    heavier: Severity
    alone: Severity

    @property
    def prior_weights(self) -> Floats:
        return hierarchy(self.prior).taught(self.lesson)


def observations(sample: LossSample, limit: float | None, weight: float = 1.0) -> Observations:
    """A loss of exactly `limit` is censored there."""
    amounts = np.array(sample.amounts)
    censored = np.isclose(amounts, limit or 0, rtol=1e-9, atol=0)
    return Observations.of(amounts, sample.entries or sample.threshold, censored, weight)


def smooth_tail(
    own: Observations,
    lower: float,
    lesson: Lesson,
    prior: PriorSettings,
    external: Observations | None = None,
) -> tuple[Severity, SmoothTail]:
    """The severity of losses from `lower` up, before any cap, and its evidence."""
    internal = spacings(own)
    data = spacings(own.joined(external)) if external else internal
    model, found = hierarchy(prior), posterior(data)
    taught = model.taught(lesson)
    severity, weights = smoothed(data, taught, lower), found.weights(taught)

    lengths = overlap(EDGES, min(data.last, EDGES[-2]), far_rarity(data.last))
    lengths /= lengths.sum()
    means, variances = found.log_rise(lengths)
    low, high = np.exp(_band(weights, means[:, None], variances[:, None]))[:, 0]

    above_one = special.ndtr(found.means[:, -1] / np.sqrt(found.variances[:, -1]))
    by_shape = np.bincount(components().shape, weights)
    return severity, SmoothTail(
        data=data,
        prior=prior,
        lesson=lesson,
        index=weights @ found.indices @ lengths,
        index_interval=(low, high),
        chance_of_infinite_mean=weights @ above_one,
        shapes=dict(zip(SHAPES, by_shape.tolist(), strict=True)),
        sources=_sources(internal, data, model.alone, taught, lengths),
        conflict=_conflict(data, taught),
        top_conflict=_top_conflict(data, weights @ found.indices),
        points=_points(data, found, weights, severity),
        extrapolated_down=extrapolates_down(data, float(weights @ found.indices[:, 0]), lower),
        lighter=smoothed(data, tilted(taught, LIGHTER), lower),
        heavier=smoothed(data, tilted(taught, HEAVIER), lower),
        alone=smoothed(data, model.alone, lower),
    )


def agreement(own: Spacings, joint: SmoothTail) -> float:
    """Two-sided p-value of the firm's own spacings under the joint curve, where others join them.

    If both sources have one tail, the sum of exposure / g is gamma, with the count as its shape.
    """
    found = posterior(joint.data)
    shared = np.array(joint.data.counts) > np.array(own.counts) + 0.5
    scaled = np.array(own.exposures) / (found.weights(joint.prior_weights) @ found.indices)
    if (losses := np.array(own.counts) @ shared) < 1:
        return 1.0
    below = float(special.gammainc(losses, scaled @ shared))
    return 2 * min(below, 1 - below)


def _band(weights: Floats, means: Floats, variances: Floats) -> Floats:
    """The 2.5% and 97.5% points of each column's mixture of normals, by bisection."""
    kept = weights > 1e-6
    means, deviations = means[kept, None], np.sqrt(variances[kept, None])
    points, levels = np.zeros((2, means.shape[2])), np.array([[0.025], [0.975]])
    for step in 8 * 0.5 ** np.arange(18):
        below = np.tensordot(weights[kept], special.ndtr((points - means) / deviations), 1)
        points += step * np.sign(levels - below)
    return points


def _sources(
    own: Spacings, joint: Spacings, alone: Floats, taught: Floats, lengths: Floats
) -> Sources:
    """Precision is 1 / variance of the log of the index. A source that adds doubt adds nothing.

    What the losses add is split between own and external ones by their counts above the anchor.
    """

    def precision(found: Posterior, prior: Floats) -> float:
        (means, variances), weights = found.log_rise(lengths), found.weights(prior)
        return float(1 / (weights @ (variances + (means - weights @ means) ** 2)))

    prior, large = precision(without_data(), alone), EDGES[1:] > own.anchor
    losses, others = precision(posterior(joint), alone), precision(without_data(), taught)
    ours, both = (np.array(each.counts) @ large for each in (own, joint))
    external = max(1 - ours / both, 0) if both else 0
    gains = (losses - prior) * (1 - external), (losses - prior) * external, others - prior
    parts = np.maximum([*gains, prior], 0) + 0.0
    return Sources(**dict(zip(Sources.model_fields, (parts / parts.sum()).tolist(), strict=True)))


def _conflict(data: Spacings, prior: Floats) -> Conflict | None:
    """Box's prior predictive check, with the log of Hill's estimate as normal in each component."""
    checked = EDGES[1:] > min(data.anchor, _CHECKED_FROM)
    counts, exposure = np.array(data.counts) * checked, np.array(data.exposures) @ checked
    if (losses := counts.sum()) < 1 or exposure <= 0:
        return None
    means, variances = without_data().log_rise(counts / losses)
    centres = means + special.digamma(losses) - np.log(losses)
    z = (centres - np.log(exposure / losses)) / np.sqrt(variances + special.polygamma(1, losses))
    return Conflict(
        losses=losses,
        observed=exposure / losses,
        expected=np.exp(prior @ means),
        chance_of_heavier=prior @ special.ndtr(z),
    )


def _top_conflict(data: Spacings, indices: Floats) -> Conflict | None:
    """If the curve is right, the largest losses' sum of exposure / g is gamma."""
    checked = EDGES[1:] > data.last - _TOP
    counts, exposures = np.array(data.counts) * checked, np.array(data.exposures) * checked
    if (losses := counts.sum()) < 1:
        return None
    return Conflict(
        losses=losses,
        observed=exposures.sum() / losses,
        expected=counts @ indices / losses,
        chance_of_heavier=special.gammaincc(losses, np.sum(exposures / indices)),
    )


def _points(
    data: Spacings, found: Posterior, weights: Floats, severity: Severity
) -> tuple[IndexPoint, ...]:
    shown = np.flatnonzero((EDGES[1:] > data.rarities[0]) & (EDGES[:-1] < data.last + 5))
    distribution = severity.distribution()
    # The severity's rarities count from the stated threshold, and the data's from its own.
    start = max(distribution.sf(np.array([data.threshold]))[0], 1e-9)
    start = start if data.threshold > severity.lower else 1.0
    amounts, indices = distribution.isf(start * np.exp(-MIDDLES)), weights @ found.indices
    lows, highs = np.exp(_band(weights, found.means[:, shown], found.variances[:, shown]))
    return tuple(
        IndexPoint(
            rarity=MIDDLES[b],
            amount=amounts[b],
            index=indices[b],
            low=low,
            high=high,
            observed=data.exposures[b] / data.counts[b] if data.counts[b] > _FEWEST_SHOWN else None,
        )
        for b, low, high in zip(shown, lows, highs, strict=True)
    )
