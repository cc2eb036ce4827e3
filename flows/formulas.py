"""Financials + ledger -> standard formulas."""

from opcap.core.periods import Calendar
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.inputs.currencies import currency_code
from opcap.inputs.validation.checked import Checked
from opcap.losses.snapshot import Snapshot
from opcap.regulatory.formulas.result import FormulaResult
from opcap.settings.root import Settings
from opcap.tasks.formulas import apply_formulas


def standard_formulas(
    steps: Steps,
    financials: Artifact[Checked],
    snapshot: Artifact[Snapshot] | None,
    as_of: str | None,
    settings: Settings,
    loss_currency: str | None = None,
) -> Artifact[FormulaResult]:
    """The result's warnings include those of the financials' file.

    `loss_currency` is the ledger's, where it is known: the financials must then be in it too.
    """
    stated, ended_year = settings.losses.currency, None
    if quarter := snapshot.load().window.as_of if snapshot else as_of:
        ended_year = (Calendar(settings.calendar).last_month_of(quarter) + 1) // 12 - 1
    return steps.submit(
        apply_formulas,
        "formulas",
        financials,
        snapshot,
        settings.formulas,
        ended_year=ended_year,
        loss_currency=loss_currency or (stated and currency_code(stated)),
        collection_threshold=settings.losses.collection_threshold,
    )
