"""What the studies show of a sample beyond the main evidence, folded away."""

from itertools import cycle
from typing import Literal

import numpy as np

from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.fit import SeverityFit
from opcap.report.document import Block, Blocks, Column, Fold, Table
from opcap.report.formats import Kind, Money, family_name, level
from opcap.report.plot import Series, Shape, plot
from opcap.report.scales import Axis
from opcap.report.sections.model.severity_tables import TESTS

_STYLES: tuple[tuple[Shape, Literal["first", "second", "muted"]], ...] = (
    ("line", "second"),
    ("dashes", "second"),
    ("line", "muted"),
    ("dashes", "muted"),
)
_POINTS = 40


def detail_fold(cell: str, fit: SeverityFit, money: Money, with_plots: bool) -> Fold:
    blocks: list[Block] = [*(_plots(fit, money) if with_plots else ())]
    blocks += [
        *_size_bands(cell, fit, money),
        *_critical_values(fit),
        *_excess_tests(cell, fit, money),
    ]
    return Fold("Size bands, densities, critical values and tests of the excesses", blocks)


def _models(fit: SeverityFit) -> list[Severity]:
    """The model in use, and the candidates of lowest BIC. More lines would blur."""
    own = fit.candidates_from in (None, fit.sample)
    ranked = sorted((x for x in fit.candidates if own and x.parameters), key=lambda x: x.bic or 0)
    others = [each for each in ranked if each.family != fit.model.family]
    return [fit.model, *(each.model for each in others[: len(_STYLES) - 1])]


def _plots(fit: SeverityFit, money: Money) -> Blocks:
    found = fit.description
    if not found.bands or found.minimum == found.maximum or fit.several_thresholds:
        return
    x = np.geomspace(found.minimum, found.maximum, _POINTS)
    edges = np.maximum([found.bands[0].start, *(band.end for band in found.bands)], fit.threshold)
    shares = np.array([band.losses for band in found.bands]) / found.losses
    steps = np.repeat(shares / np.diff(np.log10(edges)), 2)
    seen = [point.amount for point in fit.fit_curve]
    densities = [Series("trace", np.repeat(edges, 2)[1:-1], steps, "Losses")]
    cdfs = [Series("dots", seen, [1 - p.empirical_survival for p in fit.fit_curve], "Losses")]
    for model, (shape, tone) in zip(_models(fit), cycle(_STYLES)):
        sf, name = model.capped(None).distribution().sf(x), family_name(model.family)
        densities.append(
            Series(shape, np.sqrt(x[1:] * x[:-1]), -np.diff(sf) / np.diff(np.log10(x)), name, tone)
        )
        cdfs.append(Series(shape, x, 1 - sf, name, tone))
    across = Axis(money.axis("Loss"), log=True)
    yield plot(
        "Densities",
        across,
        Axis("Share in a factor of ten", from_zero=True),
        densities,
        width="half",
    )
    yield plot(
        "Distribution functions",
        across,
        Axis("Share of losses up to", label=level),
        cdfs,
        width="half",
    )


def _size_bands(cell: str, fit: SeverityFit, money: Money) -> Blocks:
    if not (found := fit.description).bands:
        return
    yield Table(
        "Losses by size",
        found.bands,
        [
            Column("From", "start", Kind.SHORT),
            Column("Below", "end", Kind.SHORT),
            Column("Losses", "losses", Kind.COUNT),
            Column("Share of losses", lambda band: band.losses / found.losses, Kind.SHARE),
            Column("Amount", "total", Kind.SHORT),
            Column("Share of amount", lambda band: band.total / found.total, Kind.SHARE),
        ],
        "Size bands",
        money,
        subject=("Cell", cell),
        width="half",
    )


def _critical_values(fit: SeverityFit) -> Blocks:
    """The workbook has these among the candidates' columns."""
    if not (tested := [x for x in fit.candidates if x.tests["ks"].critical_value is not None]):
        return
    columns = [Column("Family", lambda each: family_name(each.family), Kind.TEXT)]
    for test, title in TESTS.items():
        columns.append(Column(title, f"tests.{test}.statistic", Kind.NUMBER))
        columns.append(Column("Critical", f"tests.{test}.critical_value", Kind.NUMBER))
    note = f"A statistic above its critical value rejects at {level(fit.settings.significance)}."
    yield Table("Test statistics and critical values", tested, columns, None, note=note)


def _excess_tests(cell: str, fit: SeverityFit, money: Money) -> Blocks:
    if not (fit.peaks and fit.peaks.excess_tests):
        return
    yield Table(
        "The GPD on the excesses alone",
        fit.peaks.excess_tests,
        [
            Column("Threshold", "threshold", Kind.SHORT),
            Column("Losses above", "excesses", Kind.COUNT),
            Column("ξ", "xi", Kind.NUMBER),
            Column("β", "beta", Kind.SHORT),
            *(Column(name, f"tests.{test}.p_value", Kind.P_VALUE) for test, name in TESTS.items()),
        ],
        "Excess tests",
        money,
        "The tests show p-values, at the chosen threshold and at the lowest and highest tried.",
        ("Cell", cell),
    )
