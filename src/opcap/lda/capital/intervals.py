"""Intervals for the VaR of each cell and each total, from the cells' replicates."""

from collections.abc import Mapping

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Level, Result, ResultWarning
from opcap.core.wording import amount, percent
from opcap.lda.capital.results import Capital, CellCapital
from opcap.lda.cells.resampling import CellReplicates
from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.lda.severity.distributions.distribution import Scaled
from opcap.lda.severity.fitting.resampling import SeverityUncertainty, Spread
from opcap.lda.simulation.fft import Source, exact_tails
from opcap.settings.capital import DependenceName
from opcap.settings.severity import UncertaintySettings

_WIDE = 10.0  # the interval's upper end over its lower
_USELESS = 100.0


class CellUncertainty(Result):
    var: Spread  # with the cell's scenarios and control factor, which are taken as certain
    mean_count: Spread  # a year
    severity: SeverityUncertainty


class Uncertainty(Result):
    """Of parameters, tail thresholds and the choice of families. VaR is before insurance."""

    level: float
    replicates: int
    cells: dict[str, CellUncertainty]  # the fitted cells; a given model has no interval
    # Zero and full are recomputed for each replicate. A copula's total keeps its place between
    # them, so the dependence itself is taken as certain.
    totals: dict[DependenceName, Spread]
    warnings: tuple[ResultWarning, ...] = ()


@np.errstate(all="ignore")
def intervals(
    capital: Capital, resampled: Mapping[str, CellReplicates], settings: UncertaintySettings
) -> Uncertainty:
    """Percentile intervals of VaR, in money, over the replicates (Efron 1979)."""
    level, count = settings.level, settings.replicates
    fitted = {
        cell.cell: resampled[cell.cell]
        for cell in capital.cells
        if cell.origin == "fitted" and cell.cell in resampled
    }
    if not fitted:
        why = "`replicates` under [uncertainty] is 0" if not count else "no model was fitted"
        warning = ResultWarning(
            code="no_intervals", message=f"VaR has no intervals: {why}.", level="note"
        )
        return Uncertainty(level=level, replicates=0, cells={}, totals={}, warnings=(warning,))

    by_cell = {cell.cell: np.full(count, cell.var) for cell in capital.cells}
    zero = np.empty(count)
    for i in range(count):
        sources = {cell.cell: _sources(cell, fitted.get(cell.cell), i) for cell in capital.cells}
        for cell in capital.cells:
            if cell.cell in fitted:
                alone = cell.control_factor * fitted[cell.cell].replicates[i].var
                own = sources[cell.cell]
                by_cell[cell.cell][i] = _var(own, capital.confidence) if cell.scenarios else alone
        if len(sources) > 1:
            zero[i] = _var([each for own in sources.values() for each in own], capital.confidence)
    full = np.sum(list(by_cell.values()), axis=0)
    totals = _totals(capital, zero if len(by_cell) > 1 else full, full, level)
    spreads = {x.cell: Spread.of(x.var, by_cell[x.cell], level) for x in capital.cells}
    if any(cell.severity.family == SMOOTH for cell in capital.cells if cell.cell in fitted):
        totals = {name: each.around_estimate() for name, each in totals.items()}
        spreads = {name: each.around_estimate() for name, each in spreads.items()}
    cells = {
        cell.cell: CellUncertainty(
            var=spreads[cell.cell],
            mean_count=Spread.of(
                cell.frequency.mean,
                np.array([each.frequency.mean for each in fitted[cell.cell].replicates]),
                level,
            ),
            severity=fitted[cell.cell].severity,
        )
        for cell in capital.cells
        if cell.cell in fitted
    }
    warnings = _warnings(totals[capital.headline], cells, level)
    return Uncertainty(level=level, replicates=count, cells=cells, totals=totals, warnings=warnings)


def _sources(cell: CellCapital, resampled: CellReplicates | None, index: int) -> list[Source]:
    sources = [(each.frequency, each.severity.distribution()) for each in cell.scenarios]
    if resampled:
        replicate = resampled.replicates[index]
        sources.append((replicate.frequency, replicate.severity.distribution(cell.severity.cap)))
    elif cell.origin != "scenario":
        sources.append((cell.frequency, cell.severity.distribution()))
    return [
        (frequency, Scaled(distribution, cell.control_factor))
        for frequency, distribution in sources
    ]


def _var(sources: list[Source], confidence: float) -> float:
    return exact_tails(sources, [confidence], quick=True)[0].var


def _totals(
    capital: Capital, zero: Floats, full: Floats, level: float
) -> dict[DependenceName, Spread]:
    apart, together = capital.totals["zero"].var, capital.totals["full"].var
    totals = {}
    for name, figures in capital.totals.items():
        share = float(name == "full")
        if name not in ("zero", "full") and together != apart:
            share = float(np.clip((figures.var - apart) / (together - apart), 0, 1))
        between = apart + share * (together - apart)
        replicates = (zero + share * (full - zero)) * (figures.var / between if between else 1)
        totals[name] = Spread.of(figures.var, replicates, level)
    return totals


def _warnings(
    total: Spread, cells: dict[str, CellUncertainty], level: float
) -> tuple[ResultWarning, ...]:
    low, high = total.interval
    if high <= _WIDE * low and low <= total.estimate:
        return ()
    widest = max(cells, key=lambda name: cells[name].var.interval[1])
    message = (
        f"The data leaves the total VaR of {amount(total.estimate)} anywhere from {amount(low, 3)} "
        f"to {amount(high, 3)} ({percent(level, 0)} interval). {widest} adds most to the upper "
        "end; a cap or external losses would narrow it."
    )
    if total.estimate < low:
        message += (
            " The estimate is below its own interval because errors in heavy tails are lopsided, "
            "and add up over cells."
        )
    gravity: Level = "critical" if high > _USELESS * low > 0 else "warning"
    return (ResultWarning(code="wide_interval", message=message, level=gravity),)
