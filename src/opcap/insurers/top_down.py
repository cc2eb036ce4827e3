"""Operational risk as what is left of profit's variation once the other risks are explained."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from opcap.core.errors import DataRejected
from opcap.core.results import ResultWarning
from opcap.insurers import diagnostics, influence, normal_power, size, tail
from opcap.insurers.companies import (
    Industry,
    assess_companies,
    coefficient_warnings,
    money_warnings,
)
from opcap.insurers.diagnostics import choose, describe, variance_parts
from opcap.insurers.estimators import estimate_all
from opcap.insurers.identification import near_collinearity, obstacle
from opcap.insurers.panel import Panel
from opcap.insurers.resampling import Refit
from opcap.insurers.result import InsurerResult, UnusedRow, written
from opcap.insurers.solvency import industry_solvency
from opcap.settings.insurers import InsurerSettings

_FEW_COMPANIES = 10
_FEW_YEARS = 5
_MATERIAL = 0.02


def top_down(
    panel: Panel,
    settings: InsurerSettings,
    seed: int,
    *,
    response: str = "response",
    unused_rows: Sequence[UnusedRow] = (),
) -> InsurerResult:
    """The coefficient for the industry and for each company, with the charges that follow."""
    if reason := obstacle(panel):
        raise DataRejected(f"The insurers' panel cannot be used: {reason}")
    confidence, estimates = settings.confidence, estimate_all(panel)
    f_test = diagnostics.f_test(panel, estimates["pooled"], estimates["fixed"])
    hausman = diagnostics.hausman(panel, estimates["fixed"], estimates.get("random"))
    chosen, why, choice_warnings = choose(f_test, hausman, list(estimates), settings)

    # A company's only year has a residual of zero by construction, which says nothing of the tail.
    informative = panel.years_held[panel.company] > 1
    residuals = {name: panel.residuals(fit.slopes)[informative] for name, fit in estimates.items()}
    tails = {
        name: tail.measure(values, panel.degrees_of_freedom, confidence)
        for name, values in residuals.items()
    }
    regressions = {
        name: describe(panel, name, fit, tails[name].coefficient) for name, fit in estimates.items()
    }
    estimate, coefficient = estimates[chosen], tails[chosen].coefficient
    sd, skewness = tails[chosen].residual_sd, tails[chosen].residual_skewness
    assert sd is not None and skewness is not None
    corrected = skewness / normal_power.skewness_kept(panel.years_held)

    refit = Refit(panel, estimate, confidence)
    interval = refit.interval(settings.resamples, seed) if coefficient else None
    industry = Industry(estimate, coefficient, corrected, refit.without_each())
    companies = assess_companies(panel, industry, settings, seed)
    current = [each for each in companies if each.year == panel.year.max()]
    exposure, by_row = _total([each.exposure for each in current]), panel.residuals(estimate.slopes)
    weighted = size.weighted_coefficient(panel, by_row, confidence)

    result = InsurerResult(
        **{**dict(tails[chosen]), "coefficient_interval": interval},
        response=response,
        is_ratio=panel.is_ratio,
        confidence=confidence,
        observations=len(panel.year),
        first_year=int(panel.year.min()),
        last_year=int(panel.year.max()),
        balanced=bool(np.all(panel.years_held == len(np.unique(panel.year)))),
        degrees_of_freedom=panel.degrees_of_freedom,
        estimator=chosen,
        estimator_reason=why,
        coefficients=dict(zip(panel.factor_names, estimate.slopes.tolist(), strict=True)),
        f_test=f_test,
        hausman=hausman,
        r_squared=regressions[chosen].r_squared,
        durbin_watson=regressions[chosen].durbin_watson,
        regressions=tuple(regressions.values()),
        variance_parts=variance_parts(panel, estimate.slopes),
        skewness_corrected=corrected,
        coefficient_corrected=tail.as_loss(normal_power.loss_side(sd, corrected, confidence)),
        charge_basis=settings.charge_basis,
        exposure=exposure,
        charge=_total([each.charge for each in current]),
        solvency=industry_solvency([each.solvency for each in current if each.solvency]),
        coefficient_weighted=weighted,
        charge_weighted=None if weighted is None or exposure is None else weighted * exposure,
        charge_own=_total([each.own_charge or each.charge for each in current]),
        size_test=size.size_test(panel, by_row, settings.significance),
        companies=companies,
        loss_curve=tail.loss_curve(residuals[chosen], sd, skewness),
        residual_histogram=tail.histogram(residuals[chosen]),
        unused_rows=tuple(unused_rows),
        warnings=(),
    )
    warnings = (
        *influence.dominant_companies(result, settings.dominance_limit),
        *size.size_warnings(result),
        *influence.extreme_values(panel, refit),
        *influence.run_off_firms(panel, refit, companies),
        *tail.skewness_warnings(result),
        *_sample_warnings(result),
        *near_collinearity(panel),
        *choice_warnings,
        *coefficient_warnings(companies, settings),
        *money_warnings(panel, companies),
    )
    return result.model_copy(update={"warnings": warnings})


def _total(amounts: Sequence[float | None]) -> float | None:
    known = [amount for amount in amounts if amount is not None]
    return math.fsum(known) if known else None


def _sample_warnings(result: InsurerResult) -> Iterator[ResultWarning]:
    longest = max(each.years for each in result.companies)
    if longest < _FEW_YEARS:
        yield ResultWarning(
            code="panel_few_years",
            message=f"No company has more than {longest} years. That is too few years to have "
            "seen a bad one, so the coefficient is probably too low. Add earlier years.",
        )
    needed = round(1 / (1 - result.confidence))
    if result.degrees_of_freedom < needed:
        yield ResultWarning(
            code="panel_small",
            message=f"A loss that comes once in {needed:,} years is estimated from "
            f"{result.degrees_of_freedom:,} degrees of freedom, so it lies beyond the data.",
        )
    if result.coefficient is None:
        return
    if len(result.companies) < _FEW_COMPANIES or result.coefficient_interval is None:
        state = "is unreliable" if result.coefficient_interval else "cannot be computed"
        yield ResultWarning(
            code="panel_few_companies",
            message=f"The industry's interval {state}: it resamples companies, and the panel has "
            f"only {sum(each.years > 1 for each in result.companies)} with more than one year.",
        )
    if abs((result.coefficient_corrected or 0) / result.coefficient - 1) > _MATERIAL:
        corrected = result.coefficient_corrected
        yield ResultWarning(
            code="skewness_understated",
            level="note",
            message="Taking out each company's mean hides some of a short panel's skewness. With "
            f"it restored ({result.skewness_corrected:.2f}), the coefficient would be "
            f"{written(corrected, result.is_ratio) if corrected else 'undefined'}, against "
            f"{written(result.coefficient, result.is_ratio)}.",
        )
    if result.durbin_watson is None:
        yield ResultWarning(
            code="no_durbin_watson",
            level="note",
            message="No company has two consecutive years, so there is no Durbin-Watson statistic.",
        )
    elif result.durbin_watson < 1 and result.estimator != "pooled":
        yield ResultWarning(
            code="residuals_persist",
            message=f"Durbin-Watson is {result.durbin_watson:.2f}: residuals persist from year to "
            "year. A factor may be missing, and the tests' p-values are too small.",
        )
