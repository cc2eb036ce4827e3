"""What the top-down method reports.

Coefficients and residuals are in the response's unit: 0.085 is 8.5% of the exposure. Money is in
the panel's own unit.
"""

from typing import Literal

from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount, percent
from opcap.settings.insurers import Estimator


def written(value: float | None, is_ratio: bool, decimals: int = 1) -> str:
    """A coefficient or residual for people: a percentage, unless the response is no ratio."""
    return percent(value, decimals) if is_ratio else amount(value)


class SpecificationTest(Result):
    statistic: float | None
    p_value: float | None
    degrees_of_freedom: tuple[int, ...] = ()
    reason: str | None = None  # why there is no p-value


class Slope(Result):
    factor: str
    value: float
    standard_error: float  # classical, as the F and Hausman tests assume
    p_value: float
    t_statistic: float | None = None


class Regression(Result):
    estimator: Estimator
    title: str
    intercept: float
    slopes: tuple[Slope, ...]
    r_squared: float  # unweighted; with the company effects, except for the pooled estimator
    r_squared_within: float
    durbin_watson: float | None  # over consecutive years of a company; None where there are none
    coefficient: float | None  # the industry's, had this estimator been chosen
    r_squared_adjusted: float | None = None
    f_statistic: SpecificationTest | None = None  # null hypothesis: every factor's slope is zero


class VariancePart(Result):
    """The parts add up to the response's variance. That of the covariances can be negative."""

    source: str
    kind: Literal["factor", "companies", "residual", "covariances"]
    variance: float
    share: float


class Solvency(Result):
    """Risk-based capital (RBC): the root of the sum of the squared charges."""

    rbc_before: float  # without operational risk
    rbc_after: float
    operational_share: float | None  # its squared charge over the sum of the squared charges
    available_capital: float | None
    ratio_before: float | None  # available capital over RBC: 1.5 is 150%
    ratio_after: float | None


class Tail(Result):
    """The loss at the chosen confidence, from one set of residuals."""

    residual_sd: float | None = None
    residual_skewness: float | None = None
    coefficient: float | None = None  # normal power, on the loss side
    coefficient_profit_tail: float | None = None  # the other tail, for comparison only
    coefficient_empirical: float | None = None  # the residuals' own quantile, as a loss
    coefficient_interval: tuple[float, float] | None = None  # 95%, by bootstrap


class Company(Tail):
    company: str
    years: int
    effect: float  # its mean response, beyond what the factors and the intercept give
    variance_share: float  # of the industry's squared residuals
    industry_without: float | None  # the industry's coefficient with this company left out
    year: int  # of the accounts that the money figures come from: its latest usable year
    exposure: float | None
    applied_coefficient: float | None  # the industry's or its own, as `charge_basis` says
    charge: float | None  # applied_coefficient times exposure
    own_charge: float | None  # its own coefficient times exposure
    solvency: Solvency | None


class UnusedRow(Result):
    line: int
    reason: str


class QuantilePoint(Result):
    """A point of the loss curve. Against `normal`, the other two make a QQ plot."""

    confidence: float
    normal: float
    normal_power: float
    empirical: float


class SizeTest(Result):
    """Does volatility fall with size? The slope of ln(residual sd) on ln(mean exposure)."""

    companies: int
    elasticity: float  # -0.3: a company twice the size is 2^-0.3 times as volatile
    standard_error: float
    statistic: float
    p_value: float  # one-sided; the null hypothesis is that it does not fall
    falls: bool  # at the settings' `significance`


class Histogram(Result):
    edges: tuple[float, ...]  # one more than the counts
    counts: tuple[int, ...]


class InsurerResult(Tail):
    response: str  # in words, such as "operating_profit / total_assets"
    is_ratio: bool  # False where the response is too large for a return on assets; see `written`
    confidence: float
    observations: int
    first_year: int
    last_year: int
    balanced: bool
    degrees_of_freedom: int

    estimator: Estimator
    estimator_reason: str
    coefficients: dict[str, float]  # the chosen regression's slopes
    f_test: SpecificationTest
    hausman: SpecificationTest
    r_squared: float
    durbin_watson: float | None
    regressions: tuple[Regression, ...]
    variance_parts: tuple[VariancePart, ...]

    # With the skewness restored that taking out the companies' means removes from a short panel.
    skewness_corrected: float
    coefficient_corrected: float | None

    # Sums over the companies that have the figures for `last_year`.
    charge_basis: Literal["industry", "company"]
    exposure: float | None
    charge: float | None
    solvency: Solvency | None

    # Beside the study's figure, in which a small company counts as much as a large one.
    coefficient_weighted: float | None = None  # each residual weighted by its exposure
    charge_weighted: float | None = None
    charge_own: float | None = None  # each company at its own coefficient, else the industry's
    size_test: SizeTest | None = None

    companies: tuple[Company, ...]
    loss_curve: tuple[QuantilePoint, ...]
    residual_histogram: Histogram
    unused_rows: tuple[UnusedRow, ...]
    warnings: tuple[ResultWarning, ...]
