"""Basel III's standardised approach (OPE25): the business indicator, scaled by losses."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from opcap.core.wording import count
from opcap.regulatory.formulas.financials import Financials
from opcap.regulatory.formulas.items import BUSINESS_INDICATOR
from opcap.regulatory.formulas.loss_component import AnnualLosses
from opcap.regulatory.formulas.result import REGIMES, Basel3
from opcap.settings.formulas import FormulaSettings

_RISK_WEIGHT = 12.5


class Unused(NamedTuple):
    """Why losses do not count in the multiplier."""

    reason: str
    for_data_standards: bool = False


class Charge(NamedTuple):
    bucket: int
    component: float
    ilm_from_losses: float | None
    unused: Unused | None
    ilm: float
    capital: float


def business_indicator_component(
    indicator: float, limits: tuple[float, float], coefficients: Sequence[float]
) -> float:
    """BIC, in money: the sum over buckets of coefficient x the indicator's slice in it (OPE25)."""
    slices = np.diff([0.0, *np.minimum(indicator, limits), indicator])
    return float(slices @ np.array(coefficients))


def internal_loss_multiplier(ratio: float, exponent: float = 0.8) -> float:
    """ILM = ln(e - 1 + ratio^exponent), a pure number, where ratio = LC / BIC (OPE25)."""
    return math.log(math.e - 1 + ratio**exponent)


def standardised(
    financials: Financials,
    years: Sequence[int],
    limits: tuple[float, float],
    losses: AnnualLosses | None,
    settings: FormulaSettings,
) -> Basel3:
    """Capital = BIC x ILM, in money (OPE25). The business indicator is ILDC + SC + FC.

    ILDC = min(mean|interest income - expense|, 2.25% of mean earning assets) + mean dividends
    SC   = max(mean other income, mean other expense) + max(mean fee income, mean fee expense)
    FC   = mean|trading book P&L| + mean|banking book P&L|;   LC = 15 x mean annual net loss
    """
    financials.require((item, None, years) for item in BUSINESS_INDICATOR)
    series = {item.name: financials.series(item, years) for item in BUSINESS_INDICATOR}
    mean = {name: float(np.abs(values).mean()) for name, values in series.items()}
    margin = np.abs(series["interest_income"] - series["interest_expense"]).mean()
    interest = min(margin, settings.interest_cap * mean["interest_earning_assets"])
    interest += mean["dividend_income"]
    services = max(mean["other_operating_income"], mean["other_operating_expense"])
    services += max(mean["fee_income"], mean["fee_expense"])
    financial = mean["trading_book_pnl"] + mean["banking_book_pnl"]
    indicator = interest + services + financial

    mean_loss, loss_years = (losses.mean, losses.years) if losses else (None, ())
    under = partial(charge, indicator, limits, mean_loss, len(loss_years))
    figures = under(settings)
    by_regime = {
        regime: under(settings.model_copy(update={"regime": regime, "ilm": None})).capital
        for regime in REGIMES
    }
    return Basel3(
        years=tuple(years),
        interest_component=interest,
        services_component=services,
        financial_component=financial,
        business_indicator=indicator,
        bucket_limits=limits,
        bucket=figures.bucket,
        business_indicator_component=figures.component,
        loss_years=loss_years,
        mean_annual_loss=mean_loss,
        loss_component=None if mean_loss is None else settings.loss_multiple * mean_loss,
        ilm_from_losses=figures.ilm_from_losses,
        ilm=figures.ilm,
        ilm_reason=(
            f"The loss multiplier is 1, because {figures.unused.reason}."
            if figures.unused
            else f"The loss multiplier uses the losses of {loss_years[0]} to {loss_years[-1]}."
        ),
        capital=figures.capital,
        risk_weighted_assets=_RISK_WEIGHT * figures.capital,
        regime=settings.regime,
        ilm_rule=settings.ilm_rule,
        losses_used=figures.unused is None,
        fails_data_standards=bool(figures.unused and figures.unused.for_data_standards),
        capital_by_regime=by_regime,
    )


def charge(
    indicator: float,
    limits: tuple[float, float],
    mean_loss: float | None,
    loss_years: int,
    settings: FormulaSettings,
) -> Charge:
    """BIC x ILM, in money, from the business indicator and the mean annual loss (OPE25)."""
    bucket = 1 + sum(bool(indicator > limit) for limit in limits)
    component = business_indicator_component(indicator, limits, settings.marginal_coefficients)
    from_losses = None
    if mean_loss is not None and component > 0:
        ratio = settings.loss_multiple * mean_loss / component
        from_losses = internal_loss_multiplier(ratio, settings.ilm_exponent)
    unused = _losses_unused(bucket, loss_years, settings)
    ilm = 1.0 if unused or from_losses is None else from_losses
    return Charge(bucket, component, from_losses, unused, ilm, component * ilm)


def _losses_unused(bucket: int, loss_years: int, settings: FormulaSettings) -> Unused | None:
    if settings.ilm == "one":
        return Unused("the settings fix it there, as the EU does")
    if settings.regime and settings.ilm_rule == "one":
        return Unused(f"the {REGIMES[settings.regime]}'s rules fix it there")
    if bucket == 1 and settings.ilm_rule != "all_buckets":
        return Unused("the business indicator is in the first bucket")
    if not settings.meets_loss_data_standards:
        return Unused("the settings say that the loss data fails the minimum standards", True)
    if loss_years < (needed := settings.minimum_loss_years):
        held = count(loss_years, "complete year") if loss_years else "no complete year"
        return Unused(f"it needs {needed} years of losses, and the run has {held}", True)
    return None
