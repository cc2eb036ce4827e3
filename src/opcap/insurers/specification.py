"""The F test and Hausman's test, and the estimator that they point to."""

import numpy as np
from scipy import special

from opcap.core.errors import DataRejected
from opcap.core.results import ResultWarning
from opcap.insurers.estimators import TITLES, Estimate
from opcap.insurers.panel import Panel
from opcap.insurers.result import SpecificationTest
from opcap.settings.insurers import Estimator, InsurerSettings


def f_test(panel: Panel, pooled: Estimate, fixed: Estimate) -> SpecificationTest:
    """Do companies differ in level? The null hypothesis is that they do not."""
    restricted = np.sum((panel.response - pooled.intercept - panel.factors @ pooled.slopes) ** 2)
    free = np.sum(panel.residuals(fixed.slopes) ** 2)
    degrees = (len(panel.companies) - 1, panel.degrees_of_freedom)
    # The free model nests the other, so only rounding can make the difference negative.
    statistic = (max(restricted - free, 0.0) / degrees[0]) / (free / degrees[1])
    return SpecificationTest(
        statistic=statistic, p_value=special.fdtrc(*degrees, statistic), degrees_of_freedom=degrees
    )


def hausman(panel: Panel, fixed: Estimate, random: Estimate | None) -> SpecificationTest:
    """Are the company effects unrelated to the factors? The null hypothesis is that they are.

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
