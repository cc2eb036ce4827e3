"""A cell's severity without a frequency, for losses that have no dates."""

from typing import Any

import numpy as np

from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount
from opcap.lda.cells.fit import override_warnings
from opcap.lda.severity.fitting.fit import SeverityFit, check_cap
from opcap.lda.severity.fitting.selection import DISAGREEMENT, plausible
from opcap.settings.severity import Override


class _Named(Result):
    cell: str
    events: int  # its own; `description.losses` counts those of the sample that was fitted


class CellSeverity(SeverityFit, _Named):
    pass


def cell_severity(
    cell: str, events: int, fit: SeverityFit, override: Override | None
) -> CellSeverity:
    """The fit of the sample that the cell takes its severity from, with the cell's own cap."""
    cap = override.cap if override and override.cap else fit.model.cap
    check_cap(cell, cap, fit.threshold)
    warnings = (
        *fit.warnings,
        *override_warnings(cell, override, fit.method),
        *_disagreement_warnings(fit),
    )
    own: dict[str, Any] = {"model": fit.model.capped(cap), "pin": override, "warnings": warnings}
    return CellSeverity(cell=cell, events=events, **dict(fit) | own)


def _disagreement_warnings(fit: SeverityFit) -> list[ResultWarning]:
    """With no dates there is no VaR. For ten years of losses, this one loss would about set it."""
    if fit.smooth:
        return []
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
