"""Size and volatility. The study's coefficient counts companies alike, but is charged on assets.

Where small companies are the volatile ones, it overcharges the large ones, which hold the assets.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, percent
from opcap.insurers.normal_power import loss_side
from opcap.insurers.panel import EXPOSURE, Panel
from opcap.insurers.result import InsurerResult, SizeTest, written
from opcap.insurers.tail import as_loss

_LEAST_COMPANIES = 5
_LEAST_YEARS = 3
# The larger coefficient over the smaller. Chance parts them so far in 15% of small panels.
_DIFFERENT = 1.25


def weighted_coefficient(panel: Panel, residuals: Floats, confidence: float) -> float | None:
    """The normal-power loss with each residual e weighted by that year's exposure w.

    s^2 = c sum(w e^2) / sum(w (1 - 1/T)) and g = mean_w(e^3) / mean_w(e^2)^1.5, where T is the
    company's years and c = (N - companies) / degrees of freedom allows for the slopes. With equal
    exposures it is the study's coefficient. Rows with a blank exposure have no weight.
    """
    years = panel.years_held[panel.company]
    weights = _exposures(panel) * (years > 1)
    if not (weights * residuals).any():
        return None
    second, third = (np.average(residuals**power, weights=weights) for power in (2, 3))
    for_slopes = (len(years) - len(panel.companies)) / panel.degrees_of_freedom
    sd = np.sqrt(second / np.average(1 - 1 / years, weights=weights) * for_slopes)
    return as_loss(loss_side(sd, third / second**1.5, confidence))


def size_test(panel: Panel, residuals: Floats, significance: float) -> SizeTest | None:
    """Least squares of ln s on ln(mean exposure) across companies, with a one-sided t test.

    ln s of T years is too low by (ln(k) - digamma(k)) / 2, with k = (T - 1) / 2. That is added
    back, or young companies would look calm. The standard error is White's, in the HC3 form.
    """
    from statsmodels.regression.linear_model import OLS

    exposures, squares = _exposures(panel), panel.sums(residuals**2)
    known = panel.sums(np.sign(exposures))
    used = (panel.years_held >= _LEAST_YEARS) & (known > 0) & (squares > 1e-20 * squares.sum())
    sizes = np.log(panel.sums(exposures)[used] / known[used])
    if np.unique(sizes.round(9)).size < _LEAST_COMPANIES:
        return None
    half = (panel.years_held[used] - 1) / 2
    log_sd = (np.log(squares[used] / 2) - special.digamma(half)) / 2
    fit = OLS(log_sd, np.column_stack([np.ones(sizes.size), sizes - sizes.mean()])).fit()
    slope, error = fit.params[1], fit.HC3_se[1]
    if not error > 0:
        return None
    p_value = special.stdtr(sizes.size - 2, slope / error)
    return SizeTest(
        companies=sizes.size,
        elasticity=slope,
        standard_error=error,
        statistic=slope / error,
        p_value=p_value,
        falls=bool(p_value < significance),
    )


def _exposures(panel: Panel) -> Floats:
    given = panel.accounts.get(EXPOSURE, np.zeros(len(panel.year)))
    return np.where(given > 0, given, 0.0)


def size_warnings(result: InsurerResult) -> Iterator[ResultWarning]:
    plain, weighted, test = result.coefficient, result.coefficient_weighted, result.size_test
    if not plain or not result.exposure:
        return
    if weighted is None:
        yield ResultWarning(
            code="no_weighted_coefficient",
            level="note",
            message="Weighted by assets, the residuals are nil or so skewed that the approximation "
            "gives no loss, so there is no weighted coefficient.",
        )
    elif max(plain / weighted, weighted / plain) > _DIFFERENT:
        if test is None:
            evidence = "Too few companies differ in size to test whether volatility falls with it"
        elif test.falls:
            evidence = (
                f"Volatility falls with size, by {percent(1 - 2**test.elasticity, 0)} for each "
                f"doubling (p = {test.p_value:.2g}), so small companies set the rate for large ones"
            )
        else:
            evidence = (
                f"Volatility does not clearly fall with size (p = {test.p_value:.2g}), so the gap "
                "may come from a few unusual companies"
            )
        own = result.charge_basis == "company"
        yield ResultWarning(
            code="coefficient_depends_on_size",
            level="note" if own else "warning",
            message=f"The industry's coefficient is {written(plain, result.is_ratio)}, but "
            f"{written(weighted, result.is_ratio)} when weighted by assets: a charge of "
            f"{amount(plain * result.exposure)} against {amount(result.charge_weighted)}. "
            f"{evidence}. The companies' own coefficients give {amount(result.charge_own)}"
            + (", as charged." if own else '; [insurers] charge_basis = "company" charges those.'),
        )
