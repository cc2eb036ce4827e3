"""The one step in which cells inform each other.

The hierarchy's unknowns are all discrete, so their posterior is exact and each cell can be left out
of its own prior exactly. Evidence is tempered, since no two cells are as alike as a model says.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.lda.severity.smooth.grid import EDGES, far_rarity, overlap
from opcap.lda.severity.smooth.posterior import posterior
from opcap.lda.severity.smooth.prior import Hierarchy, Lesson, hierarchy
from opcap.lda.severity.smooth.shapes import BANDS, SHAPES, components
from opcap.lda.severity.smooth.spacings import Spacings
from opcap.settings.severity import PriorSettings

_TEMPER = 0.55  # the power to which a cell's likelihood is raised, for the use of others
# Results are rounded, so that a little new data in one cell leaves most others as they were.
_LESSON_STEP, _TIE_STEP = 0.25, 0.1
_RAKINGS = 10
# Every cell leans on one prior, which may be wrong for all of them in the same way.
_LEAST_WITH_FIRM = 0.2


class Evidence(Result):
    """What one cell's own losses say of each component."""

    event_type: str | None
    log_evidence: tuple[float, ...]
    heaviness: tuple[float, ...]  # the log of the rise of ln x from the anchor to VaR's loss


class Ties(Result):
    """The shares of the doubt about a cell's tail that it has in common with others."""

    event_type: str | None = None
    with_firm: float = 0.0
    with_event_type: float = 0.0


class Sharing(Result):
    lessons: dict[str, Lesson]
    ties: dict[str, Ties]
    alike: float  # the posterior chance that the cells of an event type are alike


def evidence(data: Spacings, event_type: str | None) -> Evidence:
    found = posterior(data)
    rises = found.indices @ overlap(EDGES, data.anchor, far_rarity(data.last))
    return Evidence(
        event_type=event_type,
        log_evidence=found.log_evidence.tolist(),
        heaviness=np.log(rises).tolist(),
    )


def share(cells: Mapping[str, Evidence], settings: PriorSettings, *, tied: bool = True) -> Sharing:
    """Each cell's lesson from all the others. Cells without an event type count as one type.

    Only draws need the ties, which take half the time, so they are left out unless `tied`.
    """
    model = hierarchy(settings)
    if not settings.sharing or len(cells) < 2:
        lessons, ties = (
            dict.fromkeys(cells, Lesson()),
            dict.fromkeys(cells, Ties(with_firm=_LEAST_WITH_FIRM)),
        )
        return Sharing(lessons=lessons, ties=ties, alike=1 - model.chances[:, 0].sum())

    # Axes: the kind of firm, the likeness, and the event type's component.
    said = {
        cell: _expected(model, np.exp(_TEMPER * np.array(cells[cell].log_evidence)))
        for cell in sorted(cells)
    }
    types = {each.event_type: np.log(model.firms)[:, None, :] for each in cells.values()}
    for cell, likelihood in said.items():
        types[cells[cell].event_type] = types[cells[cell].event_type] + np.log(likelihood)
    totals = {kind: special.logsumexp(logs, axis=2) for kind, logs in types.items()}
    firm = np.log(model.chances) + sum(totals.values())
    joint = {x: special.softmax((firm - totals[x])[:, :, None] + logs) for x, logs in types.items()}

    lessons, ties = {}, {}
    for cell, own in cells.items():
        others = joint[own.event_type] / said[cell]
        lessons[cell] = _lesson(model, others / others.sum())
        if tied:
            ties[cell] = _ties(model, joint[own.event_type], own)
    return Sharing(lessons=lessons, ties=ties, alike=special.softmax(firm)[:, 1:].sum())


def _expected(model: Hierarchy, values: Floats) -> Floats:
    """The mean of `values` over a cell's component, given the firm, likeness and type."""
    following = model.following[:, None]
    apart = (1 - following) * (model.firms @ values)[:, None, None]
    return apart + following * (model.kernels @ values)


def _lesson(model: Hierarchy, others: Floats) -> Lesson:
    """The factors by shape and band that give the margins of the predicted weights (raking)."""
    parts, followed = components(), others.sum(axis=0) * model.following[:, None]
    predicted = others.sum(axis=2) @ (1 - model.following) @ model.firms
    predicted += followed.ravel() @ model.kernels.reshape(followed.size, -1)
    table = np.zeros((len(SHAPES), len(BANDS)))
    np.add.at(table, (parts.shape, parts.band), model.alone)
    shapes, bands = np.bincount(parts.shape, predicted), np.bincount(parts.band, predicted)
    by_shape = np.ones(len(SHAPES))
    for _ in range(_RAKINGS):
        by_band = bands / (by_shape @ table)
        by_shape = shapes / (table @ by_band)
    rounded = (np.round(np.log(x) / _LESSON_STEP) * _LESSON_STEP + 0.0 for x in (by_shape, by_band))
    return Lesson(by_shape=next(rounded).tolist(), by_band=next(rounded).tolist())


def _ties(model: Hierarchy, joint: Floats, own: Evidence) -> Ties:
    """The law of total variance, for the cell's heaviness."""
    likelihood, heaviness = np.exp(own.log_evidence), np.array(own.heaviness)
    mass, first, second = (_expected(model, likelihood * heaviness**k) for k in range(3))
    by_type, chances = first / mass, joint.sum(axis=2)
    by_firm = (joint * by_type).sum(axis=2) / np.maximum(chances, 1e-300)
    mean = np.sum(joint * by_type)
    whole = np.sum(joint * second / mass) - mean**2 + 1e-9
    with_firm = np.sum(chances * (by_firm - mean) ** 2) / whole
    with_type = np.sum(joint * (by_type - mean) ** 2) / whole - with_firm
    firm, kind = (
        round(round(max(x, 0) / _TIE_STEP) * _TIE_STEP, 6) for x in (with_firm, with_type)
    )
    firm = max(firm, _LEAST_WITH_FIRM)
    return Ties(event_type=own.event_type, with_firm=firm, with_event_type=min(kind, 1 - firm))
