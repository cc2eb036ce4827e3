"""One cell's VaR under resampled counts and losses."""

import numpy as np

from opcap.core.results import Result
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory, draw_frequencies
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.fitting.resampling import Draw, SeverityReplicates, SeverityUncertainty
from opcap.lda.simulation.fft import quick_curve
from opcap.settings.frequency import FrequencySettings


class Replicate(Result):
    frequency: Frequency
    severity: Draw
    var: float
    lesser_vars: tuple[float, ...] = ()  # at the other `band_confidences`


class CellReplicates(Result):
    cell: str
    severity: SeverityUncertainty
    replicates: tuple[Replicate, ...]  # cells that share a pool share each replicate's severity


def band_confidences(confidence: float) -> list[float]:
    """Where the curve of VaR against confidence has an interval. The run's own comes last."""
    return [*(each for each in (0.9, 0.95, 0.975, 0.99, 0.995) if each < confidence), confidence]


@np.errstate(all="ignore")
def resample_model(
    fit: CellFit,
    history: CellHistory,
    severities: SeverityReplicates,
    settings: FrequencySettings,
    seed: int,
) -> CellReplicates:
    """Pair each draw of the severity with one of the frequency, and find its VaR by FFT."""
    cap, levels, replicates = fit.model.severity.cap, band_confidences(fit.confidence), []
    distributions = [draw.distribution(cap) for draw in severities.draws]
    frequencies = draw_frequencies(history, distributions, settings, seed)
    for draw, distribution, frequency in zip(
        severities.draws, distributions, frequencies, strict=True
    ):
        *lesser, var = quick_curve([(frequency, distribution)], levels).tolist()
        replicates.append(
            Replicate(frequency=frequency, severity=draw, var=var, lesser_vars=lesser)
        )
    return CellReplicates(
        cell=history.cell, severity=severities.summary, replicates=tuple(replicates)
    )
