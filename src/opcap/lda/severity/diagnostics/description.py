"""Descriptive statistics of a sample, and the curves that show how a model meets it."""

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.core.results import Result, finite
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.severity.thresholds import mean_excess, tail_sizes

_POINTS = 80
_FEWEST_EXCESSES = 5


class SizeBand(Result):
    """The losses from `start` up to, but not including, `end`."""

    start: float
    end: float
    losses: int
    total: float


class Description(Result):
    losses: int
    total: float
    mean: float
    standard_deviation: float | None
    skewness: float | None
    excess_kurtosis: float | None
    minimum: float
    lower_quartile: float
    median: float
    upper_quartile: float
    percentile_95: float
    percentile_99: float
    maximum: float
    largest_share: float  # the largest loss over the total
    bands: tuple[SizeBand, ...] = ()


class TailPoint(Result):
    """The Hill and mean-excess curves at one threshold."""

    threshold: float
    excesses: int
    hill: float  # an estimate of xi
    hill_standard_error: float
    mean_excess: float
    mean_excess_standard_error: float


class FitPoint(Result):
    """One loss, for the QQ plot (amount, model_quantile) and the log-log tail plot."""

    amount: float
    empirical_survival: float  # (losses from this one up, less a half) / all losses
    model_survival: float
    model_quantile: float  # at the empirical survival


def describe(amounts: Floats) -> Description:
    """Sample moments and quantiles of ascending amounts, in money."""
    mean, varied = amounts.mean(), amounts[-1] > amounts[0]
    gaps = amounts / mean - 1
    standard = gaps / gaps.std() if varied else np.full(1, np.nan)
    first, median, third, high, higher = np.quantile(amounts, [0.25, 0.5, 0.75, 0.95, 0.99])
    return Description(
        losses=len(amounts),
        total=amounts.sum(),
        mean=mean,
        standard_deviation=mean * gaps.std(ddof=1) if len(amounts) > 1 else None,
        skewness=finite(np.mean(standard**3)),
        excess_kurtosis=finite(np.mean(standard**4) - 3),
        minimum=amounts[0],
        lower_quartile=first,
        median=median,
        upper_quartile=third,
        percentile_95=high,
        percentile_99=higher,
        maximum=amounts[-1],
        largest_share=amounts[-1] / amounts.sum(),
        bands=size_bands(amounts),
    )


def size_bands(amounts: Floats) -> tuple[SizeBand, ...]:
    """Between round amounts, 1, 2 and 5 times a power of ten. The amounts ascend."""
    first, last = np.floor(np.log10(amounts[[0, -1]])).astype(int)
    edges = np.array([float(f"{k}e{n}") for n in range(first - 1, last + 2) for k in (1, 2, 5)])
    band = np.searchsorted(edges, amounts, side="right") - 1
    losses, totals = np.bincount(band), np.bincount(band, amounts)
    return tuple(
        SizeBand(start=edges[i], end=edges[i + 1], losses=losses[i], total=totals[i])
        for i in range(band[0], band[-1] + 1)
    )


def _thinned(size: int) -> Integers:
    """Ascending positions: all of the largest losses, and ever fewer of the others."""
    from_top = np.append(np.geomspace(1, size, _POINTS), np.linspace(1, size, _POINTS // 4))
    return np.unique(size - np.round(from_top).astype(int))


def tail_curve(amounts: Floats) -> tuple[TailPoint, ...]:
    """Hill's estimate, with its error xi / sqrt(excesses), and the mean excess, by threshold."""
    thresholds = np.unique(amounts[_thinned(len(amounts))])
    thresholds = thresholds[tail_sizes(amounts, thresholds) >= _FEWEST_EXCESSES]
    sizes = tail_sizes(amounts, thresholds).astype(int)
    hills = np.cumsum(np.log(amounts[::-1]))[sizes - 1] / sizes - np.log(thresholds)
    return tuple(
        TailPoint(
            threshold=threshold,
            excesses=int(size),
            hill=hill,
            hill_standard_error=hill / np.sqrt(size),
            mean_excess=mean,
            mean_excess_standard_error=error,
        )
        for threshold, size, hill, mean, error in zip(
            thresholds, sizes, hills, *mean_excess(amounts, thresholds), strict=True
        )
    )


def fit_curve(
    amounts: Floats, distribution: LossDistribution, entries: Floats | None = None
) -> tuple[FitPoint, ...]:
    """The points of the QQ and tail plots, at the plotting positions (j - 1/2) / n."""
    places = _thinned(len(amounts))
    shown, survival = amounts[places], 1 - (places + 0.5) / len(amounts)
    if entries is not None:
        # A loss is one of all those that the sources which could have recorded it stand for.
        entries = np.sort(entries)
        stood_for = np.cumsum(1 / np.maximum(distribution.sf(entries), 1e-12))
        shares = 1 / stood_for[np.searchsorted(entries, amounts, side="right") - 1]
        survival = np.minimum(np.cumsum(shares[::-1])[::-1] - shares / 2, 1)[places]
    return tuple(
        FitPoint(amount=x, empirical_survival=seen, model_survival=sf, model_quantile=quantile)
        for x, seen, sf, quantile in zip(
            shown, survival, distribution.sf(shown), distribution.isf(survival), strict=True
        )
    )
