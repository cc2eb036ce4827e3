"""What the cells would be worth on other data, with each one's choice of model held fixed.

All of it is by FFT, so the differences hold no simulation error.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from pydantic import ValidationError

from opcap.lda.cells.model import CellModel
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.fitting.fit import problem_of
from opcap.lda.severity.samples import LossSample, Samples
from opcap.lda.simulation.fft import exact_tails
from opcap.losses.pooling import pool
from opcap.settings.capital import CapitalSettings
from opcap.settings.root import Settings
from opcap.settings.severity import FitSettings


@dataclass(frozen=True)
class Data:
    events: pl.DataFrame
    years: float
    threshold: float


@dataclass
class Valuer:
    """Remembers its fits and FFTs, since most cells are the same from one step to the next."""

    _severities: dict[tuple[object, ...], Severity] = field(default_factory=dict)
    _values: dict[tuple[object, ...], float] = field(default_factory=dict)

    def know(self, sample: LossSample, severity: Severity) -> None:
        """A fit that a run made. Using it keeps an optimiser's last digits out of the parts."""
        self._severities[_key(sample, severity)] = severity

    def on_data(
        self, data: Data, held: dict[str, CellModel], settings: Settings
    ) -> dict[str, float]:
        if data.events.is_empty():
            return {}
        pooling = pool(data.events, data.threshold, settings.severity)
        values = {}
        for cell, events in pooling.events.items():
            if model := held.get(cell):
                severity = self._refit(pooling.samples[pooling.sample_of[cell]], model.severity)
                frequency = Frequency.of(events / data.years, model.frequency.size)
                values[cell] = self.value(frequency, severity, settings.capital)
        return values

    def value(self, frequency: Frequency, severity: Severity, settings: CapitalSettings) -> float:
        """Infinite for a CVaR that does not exist."""
        mean = f"{frequency.mean:.12g}"
        key = (
            mean,
            frequency.size,
            severity.model_dump_json(),
            settings.confidence,
            settings.measure,
        )
        if key not in self._values:
            (tail,) = exact_tails([(frequency, severity.distribution())], [settings.confidence])
            self._values[key] = tail.var if settings.measure == "var" else tail.cvar
        return self._values[key]

    def _refit(self, sample: LossSample, held: Severity) -> Severity:
        key = _key(sample, held)
        if key not in self._severities:
            self._severities[key] = _refit(sample, held)
        return (
            self._severities[key].capped(held.cap) if held.cap else _uncapped(self._severities[key])
        )


def _key(sample: LossSample, held: Severity) -> tuple[object, ...]:
    return sample.amounts, sample.threshold, held.family, held.parameters.get("threshold")


def _uncapped(severity: Severity) -> Severity:
    parameters = {name: value for name, value in severity.parameters.items() if name != "cap"}
    return severity.model_copy(update={"parameters": parameters})


@np.errstate(all="ignore")
def _refit(sample: LossSample, held: Severity) -> Severity:
    """Where the family cannot be fitted to these losses, it keeps its parameters too."""
    family = FAMILIES[held.family]
    problem, _ = problem_of(sample, FitSettings(tail_threshold=held.parameters.get("threshold")))
    if problem.obstacle(family):
        return held
    estimates = family.estimate(Samples.of(problem.amounts, problem.lower), problem.guide)
    if not math.isfinite(estimates.log_likelihood[0]):
        return held
    try:
        return Severity(family=held.family, parameters=estimates.row(0) | {"lower": problem.lower})
    except ValidationError:
        return held
