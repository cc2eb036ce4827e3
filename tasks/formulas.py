"""The step of the standard formulas."""

import polars as pl

from opcap.core.errors import DataRejected
from opcap.engine.step import step
from opcap.inputs.datasets.financials import line_betas
from opcap.inputs.validation.checked import Checked
from opcap.losses.window import Window
from opcap.regulatory.formulas.financials import Financials
from opcap.regulatory.formulas.loss_component import LossHistory
from opcap.regulatory.formulas.result import FormulaResult
from opcap.regulatory.formulas.standard import Basis, evaluate
from opcap.runs.store.artifacts import ArtifactRef
from opcap.settings.formulas import FormulaSettings


@step
def apply_formulas(
    financials: ArtifactRef[Checked],
    postings: ArtifactRef[pl.DataFrame] | None,
    window: ArtifactRef[Window] | None,
    settings: FormulaSettings,
    *,
    ended_year: int | None,
    loss_currency: str | None,
    collection_threshold: float | None,
) -> FormulaResult:
    """Apply every standard formula that the financials allow."""
    checked = financials.load()
    report, history = checked.report, None
    if report.rejection:
        raise DataRejected(report.rejection)
    if postings and window:
        span = window.load()
        history = LossHistory(
            postings.load(), span.complete_years, span.years, loss_currency, collection_threshold
        )
    basis = Basis(line_betas(settings), report.currency, "unit" in report.understood, ended_year)
    amounts = Financials.from_rows(checked.rows, settings.loss_unit)
    result = evaluate(amounts, basis, history, settings)
    return result.model_copy(update={"warnings": (*report.warnings, *result.warnings)})
