"""The severities of one loss file, with no ledger: what `opcap fit` and notebooks call."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from opcap.core.errors import DataRejected
from opcap.core.labels import label_key
from opcap.core.results import Notice, Result
from opcap.core.wording import amount
from opcap.inputs.validation.checked import InputReport
from opcap.inputs.validation.losses import load_losses
from opcap.lda.cells.fit import pin_notice
from opcap.lda.cells.matching import external_sample, match_pins
from opcap.lda.severity.fitting.external import add_external
from opcap.lda.severity.fitting.fit import SeverityFit, check_cap, fit_sample
from opcap.lda.severity.fitting.selection import DISAGREEMENT, plausible
from opcap.losses.events import prepare
from opcap.losses.external import read_external, sample_labels
from opcap.losses.pooling import cell_labels
from opcap.losses.standalone import samples_of
from opcap.settings.root import Settings


class _Named(Result):
    cell: str
    events: int  # its own; `description.losses` counts those of the sample that was fitted


class CellSeverity(SeverityFit, _Named):
    pass


class FileSeverities(Result):
    cells: tuple[CellSeverity, ...]
    input: InputReport
    warnings: tuple[Notice, ...]


def fit_file(path: Path | str, settings: Settings) -> FileSeverities:
    """The same models as a run of this file would select."""
    checked = load_losses(path, settings.losses, need_dates=False)
    if checked.report.rejection:
        raise DataRejected(checked.report.rejection)
    pooling = samples_of(checked, settings)
    pins = match_pins(settings.severity.cells, pooling.events, label_key)
    own_labels = cell_labels(prepare(checked.rows))
    labels = {
        sample: sample_labels(sample, cell, own_labels[cell])
        for cell, sample in pooling.sample_of.items()
    }
    threshold = next(iter(pooling.samples.values())).threshold
    external = settings.external and read_external(
        settings.external, checked.report.currency, list(labels.values()), threshold
    )

    def fitted(name: str) -> SeverityFit:
        sample = pooling.samples[name]
        fit = fit_sample(sample, settings.severity.shared(), settings.capital.seed, pins.get(name))
        if not (external and settings.external):
            return fit
        others = external_sample(external.losses, name, labels[name], threshold, label_key)
        return (
            add_external(fit, sample, others, settings.external.weight) if others.amounts else fit
        )

    with ThreadPoolExecutor(settings.execution.thread_count) as pool:
        fits = dict(zip(pooling.samples, pool.map(fitted, pooling.samples), strict=True))
    cells = []
    for cell, events in pooling.events.items():
        fit, pin = fits[pooling.sample_of[cell]], pins.get(cell)
        cap = pin.cap if pin and pin.cap else fit.model.cap
        check_cap(cell, cap, threshold)
        own: dict[str, Any] = {"model": fit.model.capped(cap), "pin": pin}
        own["warnings"] = (*fit.warnings, *pin_notice(cell, pin), *_rivals_notice(fit))
        cells.append(CellSeverity(cell=cell, events=events, **dict(fit) | own))
    notices = [
        *checked.report.warnings,
        *pooling.warnings,
        *(external.warnings if external else ()),
    ]
    notices += [notice for cell in cells for notice in cell.warnings]
    return FileSeverities(
        cells=tuple(cells), input=checked.report, warnings=tuple(dict.fromkeys(notices))
    )


def _rivals_notice(fit: SeverityFit) -> list[Notice]:
    """With no dates there is no VaR. For ten years of losses, this one loss would about set it."""
    one_in = 100 * fit.description.losses
    far = {
        each.family: float(each.model.law().isf(np.array([1 / one_in]))[0])
        for each in fit.candidates
        if each.family == fit.selected or plausible(each, fit.chosen, fit.settings)
    }
    lowest, *_, highest = sorted([*far, fit.selected], key=far.__getitem__)
    if max(far[highest] / far[fit.selected], far[fit.selected] / far[lowest]) <= DISAGREEMENT:
        return []
    message = (
        f"{fit.sample}: models that fit about as well put the one loss in {one_in:,} at from "
        f"{amount(far[lowest], 3)} ({lowest}) to {amount(far[highest], 3)} ({highest}); the "
        f"selected {fit.selected} gives {amount(far[fit.selected], 3)}. VaR would differ alike."
    )
    return [Notice(code="rivals_disagree", message=message, subject=fit.sample)]
