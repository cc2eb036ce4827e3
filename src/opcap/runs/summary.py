"""summary.json: a run's figures as programs read them. Its names stay in every later version."""

from typing import Any

from opcap.core.results import Result, ResultWarning
from opcap.core.wording import listing
from opcap.insurers.result import InsurerResult
from opcap.lda.capital.results import Capital, CellCapital, Figures
from opcap.lda.cells.fit import CandidateVaR, OtherVaRs
from opcap.losses.account import DataAccount
from opcap.regulatory.formulas.result import FormulaResult
from opcap.regulatory.returns.result import Returns
from opcap.runs.branch_change import BranchChanges
from opcap.runs.change import Change
from opcap.runs.results import RunResults
from opcap.settings.severity import Override

SCHEMA = 1


class CellSummary(CellCapital):
    events: int | None  # None for a cell that has no losses of its own in the ledger
    var_interval: tuple[float, float] | None
    growth: float | None = None  # of the frequency, a year
    year_variation: float | None = None  # the coefficient of variation of the yearly rate
    severity_from: str | None  # the cell itself, or the pool that it borrows from
    method: str | None = None  # of the severity
    best_fit: str | None = None  # the family that fits best, whether or not it is used
    other_vars: OtherVaRs | None = None
    pin: Override | None
    rivals: tuple[CandidateVaR, ...]


class TotalSummary(Figures):
    var_interval: tuple[float, float] | None


class Summary(Result):
    as_of: str | None
    entity: str | None = None
    data: DataAccount | None
    outlook: dict[str, Any] | None = None  # the firm's trend in the frequency
    cells: tuple[CellSummary, ...]
    totals: dict[str, TotalSummary] | None
    capital: dict[str, Any] | None  # the headline amount, and the rest of the aggregation
    insurers: InsurerResult | None
    market: dict[str, Any] | None  # without the daily forecasts, which are in its artifact
    formulas: FormulaResult | None
    returns: Returns | None = None
    review: dict[str, Any] | None = None
    change: Change | None
    branch_changes: BranchChanges | None = None
    warnings: tuple[ResultWarning, ...]


def summarise(results: RunResults) -> Summary:
    capital, market, outlook = results.capital, results.market, results.outlook
    return Summary(
        as_of=results.as_of,
        entity=results.manifest.entity,
        outlook=outlook.model_dump(exclude={"cells", "warnings"}) if outlook else None,
        data=results.snapshot.account if results.snapshot else None,
        cells=tuple(_cell(results, cell) for cell in capital.cells) if capital else (),
        totals=_totals(results, capital) if capital else None,
        capital=_aggregation(capital) if capital else None,
        insurers=results.insurers,
        market=market.summary() if market else None,
        formulas=results.formulas,
        returns=results.returns.forms if results.returns else None,
        review=_review(results),
        change=results.change,
        branch_changes=results.branch_changes,
        warnings=(*results.warnings, *_absent_branches(results)),
    )


def _cell(results: RunResults, cell: CellCapital) -> CellSummary:
    history = results.histories.get(cell.cell)
    fit = results.fits.get(cell.cell) if cell.origin == "fitted" else None
    spread = results.uncertainty.cells.get(cell.cell) if results.uncertainty else None
    return CellSummary(
        **dict(cell),
        events=history.events if history else None,
        var_interval=spread.var.interval if spread else None,
        growth=fit.frequency.growth if fit else None,
        year_variation=fit.frequency.year_variation if fit else None,
        severity_from=fit.severity.sample if fit else None,
        method=fit.severity.method if fit else None,
        best_fit=fit.severity.selected if fit and fit.severity.candidates else None,
        other_vars=fit.other_vars if fit else None,
        pin=fit.pin if fit else None,
        rivals=fit.rivals if fit else (),
    )


def _totals(results: RunResults, capital: Capital) -> dict[str, TotalSummary]:
    spreads = results.uncertainty.totals if results.uncertainty else {}
    return {
        name: TotalSummary(
            **dict(figures), var_interval=spreads[name].interval if name in spreads else None
        )
        for name, figures in capital.totals.items()
    }


def _aggregation(capital: Capital) -> dict[str, Any]:
    rest = capital.model_dump(mode="json", exclude={"cells", "totals", "warnings"})
    return {"amount": capital.total.capital} | rest


def _review(results: RunResults) -> dict[str, Any] | None:
    if not results.review:
        return None
    history = results.history.model_dump(mode="json")["points"] if results.history else []
    return results.review.model_dump(mode="json", exclude={"warnings"}) | {"history": history}


def _absent_branches(results: RunResults) -> list[ResultWarning]:
    branches = {
        "--losses": results.snapshot,
        "--insurers": results.insurers,
        "--prices": results.market,
        "--financials": results.formulas,
    }
    if not (absent := [flag for flag, result in branches.items() if result is None]):
        return []
    whose = f" for {results.manifest.entity}" if results.manifest.entity else ""
    message = f"The ledger has nothing{whose} from {listing(absent)}, so those figures are null."
    return [ResultWarning(code="branch_without_data", message=message, level="note")]
