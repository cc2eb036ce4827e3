"""Each company's own coefficient, its charge in money and its solvency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Level, ResultWarning, finite
from opcap.core.wording import count, listing
from opcap.insurers.estimators import Estimate
from opcap.insurers.normal_power import breakdown_skewness
from opcap.insurers.panel import AVAILABLE_CAPITAL, CHARGE, EXPOSURE, Panel
from opcap.insurers.resampling import company_interval_factors
from opcap.insurers.result import Company, Solvency, Tail
from opcap.insurers.solvency import solvency
from opcap.insurers.tail import SKEWNESS_LIMIT, as_loss, measure
from opcap.settings.insurers import InsurerSettings

_FEW_YEARS = 10


@dataclass(frozen=True)
class Industry:
    """What a company's figures take from the industry's."""

    estimate: Estimate
    coefficient: float | None
    skewness: float
    without_each: Floats


def assess_companies(
    panel: Panel, industry: Industry, settings: InsurerSettings, seed: int
) -> tuple[Company, ...]:
    slopes = industry.estimate.slopes
    residuals = panel.residuals(slopes)
    shares = panel.sums(residuals**2) / np.sum(residuals**2)
    effects = panel.means(panel.response - panel.factors @ slopes) - industry.estimate.intercept
    factors = {
        years: company_interval_factors(
            years, industry.skewness, settings.confidence, settings.resamples, seed
        )
        for years in set(panel.years_held.tolist())
        if years >= settings.minimum_years
    }
    companies = []
    for position, name in enumerate(panel.companies):
        rows, years = panel.rows_of(position), int(panel.years_held[position])
        tail = Tail()
        if years in factors and shares[position] > 1e-20:
            tail = _own_tail(residuals[rows], factors[years], settings.confidence)
        accounts = {key: finite(values[rows][-1]) for key, values in panel.accounts.items()}
        exposure = accounts.get(EXPOSURE)
        own = tail.coefficient if settings.charge_basis == "company" else None
        applied = own or industry.coefficient
        charge = _times(applied, exposure)
        companies.append(
            Company(
                **dict(tail),
                company=name,
                years=years,
                effect=effects[position],
                variance_share=shares[position],
                industry_without=as_loss(industry.without_each[position]),
                year=int(panel.year[rows][-1]),
                exposure=exposure,
                applied_coefficient=applied,
                charge=charge,
                own_charge=_times(tail.coefficient, exposure),
                solvency=_solvency(accounts, charge),
            )
        )
    return tuple(companies)


def _own_tail(residuals: Floats, factors: tuple[float, float] | None, confidence: float) -> Tail:
    tail = measure(residuals, len(residuals) - 1, confidence)
    if tail.coefficient is None or factors is None:
        return tail
    interval = (tail.coefficient * factors[0], tail.coefficient * factors[1])
    return tail.model_copy(update={"coefficient_interval": interval})


def _times(coefficient: float | None, exposure: float | None) -> float | None:
    return None if coefficient is None or exposure is None else coefficient * exposure


def _solvency(accounts: dict[str, float | None], charge: float | None) -> Solvency | None:
    others = [value for name, value in accounts.items() if name.startswith(CHARGE)]
    known = [value for value in others if value is not None]
    if charge is None or not others or len(known) < len(others):
        return None
    return solvency(known, charge, accounts.get(AVAILABLE_CAPITAL))


def coefficient_warnings(
    companies: Sequence[Company], settings: InsurerSettings
) -> Iterator[ResultWarning]:
    # A company's own coefficient matters more once its charge rests on it.
    level: Level = "warning" if settings.charge_basis == "company" else "note"
    yield from _about(
        [each for each in companies if each.years < settings.minimum_years],
        "company_too_few_years",
        f"Too few years (under {settings.minimum_years}) for a coefficient of their own, so the "
        "industry's applies",
    )
    measured = [each for each in companies if each.years >= settings.minimum_years]
    yield from _about(
        [each for each in measured if each.coefficient is None],
        "company_no_coefficient",
        "The residuals are nil, or so skewed that the approximation gives no loss, so the "
        "industry's coefficient applies",
    )
    measured = [each for each in measured if each.coefficient is not None]
    yield from _about(
        [each for each in measured if each.years < _FEW_YEARS],
        "company_few_years",
        f"A coefficient from under {_FEW_YEARS} years is rough, and more often too low than too "
        "high; read its interval",
        level,
    )
    limit = min(SKEWNESS_LIMIT, breakdown_skewness(settings.confidence))
    yield from _about(
        [each for each in measured if abs(each.residual_skewness or 0) > limit],
        "company_skewness_too_large",
        f"Skewness beyond ±{limit:.2g} makes the normal-power approximation rough",
        level,
    )
    yield from _about(
        [each for each in measured if each.coefficient_interval is None],
        "company_no_interval",
        "The industry's residuals are too skewed for an interval on so few years",
        "note",
    )


def money_warnings(panel: Panel, companies: Sequence[Company]) -> Iterator[ResultWarning]:
    if EXPOSURE not in panel.accounts:
        yield ResultWarning(
            code="no_exposure",
            message="The panel has no total assets, so there are no charges in money and no "
            "solvency figures. Name the column in [insurers] exposure.",
        )
        return
    last = int(panel.year.max())
    yield from _about(
        [each for each in companies if each.year < last],
        "company_accounts_old",
        f"With no usable row for {last}, the charge rests on earlier accounts and is left out of "
        "the industry's total",
        "note",
    )
    yield from _about(
        [each for each in companies if each.exposure is None],
        "company_no_exposure",
        "The latest year's exposure is blank, so there is no charge, and the industry's total is "
        "short of it",
    )
    if not any(name.startswith(CHARGE) for name in panel.accounts):
        yield ResultWarning(
            code="no_other_charges",
            message="RBC and solvency ratios need the other risks' charges. Name their columns in "
            "[insurers] other_charges, and that of capital in available_capital.",
            level="note",
        )
        return
    yield from _about(
        [each for each in companies if each.charge is not None and each.solvency is None],
        "company_no_rbc",
        "One of the latest year's other charges is blank, so there is no RBC, and the industry's "
        "is short of it",
    )
    solvencies = [(each, each.solvency) for each in companies if each.solvency]
    yield from _about(
        [each for each, figures in solvencies if figures.ratio_before is None],
        "company_no_solvency_ratio",
        "A solvency ratio needs the latest year's available capital ([insurers] "
        "available_capital) and an RBC above zero",
    )
    yield from _about(
        [
            each
            for each, figures in solvencies
            if (figures.ratio_after or 0) < 1 <= (figures.ratio_before or 0)
        ],
        "solvency_below_minimum",
        "The operational charge takes the solvency ratio below 100%",
    )


def _about(
    companies: Sequence[Company], code: str, problem: str, level: Level = "warning"
) -> Iterator[ResultWarning]:
    """One warning for all the companies that share a problem."""
    if companies:
        names = listing((each.company for each in companies), most=5)
        number = count(len(companies), "company", "companies")
        yield ResultWarning(
            code=code, message=f"{problem}. This concerns {number}: {names}.", level=level
        )
