"""The fitted cells' models on other losses or other settings, as a run would fit them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from opcap.core.results import Result
from opcap.lda.cells.history import CellHistory, fit_counts
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.fft import Source
from opcap.losses.histories import cell_histories
from opcap.losses.refit import Refitter
from opcap.losses.snapshot import Snapshot
from opcap.losses.thresholds import Collection
from opcap.settings.root import Settings


class Choices(Result):
    """Each fitted cell's severity, of which a refit keeps the family and the cap."""

    used: dict[str, Severity]
    best_fit: dict[str, Severity]  # where the cell is smoothed and the families were fitted too
    external: bool = False  # whether external losses informed any of the run's own models


@dataclass(frozen=True)
class Data:
    events: pl.DataFrame
    months: range
    threshold: float
    collections: tuple[Collection, ...]

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Data":
        account, months = snapshot.account, snapshot.window.month_range
        return cls(snapshot.events, months, account.collection_threshold, account.thresholds)

    def within(self, months: range) -> "Data":
        """As it was known at the end of these months."""
        inside = (pl.col("month") >= months[0]) & (pl.col("booked_month") <= months[-1])
        return replace(self, events=self.events.filter(inside), months=months)

    def above(self, threshold: float) -> "Data":
        events = self.events.filter(pl.col("amount") >= threshold)
        if "threshold" in events.columns:
            events = events.with_columns(pl.col("threshold").clip(lower_bound=threshold))
        return replace(self, events=events, threshold=threshold)

    def with_loss(self, **loss: object) -> "Data":
        """One more, in the window's last month unless it says otherwise."""
        last = self.months[-1]
        row = {"month": last, "booked_month": last, "threshold": self.threshold} | loss
        added = pl.DataFrame([{c: row.get(c) for c in self.events.columns}], self.events.schema)
        return replace(self, events=pl.concat([self.events, added]))


@dataclass
class Refit:
    """Remembers its work, since most cells are the same from one question to the next."""

    _severities: Refitter = field(default_factory=Refitter)
    _frequencies: dict[tuple[object, ...], Frequency] = field(default_factory=dict)

    def models(
        self, data: Data, settings: Settings, held: Mapping[str, Severity]
    ) -> tuple[dict[str, Source], dict[str, CellHistory]]:
        """A cell that `held` lacks, or that has no loss in `data`, is left out."""
        if data.events.is_empty():
            return {}, {}
        found = self._severities.severities(data.events, data.threshold, settings.severity, held)
        histories, _ = cell_histories(
            data.events, data.months, data.threshold, data.collections, settings, {}
        )
        sources = {}
        for cell, severity in found.items():
            history, distribution = histories[cell], severity.distribution()
            key = history, severity.model_dump_json() if history.thresholds else None
            if key not in self._frequencies:
                self._frequencies[key] = fit_counts(history, distribution, settings.frequency).model
            sources[cell] = self._frequencies[key], distribution
        return sources, histories
