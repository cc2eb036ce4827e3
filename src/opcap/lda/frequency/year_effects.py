"""Good and bad years: how much a cell's rate varies from one year to the next."""

import numpy as np
import scipy

from opcap.core.arrays import Floats
from opcap.lda.frequency.trend import FEWEST_YEARS, AnnualCounts

# The coefficients of variation that are tried, 12% apart.
_GRID = np.append(0.0, np.round(np.geomspace(0.02, 1.0, 35), 3))
_PRIOR = np.append(0.5, np.full(len(_GRID) - 1, 0.5 / (len(_GRID) - 1)))
_EVIDENCE = (0.5, 0.7)  # the chances of any variation from which it counts in part, and in full
_PRIOR_CELLS = 2.0  # what the prior counts for, beside the firm's cells


def year_variation(data: AnnualCounts, has_slope: Floats) -> Floats:
    """Each cell's coefficient of variation v of its yearly rate, by empirical Bayes.

    A year's count has the variance dispersion x mean + (v x mean)^2, and is taken as negative
    binomial. `data.exposure` holds the trend. The likelihood of v has Cox and Reid's (1987)
    adjustment for the fitted level and slope. The cells share a distribution of v, learnt by EM
    from a prior with half its weight on 0, and each takes its posterior mean, or exactly 0 where
    that is the likelier.
    """
    if len(data.time) < FEWEST_YEARS:
        return np.zeros(len(data.counts))
    counts, exposure = data.counts[:, None], data.exposure[:, None]  # cell, grid, year
    squared, beyond_poisson = _GRID[:, None] ** 2, data.dispersion[:, None, None] - 1
    mean = exposure * np.maximum(_sum(counts), 0.5) / _sum(exposure)
    weight = 1 / (1 + beyond_poisson + squared * mean)
    mean = exposure * np.maximum(_sum(weight * counts), 1e-9) / _sum(weight * exposure)
    size = 1 / np.maximum(squared + beyond_poisson / mean, 1e-9)
    log_pmf = -scipy.special.betaln(size, counts + 1) - np.log(size + counts)
    log_pmf -= size * np.log1p(mean / size) + counts * np.log1p(size / mean)
    information = (mean / (1 + mean / size)).sum(axis=2)
    height = log_pmf.sum(axis=2) - (1 + has_slope[:, None]) / 2 * np.log(information)
    likelihood = np.exp(height - height.max(axis=1, keepdims=True))

    shared = _PRIOR
    for _ in range(50):
        posterior = likelihood * shared / (likelihood @ shared)[:, None]
        shared = (_PRIOR_CELLS * _PRIOR + posterior.sum(axis=0)) / (_PRIOR_CELLS + len(counts))
    credit = np.interp(1 - posterior[:, 0], _EVIDENCE, (0, 1))
    return np.round(credit * (posterior @ _GRID), 3)


def _sum(values: Floats) -> Floats:
    return values.sum(axis=2, keepdims=True)
