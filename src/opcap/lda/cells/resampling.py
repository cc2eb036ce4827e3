"""One cell's VaR under resampled counts and losses."""

import numpy as np

from opcap.core.arrays import Integers
from opcap.core.results import Result
from opcap.core.streams import stream
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.lda.frequency.fit import choose_frequency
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
    rng, cap = stream(seed, history.cell, "resample counts"), fit.model.severity.cap
    replicates = []
    for draw in severities.draws:
        counts = _resampled(history.counts, rng)
        frequency = choose_frequency(counts, history.periods_per_year, settings)
        var = value_at_risk(frequency, draw.distribution(cap), fit.confidence, quick=True)
        replicates.append(Replicate(frequency=frequency, severity=draw, var=var))
    return CellReplicates(
        cell=history.cell, severity=severities.summary, replicates=tuple(replicates)
    )


def _resampled(counts: tuple[int, ...], rng: np.random.Generator) -> Integers:
    """Periods drawn with replacement, until some loss is among them, as it was in the data."""
    while True:
        drawn = rng.choice(counts, len(counts))
        if drawn.any():
            return drawn
