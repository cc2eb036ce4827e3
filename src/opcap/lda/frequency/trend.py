"""The trend in the frequency, shared among cells, from their counts in each year.

A cell's rate is exp(slope x time). The firm's slope and each cell's departure from it are applied
only as far as the evidence goes: not at all below one normal score, in full above another, and in
proportion between, so that one more quarter cannot switch a trend on or off. A fall lowers capital,
and so needs more evidence than a rise.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from opcap.core.arrays import Floats

FEWEST_YEARS = 3
_RISE, _FALL = (1.64, 2.33), (2.58, 3.29)  # one-sided 5% to 1%, and 0.5% to 0.05%
_SET_UP = 2.05  # one-sided 2%
_FEWEST_AFTER_SET_UP = 4
_MOST_APPLIED = math.log(1.5)  # a steeper rise is a step, and would not go on
_STEEPEST = 1.0  # a year, in logs; it keeps a slope finite where all losses are in one year


@dataclass(frozen=True)
class AnnualCounts:
    """A row for each cell, and a column for each year, which may be covered only in part."""

    counts: Floats
    exposure: Floats  # in years, scaled by whatever is known to move the rate
    time: Floats  # of each year's middle, in years from the middle of the coming year
    dispersion: Floats  # of each cell: variance over mean of its counts within a year, at least 1
    firm_dispersion: float  # the same of all the cells together


@dataclass(frozen=True)
class Trend:
    """Slopes are of the log rate, a year."""

    slopes: Floats  # of each cell, as applied
    own_errors: Floats  # of each cell's departure from the firm's slope
    estimate: float  # the firm's, before the evidence is weighed
    applied: float
    standard_error: float
    p_value: float  # two-sided
    between_cells: float  # the standard deviation of the cells' true slopes
    collected: Floats  # each year's share of the usual rate: below 1 while collection was set up


@dataclass(frozen=True)
class _Fit:
    coefficients: Floats
    covariance: Floats  # for Poisson counts
    fitted: Floats
    pearson: float  # of the years' totals


def fit_trend(data: AnnualCounts, *, with_time: bool = True) -> Trend:
    """Quasi-Poisson regression on time (Wedderburn 1974), with random slopes for the cells.

    ln E N_cy = ln exposure_cy + a_c + b_c time_y. The b_c vary about the firm's slope with a
    variance that DerSimonian and Laird's (1986) estimate gives. Without `with_time`, only the
    set-up of collection is looked for.
    """
    cells, start = len(data.counts), _set_up_years(data)
    counts, exposure, time = data.counts[:, start:], data.exposure[:, start:], data.time[start:]
    firm = _regress(counts, exposure, time[None])
    mean, freedom = float(firm.coefficients[0]), max(len(time) - 2, 1)
    variance = float(firm.covariance[0, 0]) * max(firm.pearson / freedom, data.firm_dispersion)

    own, noise = _own_slopes(counts, exposure, time, data.dispersion[:, None], firm)
    between = _variance_between(own, noise)
    if between:
        precision = 1 / (noise + between)
        mean = float(np.average(own, weights=precision))
        variance = max(variance, 1 / float(precision.sum()))
    score = _normal_score(mean / math.sqrt(variance), freedom)
    applied = mean * float(_evidence(score))
    credibility = between / (between + noise)
    slopes = applied + credibility * (own - applied)
    # A cell falls below the firm, and below no trend at all, only on strong evidence of its own.
    floor = min(applied, 0.0)
    falls = _evidence((own - floor) / np.sqrt(noise + variance))
    slopes = np.where(slopes < floor, floor + falls * (slopes - floor), slopes)
    slopes, applied = np.minimum(slopes, _MOST_APPLIED), min(applied, _MOST_APPLIED)
    if not with_time or len(time) < FEWEST_YEARS:
        slopes, applied, between, credibility = np.zeros(cells), 0.0, 0.0, np.zeros(cells)

    shape = data.exposure * np.exp(slopes[:, None] * data.time)
    usual = shape * _ratio(counts.sum(axis=1), shape[:, start:].sum(axis=1))[:, None]
    collected = np.ones(len(data.time))
    collected[:start] = _ratio(data.counts.sum(axis=0) + 0.5, usual.sum(axis=0) + 0.5)[:start]
    return Trend(
        slopes=slopes,
        own_errors=np.sqrt(between * (1 - credibility)),
        estimate=mean,
        applied=applied,
        standard_error=math.sqrt(variance),
        p_value=float(2 * scipy.special.ndtr(-abs(score))),
        between_cells=math.sqrt(between),
        collected=collected,
    )


def _set_up_years(data: AnnualCounts) -> int:
    """How many first years lie below the line of the later ones: the best hinge, if it is clear."""
    years, best, found = len(data.time), _SET_UP, 0
    for start in range(1, min(years // 2, years - _FEWEST_AFTER_SET_UP) + 1):
        before = np.minimum(data.time - data.time[start], 0)
        fit = _regress(data.counts, data.exposure, np.array([data.time, before]))
        dispersion = max(fit.pearson / (years - 3), data.firm_dispersion)
        t = fit.coefficients[1] / math.sqrt(fit.covariance[1, 1] * dispersion)
        # A level start before a fall is a hinge too, but no rise.
        if fit.coefficients.sum() > abs(fit.coefficients[0]) and t > 0:
            score = _normal_score(t, years - 3)
            best, found = max((best, found), (score, start))
    if not found:
        return 0
    # A rise that tapers off ends later than its hinge: look again among the remaining years.
    rest = (data.counts[:, found:], data.exposure[:, found:], data.time[found:])
    more = _set_up_years(AnnualCounts(*rest, data.dispersion, data.firm_dispersion))
    return min(found + more, max(found, years // 2))


def _regress(counts: Floats, exposure: Floats, terms: Floats) -> _Fit:
    """Newton's method on the Poisson likelihood, with each cell's intercept profiled out."""
    coefficients, sizes = np.zeros(len(terms)), counts.sum(axis=1, keepdims=True)
    ridge = np.eye(len(terms)) / _STEEPEST**2
    for _ in range(50):
        shape = exposure * np.exp(coefficients @ terms)
        shares = shape / shape.sum(axis=1, keepdims=True)
        fitted, centres = sizes * shares, shares @ terms.T
        information = (terms * fitted.sum(axis=0)) @ terms.T - (sizes * centres).T @ centres + ridge
        step = np.linalg.solve(
            information, terms @ (counts - fitted).sum(axis=0) - ridge @ coefficients
        )
        coefficients += step / max(1.0, 2 * float(np.abs(step).max()))
        if np.abs(step).max() < 1e-9:
            break
    total = fitted.sum(axis=0)
    pearson = _ratio((counts.sum(axis=0) - total) ** 2, total).sum()
    return _Fit(coefficients, np.linalg.inv(information), fitted, float(pearson))


def _regress_each(counts: Floats, exposure: Floats, time: Floats) -> tuple[Floats, Floats]:
    """`_regress` on time, for every cell alone: the slopes, and the fitted counts."""
    slopes, sizes, ridge = np.zeros(len(counts)), counts.sum(axis=1), 1 / _STEEPEST**2
    for _ in range(50):
        shape = exposure * np.exp(slopes[:, None] * time)
        shares = shape / shape.sum(axis=1, keepdims=True)
        fitted = sizes[:, None] * shares
        information = fitted @ time**2 - sizes * (shares @ time) ** 2 + ridge
        steps = ((counts - fitted) @ time - ridge * slopes) / information
        slopes += steps / np.maximum(1.0, 2 * np.abs(steps))
        if np.abs(steps).max() < 1e-9:
            break
    return slopes, fitted


def _own_slopes(
    counts: Floats, exposure: Floats, time: Floats, dispersion: Floats, firm: _Fit
) -> tuple[Floats, Floats]:
    """Each cell's own slope and its variance, which allows for its good and bad years."""
    slopes, fitted = _regress_each(counts, exposure, time)
    pearson = _ratio((counts - fitted) ** 2, fitted).sum(axis=1)
    # Variance over mean is dispersion + v x mean. The pooled v steadies a cell's own estimate.
    excess = pearson / max(len(time) - 2, 1) - dispersion[:, 0]
    level = fitted.mean(axis=1)
    pooled = max(
        float(np.average(_ratio(excess, level), weights=np.minimum(level, 100) ** 2 + 1e-9)), 0
    )
    inflation = dispersion[:, 0] + np.maximum(pooled * level, (excess + pooled * level) / 2)
    centred = time - _ratio(firm.fitted @ time, firm.fitted.sum(axis=1))[:, None]
    information = (firm.fitted * centred**2).sum(axis=1)
    return slopes, inflation / (information + 1e-6)


def _variance_between(slopes: Floats, noise: Floats) -> float:
    """Of the true slopes, as far as Cochran's Q shows that they differ."""
    if len(slopes) < 2:
        return 0.0
    weights = 1 / noise
    q = float(weights @ (slopes - np.average(slopes, weights=weights)) ** 2)
    score = -scipy.special.ndtri(scipy.special.chdtrc(len(slopes) - 1, q))
    scale = float(weights.sum() - (weights**2).sum() / weights.sum())
    return float(_ramp(score, _FALL)) * max(q - len(slopes) + 1, 0) / max(scale, 1e-12)


def _normal_score(t: float, freedom: int) -> float:
    return math.copysign(scipy.special.ndtri(max(scipy.special.stdtr(freedom, -abs(t)), 1e-300)), t)


def _evidence(score: Floats | float) -> Floats:
    return _ramp(score, _RISE) + _ramp(-score, _FALL)


def _ramp(score: Floats | float, ends: tuple[float, float]) -> Floats:
    return np.asarray(np.interp(score, ends, (0.0, 1.0)))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
