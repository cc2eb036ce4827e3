"""The coefficient on other sets of companies: for its intervals, and to see who drives it."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.insurers.estimators import Estimate
from opcap.insurers.normal_power import draw_gamma, gamma_loss, loss_side, moments_kept, skewness_of
from opcap.insurers.panel import Panel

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

    def slopes(self, counts: np.ndarray) -> Floats:
        return self._solve(counts)[1:] / self._spread

    def coefficient(self, counts: np.ndarray) -> float:
        """NaN where the companies that are counted leave no residual."""
        years = self._panel.years_held
        squares, cubes, sd = self._moments(counts)
        if not sd > 0:
            return np.nan
        rows = counts @ np.where(years > 1, years, 0)
        skewness = (counts @ cubes) / (counts @ squares) ** 1.5 * np.sqrt(rows)
        return float(loss_side(sd, skewness, self._confidence))

    def without_each(self) -> Floats:
        """The coefficient with each company left out in turn."""
        companies = np.arange(len(self._panel.companies))
        return np.array([self.coefficient(companies != out) for out in companies])

    def interval(self, resamples: int, seed: int) -> tuple[float, float] | None:
        """A 95% interval for the true loss, by resampling whole companies with all their years.

        A sample that has missed the bad years gives both a low estimate and a small spread, so a
        percentile interval covers the truth only about four times in five. This one is
        studentised, and built on the corrected skewness.
        """
        rng, size = stream(seed, "insurers", "industry interval"), len(self._panel.companies)
        whole = np.ones(size)
        estimate, error = self._corrected(whole)
        counts = (
            np.bincount(rng.integers(size, size=size), minlength=size) for _ in range(resamples)
        )
        draws, errors = np.array([self._corrected(resample) for resample in counts]).T
        if np.isnan(error) or np.isnan(errors).mean() > _ENDS[0]:
            return None
        high, low = estimate - error * np.nanquantile((draws - estimate) / errors, _ENDS)
        reported = self.coefficient(whole)
        return max(0.0, min(float(low), reported)), max(float(high), reported)

    def _corrected(self, counts: np.ndarray) -> tuple[float, float]:
        """The coefficient with corrected skewness, and its standard error by the delta method."""
        squares, cubes, sd = self._moments(counts)
        second_kept, third_kept = moments_kept(self._panel.years_held)
        if not (sd > 0 and counts @ third_kept > 0 and np.count_nonzero(counts * squares) > 1):
            return np.nan, np.nan
        second = (counts @ squares) / (counts @ second_kept)
        third = (counts @ cubes) / (counts @ third_kept)
        skewness = third / second**1.5
        # How far each company moves the logarithm of the standard error, and the skewness.
        on_sd = (squares / second - second_kept) / (counts @ second_kept) / 2
        on_skewness = (cubes - third * third_kept) / (counts @ third_kept) / second**1.5
        on_skewness -= 3 * skewness * on_sd
        estimate = loss_side(sd, skewness, self._confidence)
        slope = loss_side(sd, 1.0, self._confidence) - loss_side(sd, 0.0, self._confidence)
        error = np.sqrt(counts @ (estimate * on_sd + slope * on_skewness) ** 2)
        return estimate, error or np.nan

    def _moments(self, counts: np.ndarray) -> tuple[Floats, Floats, float]:
        """Each company's sums of squared and cubed residuals, and the standard error."""
        panel = self._panel
        residuals = self._within @ np.append(-self._solve(counts), 1.0)
        squares, cubes = panel.sums(residuals**2), panel.sums(residuals**2 * residuals)
        degrees = counts @ (panel.years_held - 1) - len(panel.factor_names)
        return squares, cubes, np.sqrt(counts @ squares / degrees) if degrees > 0 else np.nan

    def _solve(self, counts: np.ndarray) -> Floats:
        products = np.einsum("c,cij->ij", counts, self._products)
        # Least squares, since fixed effects leave the constant free, as a resample may a factor.
        return np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-13)[0]


def company_interval_factors(
    years: int, skewness: float, confidence: float, resamples: int, seed: int
) -> tuple[float, float] | None:
    """What to multiply a company's coefficient by, for the ends of its 95% interval.

    Resampling a company's own few years can never show a loss worse than those it has had, and
    gives intervals far too narrow. So this bootstrap draws as many years from a gamma distribution
    with the industry's skewness, and sees how far the estimate strays from the known truth. None
    where it strays to zero, which leaves the interval without an upper end.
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
