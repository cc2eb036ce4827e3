"""The four panel estimators, fitted by linearmodels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from opcap.core.arrays import Floats
from opcap.insurers.panel import Panel
from opcap.settings.insurers import Estimator

TITLES: dict[Estimator, str] = {
    "pooled": "pooled least squares",
    "fixed": "fixed effects",
    "random": "random effects",
    "fixed_egls": "fixed effects with cross-section weights",
}


@dataclass(frozen=True)
class Estimate:
    """One fitted regression.

    Each estimator is least squares on a company's deviations from its mean and on that mean. They
    differ only in the weights that they give the two, which lets a resample be refitted quickly.
    """

    intercept: float
    slopes: Floats
    covariance: Floats  # of the slopes
    degrees_of_freedom: int
    within_weights: Floats  # by company
    between_weights: Floats


def estimate_all(panel: Panel) -> dict[Estimator, Estimate]:
    """Every estimator that the panel allows. Random effects needs more companies than factors."""
    import pandas as pd
    from linearmodels.panel import PanelOLS, PooledOLS, RandomEffects

    # Standard units, so that an exchange rate in rials can stand beside a ratio.
    centre, spread = panel.factors.mean(axis=0), panel.factors.std(axis=0)
    size = panel.response.std()
    index = pd.MultiIndex.from_arrays([panel.company, panel.year])
    response = pd.Series(panel.response / size, index=index)
    design = np.column_stack([np.ones(len(index)), (panel.factors - centre) / spread])
    factors = pd.DataFrame(design, index=index).rename(columns=str)
    ones, zeros = np.ones(len(panel.companies)), np.zeros(len(panel.companies))

    def estimate(model: Any, within: Floats, between: Floats | None) -> Estimate:
        # linearmodels also computes R-squareds that we do not use, and that may divide by zero.
        with np.errstate(all="ignore"):
            fitted = model.fit()
        parameters, to_units = fitted.params.to_numpy(), size / spread
        slopes = parameters[1:] * to_units
        return Estimate(
            intercept=float(parameters[0] * size - centre @ slopes),
            slopes=slopes,
            covariance=fitted.cov.to_numpy()[1:, 1:] * np.outer(to_units, to_units),
            degrees_of_freedom=int(fitted.df_resid),
            within_weights=within,
            between_weights=(
                (1 - fitted.theta.to_numpy().ravel()) ** 2 if between is None else between
            ),
        )

    estimates: dict[Estimator, Estimate] = {
        "pooled": estimate(PooledOLS(response, factors), ones, ones),
        "fixed": estimate(PanelOLS(response, factors, entity_effects=True), ones, zeros),
    }
    if len(panel.companies) > np.linalg.matrix_rank(panel.means(design)):
        estimates["random"] = estimate(RandomEffects(response, factors), ones, None)
    weights = _cross_section_weights(panel, estimates["fixed"].slopes)
    by_row = pd.Series(weights[panel.company], index=index)
    weighted = PanelOLS(response, factors, weights=by_row, entity_effects=True)
    estimates["fixed_egls"] = estimate(weighted, weights, zeros)
    return estimates


def _cross_section_weights(panel: Panel, slopes: Floats) -> Floats:
    """One over each company's mean squared residual, relative to the industry's.

    With one or two years, or a residual of nothing, a company's variance can be near zero by
    chance, and it would then set the slopes alone. Such a company takes the industry's variance.
    """
    squares = panel.residuals(slopes) ** 2
    variances = panel.means(squares) / squares.mean()
    measurable = (panel.years_held >= 3) & (variances > 1e-8)
    return 1 / np.where(measurable, variances, 1.0)
