"""The standard formulas on a file of financials and the ledger's losses."""

import polars as pl

from opcap.inputs.datasets.financials import line_betas
from opcap.inputs.validation.checked import Checked
from opcap.losses.bookings import Bookings
from opcap.losses.snapshot import Snapshot
from opcap.regulatory.formulas.financials import Financials
from opcap.regulatory.formulas.loss_component import LossHistory
from opcap.regulatory.formulas.result import FormulaResult
from opcap.regulatory.formulas.standard import Basis, evaluate
from opcap.settings.formulas import FormulaSettings


def formula_figures(
    financials: Checked,
    history: LossHistory | None,
    settings: FormulaSettings,
    ended_year: int | None,
) -> FormulaResult:
    """The result's warnings include those of the financials' file."""
    report = financials.report
    basis = Basis(line_betas(settings), report.currency, "unit" in report.understood, ended_year)
    amounts = Financials.from_rows(financials.accepted(), settings.loss_unit)
    result = evaluate(amounts, basis, history, settings)
    return result.model_copy(update={"warnings": (*report.warnings, *result.warnings)})


def loss_history(
    bookings: Bookings, model_years: float | None = None, threshold: float | None = None
) -> LossHistory:
    """The model's years and collection threshold bear on the guidance and the warnings alone."""
    basis = bookings.basis
    return LossHistory(
        bookings.rows.filter(pl.col("date") <= basis.end),
        range(-(-basis.first_month // 12), (basis.last_month + 1) // 12),
        model_years or (basis.last_month - basis.first_month + 1) / 12,
        basis.sources.currency,
        threshold,
        basis.end,
    )


def first_edition_history(
    snapshot: Snapshot, currency: str | None, threshold: float | None
) -> LossHistory:
    """Release 0.1.0 took the losses from the model's window, and an update whole into its year."""
    own_id = pl.col("event").str.strip_prefix("id:")
    postings = snapshot.postings.with_columns(
        member="event", event_id=own_id, root_id=own_id, credit_boundary=False, stand_in=False
    ).with_columns(pl.col("recovery", "insurance_recovery").fill_null(0))
    window = snapshot.window
    return LossHistory(postings, window.complete_years, window.years, currency, threshold)
