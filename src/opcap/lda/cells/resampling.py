"""One cell's VaR under resampled counts and losses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory, draw_frequencies
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.curve import SMOOTH, curves_isf
from opcap.lda.severity.distributions.distribution import LossDistribution, Scaled
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.fitting.resampling import Draw, SeverityReplicates, SeverityUncertainty
from opcap.lda.simulation.fft import quick_curves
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


@dataclass(frozen=True)
class Severities:
    """Draws of one cell's severity, capped and then scaled, as rows of quantiles."""

    draws: Sequence[Draw]
    cap: float | None
    factor: float = 1.0

    def distribution(self, draw: int) -> LossDistribution:
        return Scaled(self.draws[draw].distribution(self.cap), self.factor)

    def isf(self, p: Floats) -> Floats:
        if self.draws[0].family != SMOOTH:
            return np.array([self.distribution(draw).isf(p) for draw in range(len(self.draws))])
        losses = curves_isf([each.parameters for each in self.draws], p)
        return self.factor * (losses if self.cap is None else np.minimum(losses, self.cap))

    def tail_index(self) -> float:
        """The heaviest."""
        if self.cap is not None:
            return 0.0
        return max(
            x.parameters["xi"]
            if x.family == SMOOTH
            else FAMILIES[x.family].tail_index(x.parameters)
            for x in self.draws
        )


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
    draws = severities.draws
    drawn = Severities(draws, fit.model.severity.cap)
    frequencies = draw_frequencies(history, len(draws), drawn.distribution, settings, seed)
    curves = quick_curves([(frequencies, drawn)], band_confidences(fit.confidence))
    replicates = (
        Replicate(frequency=frequency, severity=draw, var=var, lesser_vars=lesser)
        for draw, frequency, (*lesser, var) in zip(draws, frequencies, curves.tolist(), strict=True)
    )
    return CellReplicates(
        cell=history.cell, severity=severities.summary, replicates=tuple(replicates)
    )
