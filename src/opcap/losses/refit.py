"""Every cell's severity on other losses, as a run would fit it, but with no tests or selection.

`diff` and the validator's review ask this many times. A smoothed cell takes some milliseconds, and
less where its losses have been seen before.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.held import refit_family
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.smooth.curves import drawn, smoothed
from opcap.lda.severity.smooth.prior import Lesson, hierarchy
from opcap.lda.severity.smooth.sharing import Evidence, Sharing, evidence, share
from opcap.lda.severity.smooth.spacings import Spacings, spacings
from opcap.lda.severity.smooth.tail import observations
from opcap.losses.pooling import Pooling, pool
from opcap.settings.severity import PriorSettings, SeveritySettings


@dataclass
class Refitter:
    """Remembers its work, since most cells are the same from one question to the next.

    `events` has the columns `cell`, `business_line`, `event_type` and `amount`, and `threshold`
    where that differs by loss. External losses play no part.
    """

    _families: dict[tuple[object, ...], Severity] = field(default_factory=dict)
    _data: dict[tuple[object, ...], tuple[Spacings, Evidence]] = field(default_factory=dict)
    _curves: dict[tuple[Spacings, PriorSettings, Lesson, float], Severity] = field(
        default_factory=dict
    )

    def know(self, sample: LossSample, severity: Severity) -> None:
        """A fit that a run made. It keeps an optimiser's last digits out of a difference."""
        self._families[_key(sample, severity)] = severity

    def severities(
        self,
        events: pl.DataFrame,
        threshold: float,
        settings: SeveritySettings,
        held: Mapping[str, Severity],
    ) -> dict[str, Severity]:
        """A cell keeps the family and the cap that it has in `held`; one not in it is left out.

        Only the family and the cap of a smoothed severity are read, so any will do.
        """
        return {cell: x[0] for cell, x in self.draws(events, threshold, settings, held).items()}

    def draws(
        self,
        events: pl.DataFrame,
        threshold: float,
        settings: SeveritySettings,
        held: Mapping[str, Severity],
        draws: int = 0,
        seed: int = 1,
    ) -> dict[str, list[Severity]]:
        """`draws` from each smoothed cell's posterior. With none, or a family, the estimate."""
        if events.is_empty():
            return {}
        pooling, found = pool(events, threshold, settings), {}
        held = {cell: held[cell] for cell in pooling.events if cell in held}
        for cell, model in held.items():
            if model.family != SMOOTH:
                found[cell] = [self._family(pooling.family_sample(cell), model)]
        if len(found) < len(held):
            data, sharing = self._shared(pooling, settings, tied=draws > 0)
            for cell in held.keys() - found.keys():
                own, lesson = data[cell], sharing.lessons[cell]
                if draws:
                    prior, ties = hierarchy(settings.prior).taught(lesson), sharing.ties[cell]
                    found[cell] = drawn(own, prior, threshold, ties, draws, seed, cell)
                else:
                    found[cell] = [self._curve(own, settings.prior, lesson, threshold)]
        return {cell: [x.capped(held[cell].cap) for x in found[cell]] for cell in held}

    def _family(self, sample: LossSample, held: Severity) -> Severity:
        if (key := _key(sample, held)) not in self._families:
            self._families[key] = refit_family(sample, held)
        return self._families[key]

    def _curve(
        self, data: Spacings, prior: PriorSettings, lesson: Lesson, lower: float
    ) -> Severity:
        if (key := (data, prior, lesson, lower)) not in self._curves:
            self._curves[key] = smoothed(data, hierarchy(prior).taught(lesson), lower)
        return self._curves[key]

    def _shared(
        self, pooling: Pooling, settings: SeveritySettings, *, tied: bool
    ) -> tuple[dict[str, Spacings], Sharing]:
        found = {}
        for cell, sample in pooling.own.items():
            limit = settings.of_cell(cell).limit
            key = sample.amounts, sample.entries, sample.threshold, sample.key, limit
            if (known := self._data.get(key)) is None:
                data = spacings(observations(sample, limit))
                known = self._data[key] = data, evidence(data, sample.key.event_type)
            found[cell] = known
        sharing = share({cell: each[1] for cell, each in found.items()}, settings.prior, tied=tied)
        return {cell: each[0] for cell, each in found.items()}, sharing


def _key(sample: LossSample, held: Severity) -> tuple[object, ...]:
    tail_threshold = held.parameters.get("threshold")
    return sample.amounts, sample.entries, sample.threshold, held.family, tail_threshold
