"""The coefficient on other sets of companies: for its intervals, and to see who drives it."""

import numpy as np

from opcap.arrays import Floats
from opcap.insurers.estimators import Estimate
from opcap.insurers.normal_power import draw_gamma, gamma_loss, loss_side, skewness_of
from opcap.insurers.panel import Panel
from opcap.streams import stream

_ENDS = (0.025, 0.975)


class Refit:
    """Refits a regression with each company counted any number of times.

    The estimator's weights stay as they were fitted. The slopes then follow from each company's
    cross-products, in a small fraction of the time of a full fit.
    """

    def __init__(self, panel: Panel, estimate: Estimate, confidence: float) -> None:
        self._panel, self._confidence = panel, confidence
        self._spread = panel.factors.std(axis=0)
        factors = (panel.factors - panel.factors.mean(axis=0)) / self._spread
        table = np.column_stack([np.ones(len(factors)), factors, panel.response])
        self._within, means = panel.within(table), panel.means(table)
        within = panel.sums(np.einsum("ri,rj->rij", self._within, self._within))
        between = np.einsum("c,ci,cj->cij", panel.years_held, means, means)
        self._products = (
            estimate.within_weights[:, None, None] * within
            + estimate.between_weights[:, None, None] * between
        )

    def slopes(self, counts: Floats) -> Floats:
        return self._solve(counts)[1:] / self._spread

    def coefficient(self, counts: Floats) -> float:
        """NaN where the companies that are counted leave no residual."""
        panel = self._panel
        degrees = counts @ (panel.years_held - 1) - len(panel.factor_names)
        residuals = self._within @ np.append(-self._solve(counts), 1.0)
        weighted = counts[panel.company] * residuals * residuals
        squares, cubes = weighted.sum(), (weighted * residuals).sum()
        if degrees < 1 or squares <= 0:
            return np.nan
        rows = counts @ np.where(panel.years_held > 1, panel.years_held, 0)
        skewness = cubes / squares**1.5 * np.sqrt(rows)
        return float(loss_side(np.sqrt(squares / degrees), skewness, self._confidence))

    def without_each(self) -> Floats:
        """The coefficient with each company left out in turn."""
        companies = np.arange(len(self._panel.companies))
        return np.array([self.coefficient(1.0 * (companies != out)) for out in companies])

    def interval(self, resamples: int, seed: int) -> tuple[float, float] | None:
        """A 95% percentile interval, from resampling whole companies with all their years."""
        rng, size = stream(seed, "insurers", "industry interval"), len(self._panel.companies)
        counts = (
            np.bincount(rng.integers(size, size=size), minlength=size) for _ in range(resamples)
        )
        draws = np.array([self.coefficient(1.0 * resample) for resample in counts])
        if np.isnan(draws).mean() > _ENDS[0]:
            return None
        low, high = np.nanquantile(draws, _ENDS)
        return float(low), float(high)

    def _solve(self, counts: Floats) -> Floats:
        products = np.einsum("c,cij->ij", counts, self._products)
        # Least squares, since fixed effects leave the constant free, as a resample may a factor.
        return np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-13)[0]


def company_interval_factors(
    years: int, skewness: float, confidence: float, resamples: int, seed: int
) -> tuple[float, float] | None:
    """What to multiply a company's coefficient by, for the ends of its 95% interval.

    Resampling a company's own few years can never show a loss worse than those it has had, and
    gives intervals far too narrow. So this bootstrap draws that many years from a gamma law with
    the industry's skewness, and sees how far the estimate strays from the known truth. None where
    it strays to zero, which leaves the interval without an upper end.
    """
    draws = draw_gamma(
        stream(seed, "insurers", "company interval", years), skewness, (resamples, years)
    )
    sds = draws.std(axis=1, ddof=1)
    if not sds.all():
        return None
    estimates = loss_side(sds, skewness_of(draws), confidence)
    low, high = np.quantile(estimates, _ENDS) / gamma_loss(1.0, skewness, confidence)
    return (float(1 / high), float(1 / low)) if low > 0 else None
