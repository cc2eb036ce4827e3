"""Warnings on Basel III's figure. A slip of unit or currency gives a plausible wrong number."""

from collections.abc import Iterator

from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing, percent
from opcap.regulatory.formulas.loss_component import (
    AnnualLosses,
    LossHistory,
    smallest_event,
    unknown_events,
)
from opcap.regulatory.formulas.result import Basel3
from opcap.settings.formulas import FormulaSettings

# Banks lose a few percent of their business indicator. A slip of 1,000 lands outside these.
_USUAL_LOSS_SHARE = (1e-4, 0.5)
# Of the first bucket's limit: a million euros.
_TINY_BANK = 1e-3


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
    years = len(figures.loss_years)
    wanted = settings.ilm == "all_buckets" or (settings.ilm == "basel" and figures.bucket > 1)
    if wanted and years < settings.minimum_loss_years:
        message = figures.ilm_reason
        if (figures.ilm_from_losses or 0) > 1:
            message += (
                f" The losses so far give {figures.ilm_from_losses:.3f}, and a supervisor may "
                "require a multiplier above 1 to be used."
            )
        yield ResultWarning(code="ilm_history_short", message=message)
    elif wanted and years < settings.loss_years:
        yield ResultWarning(
            code="ilm_history_partial",
            level="note",
            message=f"The loss component averages {count(years, 'year')}, not "
            f"{settings.loss_years}. Basel allows that while a bank builds up its history.",
        )


def loss_warnings(
    history: LossHistory, losses: AnnualLosses, excluded: list[str]
) -> Iterator[ResultWarning]:
    floor = history.collection_threshold
    if floor is None and (smallest := smallest_event(history.postings)) > 2 * losses.threshold:
        floor = smallest
    if floor is not None and floor > losses.threshold:
        yield ResultWarning(
            code="collection_threshold_high",
            message=f"Losses are collected from {amount(floor)}, while "
            f"Basel III counts them from {amount(losses.threshold)}. OR1 and the loss component "
            "are too low by any that were not recorded.",
        )
    if unknown := unknown_events(history.postings, excluded):
        yield ResultWarning(
            code="excluded_event_unknown",
            message=f"[formulas] excluded_events names {listing(unknown)}, which no loss up to "
            "this quarter has as its id. Nothing was excluded for that.",
        )
