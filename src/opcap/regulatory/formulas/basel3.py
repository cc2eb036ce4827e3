"""Basel III's standardised approach (OPE25): the business indicator, scaled by losses."""

import math
from collections.abc import Sequence

import numpy as np

from opcap.core.wording import count
from opcap.regulatory.formulas.financials import Financials
from opcap.regulatory.formulas.items import BUSINESS_INDICATOR
from opcap.regulatory.formulas.loss_component import AnnualLosses
from opcap.regulatory.formulas.result import Basel3
from opcap.settings.formulas import FormulaSettings

_RISK_WEIGHT = 12.5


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

    bucket = 1 + sum(bool(indicator > limit) for limit in limits)
    component = business_indicator_component(indicator, limits, settings.marginal_coefficients)
    loss_component = settings.loss_multiple * losses.mean if losses else None
    from_losses = None
    if loss_component is not None and component > 0:
        from_losses = internal_loss_multiplier(loss_component / component, settings.ilm_exponent)
    loss_years = losses.years if losses else ()
    reason = _reason_for_unit_ilm(bucket, len(loss_years), settings)
    ilm = 1.0 if reason or from_losses is None else from_losses
    return Basel3(
        years=tuple(years),
        interest_component=interest,
        services_component=services,
        financial_component=financial,
        business_indicator=indicator,
        bucket_limits=limits,
        bucket=bucket,
        business_indicator_component=component,
        loss_years=loss_years,
        mean_annual_loss=losses.mean if losses else None,
        loss_component=loss_component,
        ilm_from_losses=from_losses,
        ilm=ilm,
        ilm_reason=(
            f"The loss multiplier is 1, because {reason}."
            if reason
            else f"The loss multiplier uses the losses of {loss_years[0]} to {loss_years[-1]}."
        ),
        capital=component * ilm,
        risk_weighted_assets=_RISK_WEIGHT * (component * ilm),
    )


def _reason_for_unit_ilm(bucket: int, loss_years: int, settings: FormulaSettings) -> str | None:
    if settings.ilm == "one":
        return "the settings fix it there, as the EU does"
    if bucket == 1 and settings.ilm != "all_buckets":
        return "the business indicator is in the first bucket"
    if loss_years < settings.minimum_loss_years:
        held = count(loss_years, "complete year") if loss_years else "no complete year"
        return f"it needs {settings.minimum_loss_years} years of losses, and the run has {held}"
    return None
