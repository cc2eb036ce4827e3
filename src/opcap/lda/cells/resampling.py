"""One cell's VaR under resampled counts and losses."""

import numpy as np

from opcap.core.results import Result
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory, draw_frequencies
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.fitting.resampling import Draw, SeverityReplicates, SeverityUncertainty
from opcap.lda.simulation.fft import value_at_risk
from opcap.settings.frequency import FrequencySettings


class Replicate(Result):
    frequency: Frequency
    severity: Draw
    var: float


class CellReplicates(Result):
    cell: str
    severity: SeverityUncertainty
    replicates: tuple[Replicate, ...]  # cells that share a pool share each replicate's severity


@np.errstate(all="ignore")
def resample_model(
    fit: CellFit,
    history: CellHistory,
    severities: SeverityReplicates,
    settings: FrequencySettings,
    seed: int,
) -> CellReplicates:
    """Pair each draw of the severity with one of the frequency, and find its VaR by FFT."""
    cap, replicates = fit.model.severity.cap, []
    distributions = [draw.distribution(cap) for draw in severities.draws]
    frequencies = draw_frequencies(history, distributions, settings, seed)
    for draw, distribution, frequency in zip(
        severities.draws, distributions, frequencies, strict=True
    ):
        var = value_at_risk(frequency, distribution, fit.confidence, quick=True)
        replicates.append(Replicate(frequency=frequency, severity=draw, var=var))
    return CellReplicates(
        cell=history.cell, severity=severities.summary, replicates=tuple(replicates)
    )
