"""How well each regression fits, and the tests that choose among them."""

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.errors import DataRejected
from opcap.core.results import ResultWarning
from opcap.insurers.estimators import TITLES, Estimate
from opcap.insurers.panel import Panel
from opcap.insurers.result import Regression, Slope, SpecificationTest, VariancePart
from opcap.settings.insurers import Estimator, InsurerSettings


def describe(
    panel: Panel, estimator: Estimator, estimate: Estimate, coefficient: float | None
) -> Regression:
    """Classical t and F statistics, with F = b' V^-1 b / k for the k slopes b.

    Adjusted R^2 is 1 - (1 - R^2) (N - 1) / degrees of freedom. Both count the company effects as
    fitted, except for the pooled estimator.
    """
    within = panel.residuals(estimate.slopes)
    pooled = panel.response - estimate.intercept - panel.factors @ estimate.slopes
    residuals = pooled if estimator == "pooled" else within
    errors = np.sqrt(np.diag(estimate.covariance))
    p_values = 2 * special.stdtr(estimate.degrees_of_freedom, -np.abs(estimate.slopes / errors))
    columns = zip(panel.factor_names, estimate.slopes, errors, p_values, strict=True)
    unexplained = residuals.var() / panel.response.var()
    freedom = estimate.degrees_of_freedom if estimator == "pooled" else panel.degrees_of_freedom
    t, degrees = estimate.slopes / errors, (len(errors), estimate.degrees_of_freedom)
    wald = t @ np.linalg.solve(estimate.covariance / np.outer(errors, errors), t) / len(t)
    return Regression(
        estimator=estimator,
        title=TITLES[estimator],
        intercept=estimate.intercept,
        slopes=tuple(
            Slope(
                factor=name,
                value=value,
                standard_error=error,
                t_statistic=value / error,
                p_value=p_value,
            )
            for name, value, error, p_value in columns
        ),
        r_squared=1 - unexplained,
        r_squared_adjusted=1 - unexplained * (len(residuals) - 1) / freedom,
        f_statistic=SpecificationTest(
            statistic=wald, p_value=special.fdtrc(*degrees, wald), degrees_of_freedom=degrees
        ),
        r_squared_within=1 - within.var() / panel.within(panel.response).var(),
        durbin_watson=durbin_watson(panel, residuals),
        coefficient=coefficient,
    )


def durbin_watson(panel: Panel, residuals: Floats) -> float | None:
    """Bhargava, Franzini and Narendranathan (1982): sum (e_t - e_(t-1))^2 / sum e^2, where no step
    crosses companies or a gap in the years."""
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


def f_test(panel: Panel, pooled: Estimate, fixed: Estimate) -> SpecificationTest:
    """F test of no company effects: ((RSS_pooled - RSS) / (n - 1)) / (RSS / (N - n - k))."""
    restricted = np.sum((panel.response - pooled.intercept - panel.factors @ pooled.slopes) ** 2)
    free = np.sum(panel.residuals(fixed.slopes) ** 2)
    degrees = (len(panel.companies) - 1, panel.degrees_of_freedom)
    # The free model nests the other, so only rounding can make the difference negative.
    statistic = (max(restricted - free, 0.0) / degrees[0]) / (free / degrees[1])
    return SpecificationTest(
        statistic=statistic, p_value=special.fdtrc(*degrees, statistic), degrees_of_freedom=degrees
    )


def hausman(panel: Panel, fixed: Estimate, random: Estimate | None) -> SpecificationTest:
    """Hausman (1978): d' (V_fixed - V_random)^-1 d, for the gap d in the slopes; chi-square.

    Economy-wide factors say nothing of a company's level. Comparing their slopes too would make
    the matrix singular and overstate the degrees of freedom.
    """
    compared = np.flatnonzero(~panel.economy_wide)
    if random is None:
        return _inconclusive("random effects needs more companies than factors")
    if not len(compared):
        return _inconclusive("every factor is economy-wide, which leaves no slope to compare")
    errors = np.sqrt(np.diag(fixed.covariance))[compared]
    gap = (fixed.slopes - random.slopes)[compared] / errors
    variance = (fixed.covariance - random.covariance)[np.ix_(compared, compared)]
    variance = variance / np.outer(errors, errors)
    if np.abs(np.linalg.eigvalsh(variance)).min() < 1e-12:
        return _inconclusive("fixed and random effects are equally precise")
    statistic = float(gap @ np.linalg.solve(variance, gap))
    negative = statistic < 0
    return SpecificationTest(
        statistic=statistic,
        p_value=None if negative else special.chdtrc(len(compared), statistic),
        degrees_of_freedom=(len(compared),),
        reason=f"its statistic is negative ({statistic:.3g})" if negative else None,
    )


def choose(
    f: SpecificationTest,
    hausman: SpecificationTest,
    available: list[Estimator],
    settings: InsurerSettings,
) -> tuple[Estimator, str, list[ResultWarning]]:
    """The estimator to use, and the reason in a sentence."""
    indicated, reason = _indicated(f, hausman, settings.significance)
    warnings = []
    if hausman.p_value is None:
        message = f"Hausman's test is inconclusive, and has no p-value: {hausman.reason}."
        warnings.append(ResultWarning(code="hausman_inconclusive", message=message, level="note"))
    chosen = settings.estimator
    if chosen is None:
        return indicated, reason, warnings
    if chosen not in available:
        raise DataRejected(
            f"The insurers' panel has too few companies for {TITLES[chosen]}, which needs more "
            'companies than factors and the constant. Set [insurers] estimator = "fixed".'
        )
    if not chosen.startswith(indicated):
        message = (
            f"The settings ask for {TITLES[chosen]}, while the tests point to "
            f"{TITLES[indicated]}. {reason}"
        )
        # Fixed effects is at worst inefficient; the other two can be biased.
        safe = chosen.startswith("fixed") or indicated == "pooled"
        warnings.append(
            ResultWarning(
                code="estimator_overridden", message=message, level="note" if safe else "warning"
            )
        )
    return chosen, f"Chosen in the settings. The tests point to {TITLES[indicated]}.", warnings


def _indicated(
    f: SpecificationTest, hausman: SpecificationTest, level: float
) -> tuple[Estimator, str]:
    if f.p_value is not None and f.p_value >= level:
        return "pooled", f"The F test finds no company effects (p = {f.p_value:.2g})."
    found = "The F test finds company effects, and Hausman's test"
    if hausman.p_value is None:
        return "fixed", f"{found} is inconclusive; fixed effects is consistent either way."
    if hausman.p_value < level:
        return "fixed", f"{found} rejects random effects (p = {hausman.p_value:.2g})."
    return "random", f"{found} does not reject random effects (p = {hausman.p_value:.2g})."


def _inconclusive(reason: str) -> SpecificationTest:
    return SpecificationTest(statistic=None, p_value=None, reason=reason)
