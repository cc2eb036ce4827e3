"""A plain body up to a threshold, and a generalised Pareto tail above it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.distribution import LossDistribution, layer_mean
from opcap.lda.severity.distributions.family import (
    Estimates,
    Family,
    Guide,
    Parameters,
    PlainFamily,
)
from opcap.lda.severity.distributions.gpd import GPD
from opcap.lda.severity.elementary import expm1, log1p
from opcap.lda.severity.samples import Samples
from opcap.lda.severity.thresholds import hill_unrest
from opcap.settings.severity import ThresholdRule


def tail_of(p: Parameters) -> Parameters:
    return {"xi": p["xi"], "beta": p["beta"], "loc": p["threshold"]}


class Spliced(Family):
    """The body, truncated to [lower, u], with weight w; then P(X > x) = (1 - w) GPD(x - u).

    u is `threshold`, in money, and w is `body_weight`, the share of losses up to u (study B).
    """

    def __init__(self, body: PlainFamily) -> None:
        self.body = body
        self.name = f"{body.name}_gpd"
        self.parameters = (*body.parameters, "threshold", "body_weight", "xi", "beta")
        self.positive = (*body.positive, "threshold", "beta")

    def check(self, p: Parameters) -> None:
        super().check(p)
        if not 0 < p["body_weight"] < 1:
            raise ValueError(
                f"{self.name}'s body_weight is the share of losses up to the threshold, so must "
                f"lie between 0 and 1, but is {p['body_weight']:g}"
            )

    def distribution(self, p: Parameters, lower: float) -> LossDistribution:
        if lower >= p["threshold"]:
            return GPD.distribution(tail_of(p), lower)
        return SplicedDistribution(self, p, lower)

    def tail_index(self, p: Parameters) -> Any:
        return p["xi"]

    def body_ends(self, p: Parameters, lower: float) -> tuple[Floats, Floats]:
        """The body's log survival at `lower`, and the share of that mass up to the threshold."""
        start = self.body.log_sf(np.float64(lower), p)
        return start, -np.expm1(self.body.log_sf(p["threshold"], p) - start)

    def log_sf_above(self, x: Any, p: Parameters, lower: float) -> Floats:
        start, mass = self.body_ends(p, lower)
        below = -expm1(self.body.log_sf(np.clip(x, lower, p["threshold"]), p) - start) / mass
        return log1p(-p["body_weight"] * below) + GPD.log_sf(x, tail_of(p))

    def log_likelihood(self, samples: Samples, p: Parameters) -> Floats:
        threshold = np.full((len(samples), 1), p["threshold"])
        below, above = samples.up_to(threshold), samples.above(threshold)
        sides = _sides(
            below.source_sizes, above.source_sizes, self._hidden(samples, p), p["body_weight"]
        )
        return self.body.log_likelihood(below, p) + GPD.log_likelihood(above, tail_of(p)) + sides

    def _hidden(self, samples: Samples, p: Parameters) -> Floats:
        """The share of the body that lies below each source's threshold."""
        start, mass = self.body_ends(p, samples.lower[0, 0])
        log_sf = self.body.log_sf(np.minimum(samples.lower, p["threshold"]), p)
        return -np.expm1(log_sf - start) / mass

    def estimate(self, samples: Samples, guide: Guide) -> Estimates:
        """Choose the threshold from the firm's own losses, then fit to all sources."""
        thresholds = np.broadcast_to(guide.thresholds, (len(samples), guide.thresholds.shape[-1]))
        if thresholds.shape[1] > 1:
            search = ThresholdSearch(self, samples.own(), thresholds, guide)
            chosen = np.nan_to_num(search.scores(guide.rule), nan=np.inf).argmin(axis=1)
            thresholds = np.take_along_axis(thresholds, chosen[:, None], axis=1)
        return self.estimate_at(samples, thresholds, guide, None if guide.original is None else 20)

    def estimate_at(
        self, samples: Samples, threshold: Floats, guide: Guide, body_groups: int | None
    ) -> Estimates:
        below, above = samples.up_to(threshold), samples.above(threshold)
        body = self.body.estimate(below.in_groups(body_groups) if body_groups else below, guide)
        tail = GPD.estimate(above, guide)
        p = body.parameters | {"threshold": threshold}
        split = below.source_sizes, above.source_sizes, self._hidden(samples, p)
        weight = _body_weight(*split)
        p |= {"body_weight": weight, "xi": tail.parameters["xi"], "beta": tail.parameters["beta"]}
        return Estimates(
            p,
            body.log_likelihood + tail.log_likelihood + _sides(*split, weight),
            body.converged & tail.converged,
            tail.at_bound,  # a body at its bound is a power law between two limits: harmless
        )


def _body_weight(below: Floats, above: Floats, hidden: Floats) -> Floats:
    """The likeliest one. Each column is a source, which cannot see `hidden` of the body."""
    in_body, in_tail = below.sum(axis=1, keepdims=True), above.sum(axis=1, keepdims=True)
    weight = in_body / (in_body + in_tail)
    if below.shape[1] > 1:
        weight = np.full(weight.shape, 0.5)
        for halving in range(2, 52):
            unseen = ((below + above) * hidden / (1 - weight * hidden)).sum(axis=1, keepdims=True)
            weight += 0.5**halving * np.sign(in_body / weight - in_tail / (1 - weight) + unseen)
    return weight


def _sides(below: Floats, above: Floats, hidden: Floats, weight: Floats) -> Floats:
    """The log-likelihood of the sides of the threshold that the losses fell on."""
    share = (1 - weight) / (1 - weight * hidden)
    return (special.xlog1py(below, -share) + special.xlogy(above, share)).sum(axis=1)


class ThresholdSearch:
    """A spliced fit at each candidate threshold of each sample, and what each rule makes of it."""

    def __init__(self, family: Spliced, samples: Samples, thresholds: Floats, guide: Guide) -> None:
        self.family, self.samples, self.thresholds = family, samples, thresholds
        self._each = samples.rows(np.repeat(np.arange(len(samples)), thresholds.shape[1]))
        groups = 40 if guide.original is None else 5
        self.fits = family.estimate_at(self._each, thresholds.reshape(-1, 1), guide, groups)

    def scores(self, rule: ThresholdRule) -> Floats:
        """The lowest is best."""
        p, each = self.fits.parameters, self._each
        if rule == "hill":
            return hill_unrest(self.samples, self.thresholds)
        if rule == "likelihood":
            score = -self.fits.log_likelihood
        elif rule == "gpd_cdf":
            tail = each.above(p["threshold"])
            score = _squared_gap(tail, GPD.log_sf(tail.x, tail_of(p)))
        else:
            log_sf = self.family.log_sf_above(each.x, p, each.lower[0, 0])
            if len(each.starts) > 1:
                log_sf = log_sf - self.family.log_sf_above(each.entries, p, each.lower[0, 0])
            score = _squared_gap(each, log_sf)
        return np.where(np.isfinite(self.fits.log_likelihood), score, np.inf).reshape(
            self.thresholds.shape
        )


def _squared_gap(samples: Samples, log_sf: Floats) -> Floats:
    """Each source is set against its own empirical distribution."""
    sources = np.split(samples.weight, samples.starts[1:], axis=1)
    empirical = np.hstack(
        [(np.cumsum(w, axis=1) - w / 2) / w.sum(axis=1, keepdims=True) for w in sources]
    )
    return samples.mean((1 - np.exp(log_sf) - empirical) ** 2)[:, 0]


@dataclass(frozen=True)
class SplicedDistribution:
    family: Spliced
    p: Parameters
    lower: float

    @cached_property
    def _tail(self) -> LossDistribution:
        return GPD.distribution(tail_of(self.p), self.p["threshold"])

    def sf(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=float)
        sf = np.asarray((1 - self.p["body_weight"]) * self._tail.sf(x))
        body = x < self.p["threshold"]
        with np.errstate(all="ignore"):
            sf[body] = np.exp(self.family.log_sf_above(x[body], self.p, self.lower))
        return sf

    def isf(self, p: Floats) -> Floats:
        p, weight = np.asarray(p, dtype=float), self.p["body_weight"]
        x = np.asarray(self._tail.isf(np.minimum(p / (1 - weight), 1)))
        body = p > 1 - weight
        with np.errstate(all="ignore"):
            start, mass = self.family.body_ends(self.p, self.lower)
            log_sf = start + log1p(-mass * np.minimum((1 - p[body]) / weight, 1))
            amounts = self.family.body.inverse_log_sf(log_sf, self.p)
        x[body] = np.clip(amounts, self.lower, self.p["threshold"])
        return x

    def mean(self) -> float:
        return self.mean_above(0.0)

    def mean_above(self, x: float) -> float:
        threshold, start = self.p["threshold"], max(x, self.lower)
        tail = (1 - self.p["body_weight"]) * self._tail.mean_above(max(x, threshold))
        return start - x + layer_mean(self, start, threshold) + tail

    def tail_index(self) -> float:
        return self._tail.tail_index()
