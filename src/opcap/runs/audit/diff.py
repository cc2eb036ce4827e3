"""Explains a change of capital by walking from one run to the other, one cause at a time.

The walk holds each cell's old choice of model while events are retired, restated and added, and
while the settings change. Then it lets the model change. What is left of a cell's reported capital
beyond its plain model is simulation error and the other inputs.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from opcap.core.errors import InputError, OpcapError
from opcap.core.results import ResultWarning
from opcap.core.wording import count
from opcap.inputs.datasets.losses.inflation import price_index
from opcap.lda.capital.results import Capital
from opcap.lda.cells.model import CellModel
from opcap.losses.account import Quarantine
from opcap.losses.snapshot import Snapshot, take_snapshot
from opcap.runs.audit.event_changes import KINDS, changed_events, with_changes
from opcap.runs.audit.held_models import Data, Valuer
from opcap.runs.change import PARTS, CellChange, Change, EventEffect, SettingChange, Side
from opcap.runs.results import RunResults
from opcap.runs.store.artifacts import describe
from opcap.settings.root import Settings

_EVENTS_TRIED, _EVENTS_NAMED = 15, 10
_OTHER_INPUTS = ("cells", "external", "scenarios", "insurance", "controls", "capital")
# These change the random numbers, or nothing that capital is computed from.
_NO_CAUSE = ("capital.seed", "capital.years", "capital.income", "capital.line_income")

Values = dict[str, float]


def explain_change(old: RunResults, new: RunResults) -> Change:
    (was, before), (now, after) = _side(old), _side(new)
    settings = tuple(setting_changes(describe(old.settings), describe(new.settings)))
    causes = [each.key for each in settings if not each.key.startswith(_NO_CAUSE)]
    walk = _Walk(old, new)
    steps = walk.steps()

    cells = []
    inputs_changed = any(key.startswith(_OTHER_INPUTS) for key in causes)
    for name in dict.fromkeys(cell.cell for cell in (*now.cells, *was.cells)):
        parts = dict.fromkeys(PARTS, 0.0)
        reached = start = steps["start"].get(name, 0.0)
        for cause, values in list(steps.items())[1:]:
            value = values.get(name, 0.0)
            if math.isfinite(value):  # a CVaR can fail to exist half way; the next step takes it
                chosen_by_user = cause == "model" and _steered(old, new, name)
                parts["settings" if chosen_by_user else cause] += value - reached
                reached = value
        (first, old_noise, old_model), (last, new_noise, new_model) = (
            _cell(was, name),
            _cell(now, name),
        )
        parts["simulation"] = new_noise - old_noise
        parts |= walk.outlook(name)
        rest = (last - reached - new_noise) - (first - start - old_noise)
        rest -= parts["trend"] + parts["year_effects"]
        if abs(rest) > 1e-9 * max(first, last):
            parts["settings" if inputs_changed else "other_inputs"] += rest
        cells.append(
            CellChange(
                cell=name,
                before=first,
                after=last,
                change=last - first,
                parts=parts,
                model_before=old_model,
                model_after=new_model,
            )
        )

    change = after.capital - before.capital
    totals = {part: math.fsum(cell.parts[part] for cell in cells) for part in PARTS}
    between = change - math.fsum(cell.change for cell in cells)
    if abs(between) <= 1e-9 * max(before.capital, after.capital):
        between = 0.0
    chosen = any(key.startswith("dependence") for key in causes)
    totals["settings" if chosen else "diversification"] += between
    return Change(
        before=before,
        after=after,
        change=change,
        parts=totals,
        cells=tuple(sorted(cells, key=lambda cell: -abs(cell.change))),
        between_cells=between,
        event_counts={kind: walk.changes.filter(kind=kind).height for kind in KINDS},
        events=walk.weightiest_events(),
        settings=settings,
        warnings=(*_method_warnings(old, new), *walk.warnings),
    )


class _Walk:
    """The plain models' worth, by cell, after each cause in turn."""

    def __init__(self, old: RunResults, new: RunResults) -> None:
        self.old, self.new = old, new
        self.valuer = Valuer()
        self.warnings: list[ResultWarning] = []
        self.models = _fitted(old), _fitted(new)
        for results in (old, new):
            for fit in results.internal_fits.values():
                self.valuer.refitter.know(results.samples[fit.severity.sample], fit.severity.model)
        self.changes = pl.DataFrame(schema={"event": pl.String, "kind": pl.String})
        self.data: tuple[Data, Data, Data] | None = None
        if old.snapshot and new.snapshot and old.postings and new.postings:
            ledger = new.postings.load()
            middle = self._under_old_settings(ledger, new.snapshot)
            between = new if middle is new.snapshot else old
            self.data = _data(old.snapshot, old), _data(middle, between), _data(new.snapshot, new)
            self.changes = changed_events(
                old.snapshot.events, middle.events, old.postings.load(), ledger
            )

    def steps(self) -> dict[str, Values]:
        start, end = (
            {
                cell: self.valuer.value(model.frequency, model.severity, results.settings.capital)
                for cell, model in models.items()
            }
            for models, results in zip(self.models, (self.old, self.new), strict=True)
        )
        if self.data is None:
            return {"start": start, "new_events": end}
        first, middle, last = self.data
        steps, events = {"start": start}, first.events
        for kind in KINDS[:2]:
            events = with_changes(events, middle.events, self.changes.filter(kind=kind)["event"])
            steps[f"{kind}_events"] = self._worth(self._like(first, events), self._held(0, 0))
        steps["new_events"] = self._worth(middle, self._held(1, 0))
        held = {cell: model for cell, model in self._held(1, 1).items() if cell in end}
        steps["settings"] = self.valuer.on_data(last, held, self.new.settings)
        return steps | {"model": end}

    def outlook(self, cell: str) -> Values:
        """The change in what the trend, and then the year effects, add to a cell's plain model."""
        parts = {"trend": 0.0, "year_effects": 0.0}
        for sign, results, models in zip((-1, 1), (self.old, self.new), self.models, strict=True):
            if cell in models and (counts := results.internal_fits[cell].frequency).stages:
                plain, trend, whole = (
                    self.valuer.value(each, models[cell].severity, results.settings.capital)
                    for each in (counts.stages["plain"], counts.stages["trend"], counts.model)
                )
                if math.isfinite(whole):
                    parts["trend"] += sign * (trend - plain)
                    parts["year_effects"] += sign * (whole - trend)
        return parts

    def weightiest_events(self) -> tuple[EventEffect, ...]:
        if self.data is None or self.changes.is_empty():
            return ()
        first, middle, _ = self.data
        held, effects = self._held(1, 0), []
        worth = math.fsum(self._worth(middle, held).values())
        for change in self.changes.head(_EVENTS_TRIED).iter_rows(named=True):
            undone = with_changes(middle.events, first.events, pl.Series([change["event"]]))
            effect = worth - math.fsum(self._worth(self._like(middle, undone), held).values())
            source = first if change["after"] is None else middle
            event = source.events.filter(event=change["event"]).row(0, named=True)
            if math.isfinite(effect):
                effects.append(EventEffect(**event | change, effect=effect))
        return tuple(sorted(effects, key=lambda each: -abs(each.effect))[:_EVENTS_NAMED])

    def _worth(self, data: Data, held: dict[str, CellModel]) -> Values:
        given = _given(self.old)
        held = {cell: model for cell, model in held.items() if cell not in given}
        return self.valuer.on_data(data, held, self.old.settings)

    def _held(self, dispersion_of: int, cap_of: int) -> dict[str, CellModel]:
        """The old choices, with the dispersion and the cap of the old (0) or the new run (1)."""
        held = self.models[1] | self.models[0]
        for cell, model in held.items():
            counts = self.models[dispersion_of].get(cell, model).frequency
            cap = self.models[cap_of].get(cell, model).severity.cap
            limits = {k: v for k, v in model.severity.parameters.items() if k != "cap"}
            severity = model.severity.model_copy(
                update={"parameters": limits | ({"cap": cap} if cap else {})}
            )
            frequency = counts if counts.family == model.frequency.family else model.frequency
            held[cell] = model.model_copy(update={"frequency": frequency, "severity": severity})
        return held

    def _like(self, data: Data, events: pl.DataFrame) -> Data:
        """A threshold that is only the smallest loss moves with the losses."""
        smallest = events["amount"].to_numpy().min(initial=math.inf)
        assumed = self.old.settings.losses.collection_threshold is None
        threshold = smallest if assumed else min(data.threshold, smallest)
        return replace(data, events=events, threshold=float(threshold))

    def _under_old_settings(self, ledger: pl.DataFrame, taken: Snapshot) -> Snapshot:
        old, new = _snapshot_settings(self.old.settings), _snapshot_settings(self.new.settings)
        if describe(old) == describe(new):
            return taken
        try:
            as_of = self.new.manifest.requested_as_of
            return take_snapshot(ledger, Quarantine(), *old[:3], as_of, price_index(old[0]), old[3])
        except OpcapError as error:
            message = (
                "The later data cannot be read under the earlier settings, so the parts for "
                f"events include the effect of the settings under [losses]. ({error})"
            )
            self.warnings.append(ResultWarning(code="parts_mixed", message=message))
            return taken


def _snapshot_settings(settings: Settings) -> tuple[Any, Any, Any, Any]:
    return settings.losses, settings.calendar, settings.frequency, settings.exclusions


def _data(snapshot: Snapshot, run: RunResults) -> Data:
    events, threshold = snapshot.events, snapshot.account.collection_threshold
    if "threshold" in events.columns:  # a loss at the stated threshold follows it if it moves
        own = pl.col("threshold")
        events = events.with_columns(threshold=pl.when(own > threshold).then(own))
    years = (run.snapshot or snapshot).window.years
    allowance = {
        cell: round(model.frequency.mean * years / run.internal_fits[cell].events, 12)
        for cell, model in _fitted(run).items()
    }
    return Data(events, snapshot.window.years, threshold, allowance)


def _given(results: RunResults) -> set[str]:
    cells = results.capital.cells if results.capital else ()
    return {cell.cell for cell in cells if cell.origin == "given"}


def _fitted(results: RunResults) -> dict[str, CellModel]:
    """The plain models: on the firm's own losses, with no trend and no year effects."""
    given = _given(results)
    return {
        cell: fit.model.model_copy(
            update={"frequency": fit.frequency.stages.get("plain", fit.model.frequency)}
        )
        for cell, fit in results.internal_fits.items()
        if cell not in given
    }


def _steered(old: RunResults, new: RunResults, cell: str) -> bool:
    """Whether the settings changed this cell's choice of model. A new method is a new model."""
    choices = []
    for results in (old, new):
        severity, override = results.settings.severity, results.settings.severity.override_of(cell)
        pinned = override and (override.family, override.tail_threshold)
        counts = results.settings.frequency.model_dump()
        choices.append((severity.shared(), severity.minimum_losses, counts, pinned))
    return choices[0] != choices[1] and old.settings.severity.method == new.settings.severity.method


def _method_warnings(old: RunResults, new: RunResults) -> list[ResultWarning]:
    before, after = old.settings.severity.method, new.settings.severity.method
    both = old.fits.keys() & new.fits.keys()
    moved = [
        cell for cell in both if old.fits[cell].severity.method != new.fits[cell].severity.method
    ]
    if before == after or not moved:
        return []
    message = (
        f"The severity method changed from {before} in run {old.manifest.run_id} to {after}, in "
        f"{count(len(moved), 'cell')}. `opcap diff` shows its effect as the change of model. To "
        f'keep the earlier method, set method = "{before}" under [severity].'
    )
    return [ResultWarning(code="method_changed", message=message)]


def _side(results: RunResults) -> tuple[Capital, Side]:
    run_id = results.manifest.run_id
    if results.capital is None or (total := results.capital.total.capital) is None:
        raise InputError(f"Run {run_id} has no modelled capital to compare. See `opcap runs`.")
    return results.capital, Side(run_id=run_id, as_of=results.as_of, capital=total)


def _cell(capital: Capital, name: str) -> tuple[float, float, str | None]:
    """A cell's capital, the simulation error in it, and its model in words."""
    cell = next((cell for cell in capital.cells if cell.cell == name), None)
    if cell is None:
        return 0.0, 0.0, None
    exact = cell.var_exact if capital.measure == "var" else None
    words = f"{cell.frequency.family}, {cell.severity.family}".replace(
        "negative_binomial", "neg. binomial"
    )
    return cell.capital or 0.0, 0.0 if exact is None else cell.var - exact, words


def setting_changes(old: Any, new: Any, key: str = "") -> Iterator[SettingChange]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from setting_changes(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new and not key.endswith(".edition"):  # the whole's edition says it once
        yield SettingChange(key=key, before=old, after=new)
