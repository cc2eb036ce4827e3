"""The step of the standard formulas."""

from opcap.engine.step import Artifact, step
from opcap.inputs.datasets.financials import line_betas
from opcap.inputs.validation.checked import Checked
from opcap.losses.snapshot import Snapshot
from opcap.regulatory.formulas.financials import Financials
from opcap.regulatory.formulas.loss_component import LossHistory
from opcap.regulatory.formulas.result import FormulaResult
from opcap.regulatory.formulas.standard import Basis, evaluate
from opcap.settings.formulas import FormulaSettings


@step
def apply_formulas(
    financials: Artifact[Checked],
    snapshot: Artifact[Snapshot] | None,
    settings: FormulaSettings,
    *,
    ended_year: int | None,
    loss_currency: str | None,
    collection_threshold: float | None,
) -> FormulaResult:
    """Apply every standard formula that the financials allow."""
    checked = financials.load()
    rows, report, history = checked.accepted(), checked.report, None
    if snapshot:
        postings, span = (taken := snapshot.load()).postings, taken.window
        history = LossHistory(
            postings, span.complete_years, span.years, loss_currency, collection_threshold
        )
    basis = Basis(line_betas(settings), report.currency, "unit" in report.understood, ended_year)
    amounts = Financials.from_rows(rows, settings.loss_unit)
    result = evaluate(amounts, basis, history, settings)
    return result.model_copy(update={"warnings": (*report.warnings, *result.warnings)})
