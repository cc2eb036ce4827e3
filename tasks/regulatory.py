"""The steps of the standard formulas and the returns."""

import polars as pl

from opcap.core.periods import Calendar
from opcap.engine.step import Artifact, step
from opcap.inputs.validation.checked import Checked
from opcap.losses.bookings import Bookings, Sources, book
from opcap.losses.formulas import first_edition_history, formula_figures, loss_history
from opcap.losses.snapshot import Snapshot
from opcap.regulatory.formulas.result import FormulaResult
from opcap.regulatory.returns.corep import Basis, fill_forms
from opcap.regulatory.returns.result import LossReturns
from opcap.regulatory.returns.thresholds import Thresholds
from opcap.settings.formulas import FormulaSettings
from opcap.settings.frequency import CalendarSettings
from opcap.settings.returns import ReturnsSettings


@step
def book_postings(
    postings: Artifact[pl.DataFrame],
    replaced: Artifact[pl.DataFrame] | None,
    calendar: CalendarSettings,
    sources: Sources,
    *,
    as_of: str | None,
    repeated_ids: str | None,
    model_as_of: str | None = None,
) -> Bookings:
    """Put each posting in its accounting period, and each event under its root."""
    return book(
        postings.load(),
        Calendar(calendar),
        as_of,
        sources,
        repeated_ids=repeated_ids,
        replaced=replaced.load() if replaced else None,
        model_as_of=model_as_of,
    )


@step
def apply_formulas(
    financials: Artifact[Checked],
    losses: Artifact[Bookings] | Artifact[Snapshot] | None,
    settings: FormulaSettings,
    *,
    ended_year: int | None,
    loss_currency: str | None,
    collection_threshold: float | None,
    model_years: float | None,
) -> FormulaResult:
    """Apply every standard formula that the financials allow."""
    held, history = losses.load() if losses else None, None
    if isinstance(held, Snapshot):
        history = first_edition_history(held, loss_currency, collection_threshold)
    elif held:
        history = loss_history(held, model_years, collection_threshold)
    return formula_figures(financials.load(), history, settings, ended_year)


@step
def fill_returns(
    bookings: Artifact[Bookings],
    filed: Artifact[Bookings] | None,
    settings: ReturnsSettings,
    *,
    euro_rate: float | None,
    files_returns: bool,
) -> LossReturns:
    """Fill in COREP's C 17.01 and C 17.02."""
    now, then = bookings.load(), filed.load() if filed else None
    sources = now.basis.sources
    basis = Basis(
        end=now.basis.end,
        thresholds=Thresholds(settings.collection_threshold, settings.thresholds),
        euro_rate=euro_rate,
        files_returns=files_returns,
        **sources.model_dump(exclude={"stated_unit"}),
    )
    return fill_forms(now.rows, basis, settings, (then.basis.as_of, then.rows) if then else None)
