"""How well a regression fits, and what each factor explains."""

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.insurers.estimators import TITLES, Estimate
from opcap.insurers.panel import Panel
from opcap.insurers.result import Regression, Slope, VariancePart
from opcap.settings.insurers import Estimator


def describe(
    panel: Panel, estimator: Estimator, estimate: Estimate, coefficient: float | None
) -> Regression:
    within = panel.residuals(estimate.slopes)
    pooled = panel.response - estimate.intercept - panel.factors @ estimate.slopes
    residuals = pooled if estimator == "pooled" else within
    errors = np.sqrt(np.diag(estimate.covariance))
    p_values = 2 * special.stdtr(estimate.degrees_of_freedom, -np.abs(estimate.slopes / errors))
    columns = zip(panel.factor_names, estimate.slopes, errors, p_values, strict=True)
    return Regression(
        estimator=estimator,
        title=TITLES[estimator],
        intercept=estimate.intercept,
        slopes=tuple(
            Slope(factor=name, value=value, standard_error=error, p_value=p_value)
            for name, value, error, p_value in columns
        ),
        r_squared=1 - residuals.var() / panel.response.var(),
        r_squared_within=1 - within.var() / panel.within(panel.response).var(),
        durbin_watson=durbin_watson(panel, residuals),
        coefficient=coefficient,
    )


def durbin_watson(panel: Panel, residuals: Floats) -> float | None:
    """The panel form of Bhargava and others: no step crosses companies or a gap in the years."""
    consecutive = (np.diff(panel.company) == 0) & (np.diff(panel.year) == 1)
    if not consecutive.any():
        return None
    return float(np.sum(np.diff(residuals)[consecutive] ** 2) / np.sum(residuals**2))


def variance_parts(panel: Panel, slopes: Floats) -> tuple[VariancePart, ...]:
    """Each factor's slope squared times its variance, and what is left."""
    total = panel.response.var(ddof=1)
    residuals = panel.residuals(slopes)
    effects = panel.response - panel.factors @ slopes - residuals
    explained = slopes**2 * panel.factors.var(axis=0, ddof=1)
    parts = [
        *((name, "factor", part) for name, part in zip(panel.factor_names, explained, strict=True)),
        ("company effects", "companies", effects.var(ddof=1)),
        ("residual (operational risk)", "residual", residuals.var(ddof=1)),
    ]
    parts.append(("covariances", "covariances", total - sum(part for *_, part in parts)))
    return tuple(
        VariancePart(source=source, kind=kind, variance=part, share=part / total)
        for source, kind, part in parts
    )
