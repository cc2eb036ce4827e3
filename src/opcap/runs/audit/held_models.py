"""What the cells would be worth on other data, with each one's choice of model held fixed.

All of it is by FFT, so the differences hold no simulation error.
"""

from dataclasses import dataclass, field

import polars as pl

from opcap.lda.cells.model import CellModel
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.fft import exact_tails
from opcap.losses.refit import Refitter
from opcap.settings.capital import CapitalSettings
from opcap.settings.root import Settings


@dataclass(frozen=True)
class Data:
    events: pl.DataFrame
    years: float
    threshold: float
    # By cell: its mean count over the recorded one, for higher thresholds and late reports.
    allowance: dict[str, float]


@dataclass
class Valuer:
    """Remembers its fits and FFTs, since most cells are the same from one step to the next."""

    refitter: Refitter = field(default_factory=Refitter)
    _values: dict[tuple[object, ...], float] = field(default_factory=dict)

    def on_data(
        self, data: Data, held: dict[str, CellModel], settings: Settings
    ) -> dict[str, float]:
        severities = {cell: model.severity for cell, model in held.items()}
        found = self.refitter.severities(data.events, data.threshold, settings.severity, severities)
        counts = dict(data.events["cell"].value_counts().rows())
        return {
            cell: self.value(
                Frequency.of(
                    counts[cell] / data.years * data.allowance.get(cell, 1),
                    held[cell].frequency.size,
                ),
                severity,
                settings.capital,
            )
            for cell, severity in found.items()
        }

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
