"""Warnings on the losses behind OR1 and the loss component: their dates, years and exclusions."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing, percent
from opcap.regulatory.formulas.loss_component import NET, AnnualLosses, LossHistory, is_named
from opcap.settings.formulas import FormulaSettings

# CRR Article 320(1): of the mean annual loss, and the time in the loss data.
_LEAST_SHARE, _LEAST_AGE = 0.1, timedelta(days=365)
# A year is sparse with under this share of a full year's postings, if those are at least so many.
_SPARSE, _FULL_YEAR = 0.2, 10


def loss_warnings(
    history: LossHistory, losses: AnnualLosses, settings: FormulaSettings
) -> Iterator[ResultWarning]:
    used = history.postings.filter(pl.col("year").is_in(losses.years))
    yield from _high_threshold(history, losses)
    yield from _exclusions(history, losses, settings)
    if stand_ins := used["stand_in"].sum():
        yield ResultWarning(
            code="accounting_dates_missing",
            message=f"{count(int(stand_ins), 'posting')} of {used.height:,} have no accounting "
            "date, so the date of discovery or occurrence stands in. Basel III counts a loss in "
            "the year of its accounting date: OR1 and the loss component may have losses in the "
            "wrong year. Add a column of accounting dates.",
        )
    if (boundary := used.filter("credit_boundary")).height:
        yield ResultWarning(
            code="credit_boundary_left_out",
            level="note",
            message=f"OR1 and the loss component leave out "
            f"{count(boundary['member'].n_unique(), 'credit-boundary event')}, with a net loss of "
            f"{amount(_net(boundary))}, which belong to credit risk's capital.",
        )
    if settings.edition > 1:
        yield from _sparse_years(used, losses, settings)
        if settings.first_loss_year is None:
            yield from _start_of_data(history, losses, settings)


def _high_threshold(history: LossHistory, losses: AnnualLosses) -> Iterator[ResultWarning]:
    floor = history.collection_threshold
    if floor is None:
        gross = history.postings.group_by("event").agg(pl.col("gross_loss").sum())["gross_loss"]
        smallest = float(gross.filter(gross > 0).to_frame().min().item() or 0)
        floor = smallest if smallest > 2 * losses.threshold else 0
    if floor > losses.threshold:
        yield ResultWarning(
            code="collection_threshold_high",
            message=f"Losses are collected from {amount(floor)}, while "
            f"Basel III counts them from {amount(losses.threshold)}. OR1 and the loss component "
            "are too low by any that were not recorded.",
        )


def _exclusions(
    history: LossHistory, losses: AnnualLosses, settings: FormulaSettings
) -> Iterator[ResultWarning]:
    """Article 320's conditions that data can show. The permission itself is taken on trust."""
    named = history.postings.filter(is_named(settings.exclusions))
    divested = {str(event) for event in settings.divested_events}
    mean, unknown = sum(losses.net) / len(losses.years), []
    for event in dict.fromkeys(settings.exclusions):
        own = named.filter(is_named([event]))
        if own.is_empty():
            unknown.append(event)
        if event in divested or history.end is None or not own["year"].is_in(losses.years).any():
            continue
        faults = []
        if (net := _net(own)) < _LEAST_SHARE * mean:
            faults.append(
                f"its net loss of {amount(net)} is under {percent(_LEAST_SHARE, 0)} of the mean "
                f"annual loss of {amount(mean)}"
            )
        if history.end - (first := own["date"].sort()[0]) < _LEAST_AGE:
            faults.append(f"it was first booked on {first}, less than a year before {history.end}")
        if faults:
            yield ResultWarning(
                code="exclusion_conditions_unmet",
                subject=event,
                message=f"Event {event} is excluded from the loss component, but "
                f"{listing(faults)}. Article 320 of the CRR allows that only for a divested "
                "activity. If it is one, move it to [formulas] divested_events.",
            )
    if unknown:
        yield ResultWarning(
            code="excluded_event_unknown",
            message=f"[formulas] excludes {listing(sorted(unknown))}, which no loss up to this "
            "quarter has as its id. Nothing was excluded for that.",
        )


def _start_of_data(
    history: LossHistory, losses: AnnualLosses, settings: FormulaSettings
) -> Iterator[ResultWarning]:
    """The ledger's first posting is taken for the start of good data, and may not be."""
    earlier = history.postings.filter(pl.col("year") < losses.years[0])
    if len(losses.years) < settings.loss_years and earlier.height:
        year = losses.years[0] - 1
        yield ResultWarning(
            code="first_loss_year_partial",
            message=f"The ledger begins on {earlier['date'].sort()[0]}, so {year} is taken for "
            f"incomplete, and its net loss of {amount(_net(earlier))} is not in the loss "
            f"component. Under [formulas], first_loss_year = {year} brings it in, and {year + 1} "
            "confirms this.",
        )
    if history.years <= len(losses.years) - 1:
        yield ResultWarning(
            code="loss_years_beyond_model",
            level="note",
            message=f"The loss component uses {losses.years[0]} to {losses.years[-1]}, and the "
            f"loss model only {history.years:.3g} years. [losses] window_start acts on the model "
            "alone: if it marks the start of good data, set first_loss_year under [formulas] too.",
        )


def _sparse_years(
    used: pl.DataFrame, losses: AnnualLosses, settings: FormulaSettings
) -> Iterator[ResultWarning]:
    """Nearly empty years at either end are more likely missing than free of losses."""
    years = losses.years
    counts = np.array([(used["year"] == year).sum() for year in years])
    if (full := float(np.sort(counts)[-3:].mean())) < _FULL_YEAR:
        return
    first, last = np.flatnonzero(counts >= _SPARSE * full)[[0, -1]]
    ends = {
        f"If collection began later, set first_loss_year = {years[first]} under [formulas].": (
            slice(0 if settings.first_loss_year else first)
        ),
        f"Load the missing losses, or use --as-of {years[last]}Q4.": slice(last + 1, None),
    }
    for remedy, end in ends.items():
        if years[end]:
            yield ResultWarning(
                code="loss_years_sparse",
                message=f"The ledger has {count(int(counts[end].sum()), 'posting')} in "
                f"{listing(years[end])}, where a full year has about {full:,.0f}. That lowers the "
                f"mean annual loss. {remedy}",
            )


def _net(postings: pl.DataFrame) -> float:
    return float(postings.select(NET.sum()).item())
