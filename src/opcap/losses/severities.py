"""The severities of one loss file, with no ledger: what `opcap fit` and notebooks call."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from opcap.core.errors import DataRejected
from opcap.core.labels import label_key
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount
from opcap.inputs.validation.checked import InputReport
from opcap.inputs.validation.losses import load_losses
from opcap.lda.cells.fit import override_warnings
from opcap.lda.cells.matching import external_sample, match_overrides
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
    warnings: tuple[ResultWarning, ...]


def fit_file(path: Path | str, settings: Settings) -> FileSeverities:
    """The same models as a run of this file would select."""
    checked = load_losses(path, settings.losses, need_dates=False)
    if checked.report.rejection:
        raise DataRejected(checked.report.rejection)
    pooling = samples_of(checked, settings)
    overrides = match_overrides(settings.severity.cells, pooling.events, label_key)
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
        fit = fit_sample(
            sample, settings.severity.shared(), settings.capital.seed, overrides.get(name)
        )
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
        fit, override = fits[pooling.sample_of[cell]], overrides.get(cell)
        cap = override.cap if override and override.cap else fit.model.cap
        check_cap(cell, cap, threshold)
        own: dict[str, Any] = {"model": fit.model.capped(cap), "pin": override}
        own["warnings"] = (
            *fit.warnings,
            *override_warnings(cell, override),
            *_disagreement_warnings(fit),
        )
        cells.append(CellSeverity(cell=cell, events=events, **dict(fit) | own))
    warnings = [
        *checked.report.warnings,
        *pooling.warnings,
        *(external.warnings if external else ()),
    ]
    warnings += [warning for cell in cells for warning in cell.warnings]
    return FileSeverities(
        cells=tuple(cells), input=checked.report, warnings=tuple(dict.fromkeys(warnings))
    )


def _disagreement_warnings(fit: SeverityFit) -> list[ResultWarning]:
    """With no dates there is no VaR. For ten years of losses, this one loss would about set it."""
    one_in = 100 * fit.description.losses
    far = {
        each.family: float(each.model.distribution().isf(np.array([1 / one_in]))[0])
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
    return [ResultWarning(code="rivals_disagree", message=message, subject=fit.sample)]
