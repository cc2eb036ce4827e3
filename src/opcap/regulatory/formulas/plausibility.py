"""Warnings on Basel III's figure. A slip of unit or currency gives a plausible wrong number."""

from collections.abc import Iterator

from opcap.core.results import Level, ResultWarning
from opcap.core.wording import amount, count, percent
from opcap.regulatory.formulas.result import Basel3
from opcap.settings.formulas import FormulaSettings

# Banks lose a few percent of their business indicator. A slip of 1,000 lands outside these.
_USUAL_LOSS_SHARE = (1e-4, 0.5)
# Of the first bucket's limit: a million euros.
_TINY_BANK = 1e-3


def other_regimes(figures: Basel3, settings: FormulaSettings) -> str | None:
    """Where the settings choose no rule: the one that was used, and what the others would give."""
    if settings.regime or settings.ilm or settings.edition == 1:
        return None
    others = "the same"
    if figures.ilm != 1:
        others = f"{amount(figures.capital_by_regime['eu'])} instead of {amount(figures.capital)}"
    return (
        "No regime is set, so the loss multiplier follows Basel's rule. The EU and the UK fix it "
        f'at 1, which gives {others}. Under [formulas], set regime = "basel", "eu" or "uk".'
    )


def basel3_warnings(
    figures: Basel3, currency: str | None, unit_stated: bool, settings: FormulaSettings
) -> Iterator[ResultWarning]:
    indicator = amount(figures.business_indicator)
    if currency is None and not (settings.bucket_limits or settings.euro_rate):
        yield ResultWarning(
            code="currency_assumed",
            message="The financials state no currency, so Basel III's limits in euros were applied "
            "as they stand. Set [formulas] currency, and euro_rate if it is not EUR.",
        )
    if not unit_stated:
        tiny = figures.business_indicator < _TINY_BANK * figures.bucket_limits[0]
        yield ResultWarning(
            code="unit_assumed",
            level="critical" if tiny else "warning" if figures.bucket == 1 else "note",
            message="The financials state no unit, so they were read as whole units of the "
            f"currency. That gives a business indicator of {indicator}, in bucket {figures.bucket}."
            " Set [formulas] unit to 1000 if they are in thousands, or to 1 to confirm.",
        )
    if figures.mean_annual_loss is not None and figures.business_indicator > 0:
        share = figures.mean_annual_loss / figures.business_indicator
        if not _USUAL_LOSS_SHARE[0] <= share <= _USUAL_LOSS_SHARE[1]:
            yield ResultWarning(
                code="losses_out_of_scale",
                level="warning" if figures.ilm == 1 else "critical",
                message=f"Losses of {amount(figures.mean_annual_loss)} a year are "
                f"{percent(share, 3)} of the business indicator of {indicator}, which is unlikely. "
                "Check that both files are of one firm and one currency, and set [formulas] unit "
                "and loss_unit if either is in thousands or millions.",
            )
    if comparison := other_regimes(figures, settings):
        level: Level = "note" if figures.ilm == 1 else "warning"
        yield ResultWarning(code="regime_assumed", message=comparison, level=level)
    years = len(figures.loss_years)
    if figures.fails_data_standards:
        message = figures.ilm_reason
        if (figures.ilm_from_losses or 0) > 1:
            message += (
                f" The losses so far give {figures.ilm_from_losses:.3f}, and a supervisor may "
                "require a multiplier above 1 to be used."
            )
        code = "ilm_history_short" if settings.meets_loss_data_standards else "ilm_data_standards"
        yield ResultWarning(code=code, message=message)
    elif figures.losses_used and years < settings.loss_years:
        yield ResultWarning(
            code="ilm_history_partial",
            level="note",
            message=f"The loss component averages {count(years, 'year')}, not "
            f"{settings.loss_years}. Basel allows that while a bank builds up its history.",
        )
