"""ledger -> bookings -> returns;  financials + bookings -> standard formulas."""

from datetime import date
from typing import Any

import polars as pl

from opcap.core.periods import Calendar, quarter_name
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.flows.intake import Inputs
from opcap.inputs.currencies import currency_code
from opcap.losses.bookings import Bookings, Sources
from opcap.losses.snapshot import Snapshot
from opcap.regulatory.returns.result import LossReturns
from opcap.settings.returns import ReturnsSettings
from opcap.settings.root import Settings
from opcap.tasks import regulatory as tasks


def regulatory_figures(
    steps: Steps,
    inputs: Inputs,
    snapshot: Artifact[Snapshot] | None,
    as_of: str | None,
    settings: Settings,
) -> dict[str, Any]:
    """The bookings, the returns and the formulas, by name, as far as there is data for them.

    The model's `snapshot` moves no figure, except in a run of the first edition.
    """
    stated, calendar = settings.losses.currency, Calendar(settings.calendar)
    currency = inputs.ledger.currency or (stated and currency_code(stated))
    window = snapshot.load().window if snapshot else None
    found: dict[str, Any] = {}
    losses: Artifact[Bookings] | Artifact[Snapshot] | None = None
    formulas = settings.formulas
    if formulas.edition == 1:
        losses, as_of = snapshot, window.as_of if window else as_of
    elif inputs.postings is not None:
        reports = [delivery.report for delivery in inputs.ledger.of("losses")]
        sources = Sources.of(reports, currency, formulas.loss_unit)
        found["bookings"] = losses = bookings = steps.submit(
            tasks.book_postings,
            "losses",
            inputs.postings,
            _replaced(inputs, settings),
            settings.calendar,
            sources,
            as_of=as_of,
            model_as_of=window.as_of if window else None,
            repeated_ids=settings.losses.repeated_ids,
        ).result()
        as_of = bookings.load().basis.as_of
        formulas = formulas.model_copy(update={"loss_unit": sources.unit})
        found["returns"] = _loss_returns(steps, inputs, bookings, as_of, settings)

    if financials := inputs.files.get("financials"):
        found["formulas"] = steps.submit(
            tasks.apply_formulas,
            "formulas",
            financials,
            losses,
            formulas,
            ended_year=(calendar.last_month_of(as_of) + 1) // 12 - 1 if as_of else None,
            loss_currency=currency,
            collection_threshold=_with_thresholds(settings).collection_threshold,
            model_years=window.years if window else None,
        )
    return found


def _loss_returns(
    steps: Steps, inputs: Inputs, bookings: Artifact[Bookings], as_of: str, settings: Settings
) -> Artifact[LossReturns]:
    calendar = Calendar(settings.calendar)
    december = date(calendar.quarter_end(as_of).year - 1, 12, 31)
    quarter = quarter_name(calendar.month_of(december))
    approved = inputs.reported.get(quarter) if settings.returns.compare_with_approved else None
    filed = None
    if approved and calendar.quarter_end(quarter) == december:
        filed = steps.submit(
            tasks.book_postings,
            f"losses of {quarter}",
            approved(),
            _replaced(inputs, settings),
            settings.calendar,
            Sources(),
            as_of=quarter,
            repeated_ids=settings.losses.repeated_ids,
        ).result()
    return steps.submit(
        tasks.fill_returns,
        "returns",
        bookings,
        filed,
        _with_thresholds(settings),
        euro_rate=settings.formulas.euro_rate,
        files_returns=settings.formulas.regime in ("eu", "uk"),
    )


def _replaced(inputs: Inputs, settings: Settings) -> Artifact[pl.DataFrame] | None:
    return inputs.replaced if settings.losses.repeated_ids == "latest" else None


def _with_thresholds(settings: Settings) -> ReturnsSettings:
    """The firm's collection thresholds are those of [losses], unless [returns] has its own."""
    own, names = settings.returns, ("collection_threshold", "thresholds")
    if own.collection_threshold is not None or own.thresholds:
        return own
    return own.model_copy(update={name: getattr(settings.losses, name) for name in names})
