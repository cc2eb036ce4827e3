"""Each component's posterior for ln g, and how well it explains a sample.

A bin with D spacings and the exposure E has the log-likelihood -D f - E exp(-f), where f = ln g.
The posterior is taken as the Gaussian with the highest variational bound, and that bound as the
component's log marginal likelihood. That Gaussian's precision is the prior's plus diag(w), with
w = E exp(-mean + variance / 2).
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numba import njit

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.smooth.grid import BINS
from opcap.lda.severity.smooth.shapes import components
from opcap.lda.severity.smooth.spacings import Spacings

_TOLERANCE, _MOST_STEPS = 1e-4, 200
_WIDTH = BINS + -BINS % 16  # rows are padded with zeros, so that vector instructions do all of each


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
        return self._covariances_of(np.eye(BINS), rows)

    def _covariances_of(self, sums: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """Between weighted sums of ln g. Each column of `sums` has the weights of one."""
        prior, size = components().covariances[rows], self.information.shape[1]
        root, with_bins = np.sqrt(self.information[rows])[:, :, None], prior @ sums
        across = root * with_bins[:, :size]
        inner = np.eye(size) + root * prior[:, :size, :size] * root.mT
        return sums.mT @ with_bins - across.mT @ np.linalg.solve(inner, across)

    def log_rise(self, lengths: Floats) -> tuple[Floats, Floats]:
        """Mean and variance of the log of the sum of g times `lengths`, by the delta method."""
        parts = np.exp(self.means) * lengths
        shares = parts / parts.sum(axis=1, keepdims=True)
        variances = self._covariances_of(shares[:, :, None])
        return np.log(parts.sum(axis=1)), variances.ravel()


def posterior(data: Spacings) -> Posterior:
    return _posterior(data.counts, data.exposures)


def without_data() -> Posterior:
    return _posterior((0.0,) * BINS, (0.0,) * BINS)


# Every cell's is wanted twice, before sharing and after it. Each takes about 120 kB.
@lru_cache(maxsize=1024)
def _posterior(counts: tuple[float, ...], exposures: tuple[float, ...]) -> Posterior:
    prior = components()
    size = int(np.flatnonzero(np.add(counts, exposures)).max(initial=0)) + 1
    data = np.array(counts[:size]), np.array(exposures[:size])
    means, variances = prior.means.copy(), np.einsum("kii->ki", prior.covariances).copy()
    information, bounds = np.zeros((len(means), size)), np.zeros(len(means))
    work = np.zeros((size, _WIDTH)), np.zeros((7, _WIDTH))
    _maximise(_padded_covariances(), *data, means, variances, information, bounds, *work)
    return Posterior(bounds - bounds.max(), means, variances, information)


@cache
def _padded_covariances() -> Floats:
    return np.pad(components().covariances, ((0, 0), (0, 0), (0, _WIDTH - BINS)))


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _maximise(
    priors: Floats,
    counts: Floats,
    exposures: Floats,
    means: Floats,
    variances: Floats,
    information: Floats,
    bounds: Floats,
    solved: Floats,
    vectors: Floats,
) -> None:
    """Newton's method from each prior's mean and variance, which become the posterior's.

    With C the prior's covariance and R = diag(sqrt w), the posterior's covariance is C - S'S, where
    L L' = I + R C R and S = L^-1 R C. Its mean is the prior's plus C a. Below its diagonal L is
    R S', so S is found row by row, as in a Kalman filter, and L needs no factoring of its own.
    """
    size, bins, width = len(counts), means.shape[1], solved.shape[1]
    a, change, root, diagonal = vectors[0], vectors[1], vectors[2], vectors[3]
    pull, move, explained = vectors[4], vectors[5], vectors[6]
    for k in range(len(priors)):
        prior, mean, variance, w = priors[k], means[k], variances[k], information[k]
        for i in range(size):
            a[i] = 0.0
        for _ in range(_MOST_STEPS):
            for b in range(width):
                pull[b] = move[b] = explained[b] = 0.0
            for i in range(size):
                w[i] = exposures[i] * np.exp(variance[i] / 2 - mean[i])
                root[i] = np.sqrt(w[i])
                change[i] = slope = w[i] - counts[i] - a[i]
                for b in range(width):
                    pull[b] += slope * prior[i, b]
            for i in range(size):
                for b in range(width):
                    solved[i, b] = prior[i, b]
                for j in range(i):
                    known = solved[j, i]
                    for b in range(width):
                        solved[i, b] -= known * solved[j, b]
                    pull[i] -= known * pull[j]
                diagonal[i] = np.sqrt(1 + w[i] * solved[i, i])
                gain = root[i] / diagonal[i]
                pull[i] *= gain
                for b in range(width):
                    solved[i, b] *= gain
                    explained[b] += solved[i, b] ** 2
            # The mean moves by C times a's change, so that rounding cannot part the two.
            for i in range(size - 1, -1, -1):
                rest = pull[i]
                for j in range(size - 1, i, -1):
                    rest -= solved[i, j] * pull[j]
                pull[i] = rest * (root[i] / diagonal[i])
                change[i] = slope = change[i] - pull[i]
                for b in range(width):
                    move[b] += slope * prior[i, b]
            longest, unrest = 0.0, 0.0
            for b in range(bins):
                left = prior[b, b] - explained[b]
                longest, unrest = max(longest, abs(move[b])), max(unrest, abs(left - variance[b]))
                variance[b] = left
            step = 1 / max(longest, 1.0)
            for b in range(bins):
                mean[b] += step * move[b]
            for i in range(size):
                a[i] += step * change[i]
            if max(longest, unrest) < _TOLERANCE:
                break
        bound = 0.0
        for i in range(size):
            bound += w[i] * variance[i] / 2 - np.log(diagonal[i]) - counts[i] * mean[i]
            bound -= exposures[i] * np.exp(variance[i] / 2 - mean[i])
            for j in range(size):
                bound -= a[i] * prior[i, j] * a[j] / 2
        bounds[k] = bound
