"""Each component's posterior for ln g, and how well it explains a sample.

A bin with D spacings and the exposure E has the log-likelihood -D f - E exp(-f), where f = ln g.
The posterior is taken as the Gaussian with the highest variational bound, and that bound as the
component's log marginal likelihood. That Gaussian's precision is the prior's plus diag(w), with
w = E exp(-mean + variance / 2).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.smooth.grid import BINS
from opcap.lda.severity.smooth.shapes import components
from opcap.lda.severity.smooth.spacings import Spacings

_TOLERANCE, _MOST_STEPS = 1e-4, 200


@dataclass(frozen=True)
class Posterior:
    """One row for each component."""

    log_evidence: Floats  # less that of the best
    means: Floats  # of ln g in each bin
    variances: Floats
    information: Floats  # w, in the bins that have data

    @property
    def indices(self) -> Floats:
        """The mean of g in each bin."""
        return np.exp(self.means + self.variances / 2)

    def weights(self, prior: Floats) -> Floats:
        weights = prior * np.exp(self.log_evidence)
        return weights / weights.sum()

    def covariances(self, rows: Integers | slice = slice(None)) -> Floats:
        prior, size = components().covariances[rows], self.information.shape[1]
        root = np.sqrt(self.information[rows])[:, :, None]
        across = root * prior[:, :size]
        inner = np.eye(size) + across[:, :, :size] * root.transpose(0, 2, 1)
        return prior - across.transpose(0, 2, 1) @ np.linalg.solve(inner, across)

    def log_rise(self, lengths: Floats) -> tuple[Floats, Floats]:
        """Mean and variance of the log of the sum of g times `lengths`, by the delta method."""
        parts = np.exp(self.means) * lengths
        shares = parts / parts.sum(axis=1, keepdims=True)
        variances = shares[:, None, :] @ self.covariances() @ shares[:, :, None]
        return np.log(parts.sum(axis=1)), variances.ravel()


def posterior(data: Spacings) -> Posterior:
    return _posterior(data.counts, data.exposures)


def without_data() -> Posterior:
    return _posterior((0.0,) * BINS, (0.0,) * BINS)


@lru_cache(maxsize=128)
def _posterior(counts: tuple[float, ...], exposures: tuple[float, ...]) -> Posterior:
    prior = components()
    size = int(np.flatnonzero(np.add(counts, exposures)).max(initial=0)) + 1
    data = np.array(counts[:size]), np.array(exposures[:size])
    means, variances = prior.means.copy(), np.einsum("kii->ki", prior.covariances).copy()
    information, bounds = np.zeros((len(means), size)), np.zeros(len(means))
    work = np.zeros((size, size)), np.zeros((size, BINS + 1)), np.zeros((4, size))
    for k, covariance in enumerate(prior.covariances):
        bounds[k] = _maximise(covariance, *data, means[k], variances[k], information[k], *work)
    return Posterior(bounds - bounds.max(), means, variances, information)


@njit(cache=True, nogil=True)
def _maximise(
    prior: Floats,
    counts: Floats,
    exposures: Floats,
    mean: Floats,
    variance: Floats,
    w: Floats,
    factor: Floats,
    solved: Floats,
    vectors: Floats,
) -> float:
    """Newton's method from the prior's `mean` and `variance`, which become the posterior's.

    With C the prior's covariance and R = diag(sqrt w), the posterior's covariance is C - S'S, where
    L L' = I + R C R and S = L^-1 R C. Its mean is the prior's plus C a. Returns the bound.
    """
    size, bins = len(counts), len(mean)
    a, change, root, slope = vectors[0], vectors[1], vectors[2], vectors[3]
    for i in range(size):
        a[i] = 0.0
    for _ in range(_MOST_STEPS):
        for i in range(size):
            w[i] = exposures[i] * np.exp(variance[i] / 2 - mean[i])
            root[i], slope[i] = np.sqrt(w[i]), w[i] - counts[i] - a[i]
        for i in range(size):
            pull = 0.0
            for b in range(bins):
                solved[i, b] = root[i] * prior[i, b]
            for j in range(size):
                pull += solved[i, j] * slope[j]
            solved[i, bins] = pull
            for j in range(i + 1):
                entry = solved[i, j] * root[j] + (1.0 if j == i else 0.0)
                for r in range(j):
                    entry -= factor[i, r] * factor[j, r]
                factor[i, j] = np.sqrt(entry) if j == i else entry / factor[j, j]
            for j in range(i):
                for b in range(bins + 1):
                    solved[i, b] -= factor[i, j] * solved[j, b]
            for b in range(bins + 1):
                solved[i, b] /= factor[i, i]
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                solved[i, bins] -= factor[j, i] * solved[j, bins]
            solved[i, bins] /= factor[i, i]
            change[i] = slope[i] - root[i] * solved[i, bins]
        longest, unrest = 0.0, 0.0
        for b in range(bins):
            move, left = 0.0, prior[b, b]
            for i in range(size):
                move += prior[b, i] * change[i]
                left -= solved[i, b] ** 2
            longest, unrest = max(longest, abs(move)), max(unrest, abs(left - variance[b]))
            solved[0, b], variance[b] = move, left
        for b in range(bins):
            mean[b] += solved[0, b] / max(longest, 1.0)
        for i in range(size):
            a[i] += change[i] / max(longest, 1.0)
        if max(longest, unrest) < _TOLERANCE:
            break
    bound = 0.0
    for i in range(size):
        bound += w[i] * variance[i] / 2 - np.log(factor[i, i]) - counts[i] * mean[i]
        bound -= exposures[i] * np.exp(variance[i] / 2 - mean[i])
        for j in range(size):
            bound -= a[i] * prior[i, j] * a[j] / 2
    return bound
