"""Intervals for the VaR of each cell and each total, from the cells' replicates."""

from collections.abc import Mapping

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Level, Result, ResultWarning
from opcap.core.wording import amount, percent
from opcap.lda.capital.results import Capital, CellCapital, Figures
from opcap.lda.cells.resampling import CellReplicates, Severities, band_confidences
from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.lda.severity.distributions.distribution import Scaled
from opcap.lda.severity.fitting.resampling import SeverityUncertainty, Spread
from opcap.lda.simulation.fft import Replicated, quick_curves
from opcap.settings.capital import DependenceName
from opcap.settings.severity import UncertaintySettings

_WIDE = 10.0  # the interval's upper end over its lower
_USELESS = 100.0
_MOST_TRACED = 16_000  # severities at a time, each of about 10 kB


class CellUncertainty(Result):
    var: Spread  # with the cell's scenarios and control factor, which are taken as certain
    mean_count: Spread  # a year
    severity: SeverityUncertainty
    by_confidence: dict[float, tuple[float, float]] = {}  # VaR's interval


class Uncertainty(Result):
    """Of parameters, tail thresholds and the choice of families. VaR is before insurance."""

    level: float
    replicates: int
    cells: dict[str, CellUncertainty]  # the fitted cells; a given model has no interval
    # Zero and full are recomputed for each replicate. A copula's total keeps its place between
    # them, so the dependence itself is taken as certain.
    totals: dict[DependenceName, Spread]
    by_confidence: dict[float, tuple[float, float]] = {}  # the headline VaR's interval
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

    levels = band_confidences(capital.confidence)
    by_cell = {x.cell: np.tile(_curve(x, levels), (count, 1)) for x in capital.cells}
    for cell in capital.cells:
        if cell.cell in fitted and cell.scenarios:
            by_cell[cell.cell] = quick_curves(
                _sources(cell, fitted[cell.cell], range(count)), levels
            )
        elif cell.cell in fitted:
            own = [(*each.lesser_vars, each.var) for each in fitted[cell.cell].replicates]
            by_cell[cell.cell] = cell.control_factor * np.array(own)
    full = np.sum(list(by_cell.values()), axis=0)
    zero = _independent(capital, fitted, count, levels) if len(by_cell) > 1 else full
    smooth = any(cell.severity.family == SMOOTH for cell in capital.cells if cell.cell in fitted)

    def spreads(figures: Figures, replicates: Floats) -> list[Spread]:
        found = Spread.of_columns(_curve(figures, levels), replicates, level)
        return [each.around_estimate() for each in found] if smooth else found

    def band(found: list[Spread]) -> dict[float, tuple[float, float]]:
        return {at: each.interval for at, each in zip(levels, found, strict=True)}

    drawn = _totals(capital, zero, full, levels)
    of_totals = {name: spreads(capital.totals[name], each) for name, each in drawn.items()}
    of_cells = {x.cell: spreads(x, by_cell[x.cell]) for x in capital.cells if x.cell in fitted}
    totals = {name: each[-1] for name, each in of_totals.items()}
    cells = {
        cell.cell: CellUncertainty(
            var=of_cells[cell.cell][-1],
            by_confidence=band(of_cells[cell.cell]),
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
    return Uncertainty(
        level=level,
        replicates=count,
        cells=cells,
        totals=totals,
        by_confidence=band(of_totals[capital.headline]),
        warnings=warnings,
    )


def _independent(
    capital: Capital, fitted: Mapping[str, CellReplicates], count: int, levels: list[float]
) -> Floats:
    """Each replicate's total under zero dependence."""
    batch, curves = max(1, _MOST_TRACED // len(capital.cells)), []
    for start in range(0, count, batch):
        rows = range(start, min(start + batch, count))
        sources = [x for cell in capital.cells for x in _sources(cell, fitted.get(cell.cell), rows)]
        curves.append(quick_curves(sources, levels))
    return np.vstack(curves)


def _sources(cell: CellCapital, resampled: CellReplicates | None, rows: range) -> list[Replicated]:
    certain = [(each.frequency, each.severity) for each in cell.scenarios]
    if not resampled and cell.origin != "scenario":
        certain.append((cell.frequency, cell.severity))
    sources: list[Replicated] = [
        ([frequency] * len(rows), Scaled(severity.distribution(), cell.control_factor))
        for frequency, severity in certain
    ]
    if resampled:
        drawn = resampled.replicates[rows.start : rows.stop]
        severities = Severities([x.severity for x in drawn], cell.severity.cap, cell.control_factor)
        sources.append(([x.frequency for x in drawn], severities))
    return sources


def _curve(figures: Figures, levels: list[float]) -> Floats:
    simulated = {point.confidence: point.var for point in figures.by_confidence}
    return np.array([*(simulated[each] for each in levels[:-1]), figures.var])


def _totals(
    capital: Capital, zero: Floats, full: Floats, levels: list[float]
) -> dict[DependenceName, Floats]:
    """Each total's replicates, a row for each, with a column for each confidence."""
    apart, together = (_curve(capital.totals[name], levels) for name in ("zero", "full"))
    totals = {}
    for name, figures in capital.totals.items():
        own, share = _curve(figures, levels), np.full(len(levels), float(name == "full"))
        if name not in ("zero", "full"):
            share = np.where(
                together != apart, np.clip((own - apart) / (together - apart), 0, 1), 0
            )
        between = apart + share * (together - apart)
        totals[name] = (zero + share * (full - zero)) * np.where(between, own / between, 1)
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
