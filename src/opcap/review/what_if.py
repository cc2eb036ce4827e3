"""Capital on other data, under other choices and under the user's stresses, all by FFT.

Each figure is the run's capital times the ratio of two FFT totals, with the change and without it.
So it holds no simulation error, and insurance and the deduction keep their share of the capital.
"""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from opcap.core.cells import CellKey, Names
from opcap.core.errors import InputError
from opcap.core.periods import Calendar
from opcap.core.results import ResultWarning, finite
from opcap.core.wording import amount, count
from opcap.lda.capital.results import Capital, CellCapital
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.lda.severity.distributions.distribution import Scaled
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.fft import Source, exact_tails
from opcap.losses.exclusions import ExcludedEvent
from opcap.review.refit import Choices, Data, Refit
from opcap.review.results import Excluded, WhatIf, WhatIfs
from opcap.settings.adjustments import Stress
from opcap.settings.root import Settings

Models = Mapping[str, Source]

_ANY_SMOOTH = Severity(family=SMOOTH, parameters={"t0": 1, "xi": 0.5})
_SHORTEST_YEARS = 3
_THRESHOLD_FACTOR = 3  # beyond which a higher threshold has changed the tail, not only its noise


@np.errstate(all="ignore")
def what_ifs(
    capital: Capital,
    data: Data | None,
    choices: Choices,
    excluded: Sequence[ExcludedEvent],
    settings: Settings,
) -> WhatIfs:
    """`data` is None where every cell is given."""
    asker = _Asker(capital, data, choices, settings)
    cases = asker.cases() if data and choices.used and settings.review.sensitivity else ()
    found = [asker.refitted(name, label, ratio) for name, label, ratio in cases]
    if found and choices.external:
        found.append(asker.stated("no_external", "Without the external losses", asker.own_share))
    return WhatIfs(
        sensitivity=tuple(sorted(found, key=lambda each: -abs(each.change or 0))),
        stress=tuple(map(asker.stressed, settings.stress)),
        exclusions=tuple(map(asker.restored, excluded)),
    )


def threshold_warnings(higher: WhatIf | None) -> Iterator[ResultWarning]:
    """The small losses should hardly matter to the far tail, and no interval shows that they do."""
    if higher is None or higher.change is None or higher.capital is None:
        return
    if not 1 / _THRESHOLD_FACTOR <= 1 + higher.change <= _THRESHOLD_FACTOR:
        message = (
            f"{higher.label}, capital would be {amount(higher.capital)}, or "
            f"{amount(1 + higher.change, 2)} times as much. So the small losses decide the tail, "
            "which the interval does not allow for. Check `collection_threshold` under "
            "[losses], and try a higher one."
        )
        yield ResultWarning(code="threshold_decides", message=message)


def stressed_cells(
    stress: Stress, keys: Mapping[str, CellKey], fitted: Container[str], threshold: float
) -> list[str]:
    """The cells that a stress acts on. One that cannot apply is refused."""
    place, cells = f"[[stress]] '{stress.name}'", list(keys)
    if stress.cell is not None:
        cells = [Names.of_cells(keys).require(stress.cell, place)]
    for kind in ("business_line", "event_type"):
        if (label := getattr(stress, kind)) is not None:
            known = Names(kind, (getattr(key, kind) for key in keys.values())).require(label, place)
            cells = [cell for cell in cells if getattr(keys[cell], kind) == known]
    if not cells:
        raise InputError(f"{place}: no cell has all of the labels given. Correct or remove one.")
    if stress.loss and len(cells) > 1:
        raise InputError(
            f"{place}: a loss needs one cell, and {len(cells)} match. Name its `cell`."
        )
    if stress.loss and cells[0] not in fitted:
        raise InputError(
            f"{place}: {cells[0]} is not fitted to losses, so one more loss cannot change it. "
            "Scale its frequency or severity instead."
        )
    if stress.loss and stress.loss < threshold:
        raise InputError(
            f"{place}: its loss is below the collection threshold of {amount(threshold)}. Give it "
            "in the losses' unit."
        )
    return cells


class _Asker:
    def __init__(
        self, capital: Capital, data: Data | None, choices: Choices, settings: Settings
    ) -> None:
        self.capital, self.data, self.choices, self.settings = capital, data, choices, settings
        self.cells = {cell.cell: cell for cell in capital.cells}
        self.refit = Refit()
        zero, full = (capital.totals[name].var for name in ("zero", "full"))
        self.together = float(capital.headline != "zero")
        if capital.headline not in ("zero", "full") and full != zero:
            self.together = float(np.clip((capital.total.var - zero) / (full - zero), 0, 1))

    def stated(self, name: str, label: str, ratio: float) -> WhatIf:
        base = self.capital.total.capital
        capital = None if base is None else finite(base * ratio)
        return WhatIf(name=name, label=label, capital=capital, change=finite(ratio - 1))

    @cached_property
    def own_share(self) -> float:
        """Capital on the firm's own losses alone, over the run's."""
        return self.base[1] / self.total(None) if self.choices.external else 1.0

    def refitted(self, name: str, label: str, ratio: float) -> WhatIf:
        """A refit has no external losses, so its change is from the capital without them."""
        label += ", on own losses alone" * self.choices.external
        found = self.stated(name, label, ratio * self.own_share)
        return found.model_copy(update={"change": finite(ratio - 1)})

    def cases(self) -> Iterator[tuple[str, str, float]]:
        assert self.data is not None
        data, held, models = self.data, self.choices.used, self.base[0]
        events = data.events.filter(pl.col("cell").is_in(list(held))).sort("amount", "event")
        top = events.row(-1, named=True)
        largest = f"the largest loss, {amount(top['amount'])} in {top['cell']}"
        without = replace(data, events=data.events.filter(pl.col("event") != top["event"]))
        yield "without_largest", f"Without {largest}", self.ratio(without)
        again = {name: top[name] for name in ("cell", "business_line", "event_type", "amount")}
        yield (
            "one_more_largest",
            f"With one more like {largest}",
            self.ratio(data.with_loss(**again)),
        )

        median = float(np.median(events["amount"].to_numpy()))
        higher = (
            2 * data.threshold
            if 0 < 2 * data.threshold <= events["amount"][-events.height // 4]
            else median
        )
        if higher > data.threshold:
            # The losses left out are many and small, so they come back as their yearly mean.
            small = (pl.col("amount") * (pl.col("amount") < higher)).mean()
            left_out = events.group_by("cell", maintain_order=True).agg(small).rows()
            mean = math.fsum(
                models[c][0].mean * x * self.cells[c].control_factor for c, x in left_out
            )
            ratio = self.ratio(data.above(higher)) + mean / self.base[1]
            yield "higher_threshold", f"Fitted from {amount(higher)} up", ratio
        years = max(_SHORTEST_YEARS, len(data.months) // 24)
        if 12 * years < len(data.months):
            shorter = data.within(data.months[-12 * years :])
            yield "shorter_window", f"On the last {count(years, 'year')} alone", self.ratio(shorter)

        if self.choices.best_fit:
            other = {c: (models[c][0], x.distribution()) for c, x in self.choices.best_fit.items()}
            ratio = self.total({**models, **other}) / self.base[1]
            yield "other_method", "With the best-fitting family for each severity", ratio
        elif not any(each.family == SMOOTH for each in held.values()):
            smooth = {cell: _ANY_SMOOTH.capped(each.cap) for cell, each in held.items()}
            yield "other_method", "With smoothed severities", self.ratio(data, held=smooth)
        for name, label in (("trend", "a trend"), ("year_effects", "good and bad years")):
            if getattr(self.settings.frequency, name):
                frequency = self.settings.frequency.model_copy(update={name: False})
                settings = self.settings.model_copy(update={"frequency": frequency})
                yield f"no_{name}", f"Without {label}", self.ratio(data, settings)

    def stressed(self, stress: Stress) -> WhatIf:
        keys = {name: CellKey(x.business_line, x.event_type) for name, x in self.cells.items()}
        threshold = self.data.threshold if self.data else 0.0
        cells = stressed_cells(stress, keys, self.choices.used, threshold)
        if stress.loss is None:
            return self.stated(
                "stress", stress.name, self.total(None, stress, set(cells)) / self.total(None)
            )
        assert self.data is not None
        data = self.data.with_loss(cell=cells[0], amount=stress.loss, **keys[cells[0]]._asdict())
        models = self.refit.models(data, self.settings, self.choices.used)[0]
        return self.refitted(
            "stress", stress.name, self.total(models, stress, cells) / self.base[1]
        )

    def restored(self, event: ExcludedEvent) -> Excluded:
        added, held = 0.0, self.choices.used
        given = event.cell in self.cells and self.cells[event.cell].origin == "given"
        if event.would_be_modelled and self.data and event.date and not given:
            month = Calendar(self.settings.calendar).month_of(event.date)
            month = min(max(month, self.data.months[0]), self.data.months[-1])
            data = self.data.with_loss(**dict(event), month=month, booked_month=month)
            ratio = self.ratio(
                data, held=held if event.cell in self.cells else {event.cell: _ANY_SMOOTH} | held
            )
            added = (ratio - 1) * self.own_share * (self.capital.total.capital or math.nan)
        return Excluded(**dict(event), capital_added=finite(added))

    @cached_property
    def base(self) -> tuple[Models, float]:
        """The refit of the run's own data, without external losses, and its total."""
        assert self.data is not None
        models = self.refit.models(self.data, self.settings, self.choices.used)[0]
        return models, self.total(models)

    def ratio(
        self,
        data: Data,
        settings: Settings | None = None,
        held: Mapping[str, Severity] | None = None,
    ) -> float:
        models = self.refit.models(data, settings or self.settings, held or self.choices.used)[0]
        return self.total(models) / self.base[1]

    def total(
        self, fitted: Models | None, stress: Stress | None = None, stressed: Container[str] = ()
    ) -> float:
        """The measure of all cells, with `fitted` in the place of the run's fitted models.

        A copula's total keeps its place between the zero and the full one.
        """
        by_cell = [
            _sources(cell, fitted, stress if name in stressed else None)
            for name, cell in self.cells.items()
        ]
        by_cell += [[each] for name, each in (fitted or {}).items() if name not in self.cells]

        def measure(sources: list[Source]) -> float:
            if not sources:
                return 0.0
            (tail,) = exact_tails(sources, [self.capital.confidence], quick=True)
            return tail.var if self.capital.measure == "var" else tail.cvar

        full = math.fsum(map(measure, by_cell)) if self.together else 0.0
        zero = measure([x for each in by_cell for x in each]) if self.together < 1 else 0.0
        return np.float64(self.together * full + (1 - self.together) * zero)


def _sources(cell: CellCapital, fitted: Models | None, stress: Stress | None) -> list[Source]:
    sources = [(each.frequency, each.severity.distribution()) for each in cell.scenarios]
    if cell.origin == "fitted" and fitted is not None:
        sources += [fitted[cell.cell]] if cell.cell in fitted else []
    elif cell.origin != "scenario":
        sources.append((cell.frequency, cell.severity.distribution()))
    more, larger = (stress.frequency, stress.severity) if stress else (1, 1)
    return [
        (Frequency.of(more * counts.mean, counts.size), Scaled(sizes, larger * cell.control_factor))
        for counts, sizes in sources
    ]
