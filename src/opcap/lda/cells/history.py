"""A cell's losses over time, as the fits receive them."""

from collections.abc import Sequence

import numpy as np

from opcap.core.arrays import Integers
from opcap.core.cells import CellKey
from opcap.core.results import Result
from opcap.core.streams import stream
from opcap.lda.frequency.fit import FrequencyFit, choose_frequency, fit_frequency
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.settings.frequency import FrequencySettings


class CellHistory(Result):
    """A cell's losses in each period of the window, periods without a loss included."""

    cell: str
    business_line: str | None
    event_type: str | None
    periods_per_year: int
    counts: tuple[int, ...]
    totals: tuple[float, ...]
    sample: str  # the name of the sample that gives this cell its severity

    @property
    def key(self) -> CellKey:
        return CellKey(self.business_line, self.event_type)

    @property
    def events(self) -> int:
        return sum(self.counts)

    @property
    def borrows(self) -> bool:
        return self.sample != self.cell


def fit_counts(
    history: CellHistory, severity: LossDistribution, settings: FrequencySettings
) -> FrequencyFit:
    """The distribution of the cell's count of losses a year."""
    return fit_frequency(history.counts, history.periods_per_year, settings, history.cell)


def draw_frequencies(
    history: CellHistory,
    severities: Sequence[LossDistribution],
    settings: FrequencySettings,
    seed: int,
) -> list[Frequency]:
    """One draw of the frequency for each draw of the severity, by a bootstrap of the periods."""
    rng = stream(seed, history.cell, "resample counts")
    return [
        choose_frequency(_resampled(history.counts, rng), history.periods_per_year, settings)
        for _ in severities
    ]


def _resampled(counts: tuple[int, ...], rng: np.random.Generator) -> Integers:
    """Periods drawn with replacement, until some loss is among them, as it was in the data."""
    while True:
        drawn = rng.choice(counts, len(counts))
        if drawn.any():
            return drawn
