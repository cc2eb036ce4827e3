"""The coming year's count of losses: trend, good and bad years, thresholds and late reports."""

import math

import numpy as np

from opcap.core.cells import CellKey
from opcap.core.wording import percent
from opcap.lda.frequency.outlook import Outlook
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Figure, Fold, Prose, Table
from opcap.report.formats import Kind, family_name
from opcap.report.plot import Series, plot
from opcap.report.scales import Axis


def outlook_section(context: Context) -> Blocks:
    results = context.results
    if not (results.outlook and results.snapshot and results.fits):
        return
    yield Prose(_in_words(context, results.outlook), "lead")
    yield _course(context)
    yield Table(
        "Collection thresholds",
        results.snapshot.account.thresholds,
        [
            Column("For", lambda x: CellKey(x.business_line, x.event_type).name, Kind.TEXT),
            Column("From", "start", Kind.DATE, missing="the start"),
            Column("Until", "end", Kind.DATE, missing="now"),
            Column("Threshold", "amount", Kind.SHORT),
        ],
        "Thresholds",
        context.money,
        "Each loss is fitted against its own threshold, and the counts allow for what went "
        "uncollected. Capital is stated for losses from "
        f"{context.money.words(results.snapshot.account.collection_threshold)}.",
    )
    years, fits = results.snapshot.window.years, results.fits
    table = Table(
        "Each cell's count in the coming year",
        [fits[cell.cell] for cell in context.cells if cell.origin == "fitted"],
        [
            Column(
                "Cell",
                lambda fit: Entry(fit.model.cell, link=context.anchors.get(fit.model.cell)),
                Kind.TEXT,
            ),
            Column("Family", lambda fit: family_name(fit.frequency.model.family), Kind.TEXT),
            Column("Past losses a year", lambda fit: fit.events / years, Kind.TENTHS),
            Column("Growth a year", "frequency.growth", Kind.SHARE),
            Column("Mean", "frequency.model.mean", Kind.TENTHS),
            Column("Size", "frequency.model.parameters.size", Kind.TENTHS, missing=""),
            Column("Variation between years", "frequency.year_variation", Kind.SHARE),
        ],
        "Coming year",
        note="The count's variance is mean + mean² / size.",
    )
    yield Fold(table.title, [table])


def _in_words(context: Context, outlook: Outlook) -> str:
    settings = context.results.settings.frequency
    mean = math.fsum(fit.frequency.model.mean for fit in context.results.fits.values())
    words = f"The fitted cells expect {mean:,.0f} losses in the coming year. "
    if settings.exposure:
        return words + "Their rates follow the exposure that the settings give."
    if outlook.growth_interval is None:
        return words + "That is the window's average, since the settings allow no trend."
    low, high = map(percent, outlook.growth_interval)
    applied = f"{percent(outlook.growth)} is applied" if outlook.growth else "none is applied"
    words += (
        f"The firm's counts have moved by {percent(outlook.growth_estimate)} a year (95% interval "
        f"{low} to {high}); on that evidence, {applied}."
    )
    return words + " The cells' trends differ." * bool(outlook.growth_between_cells)


def _course(context: Context) -> Figure:
    """By twelve months up to the as-of date, so that no bar stands for part of a year."""
    assert context.results.snapshot is not None
    fits, histories = context.results.fits, context.results.histories
    seen = np.sum([each.counts for each in histories.values()], axis=0)
    fitted = sum(
        (np.array(fit.frequency.expected or fit.events / len(seen)) for fit in fits.values()),
        np.zeros(len(seen)),
    )
    length = next(iter(histories.values())).periods_per_year
    seen, fitted = (x[len(x) % length :].reshape(-1, length).sum(axis=1) for x in (seen, fitted))
    last = context.results.snapshot.window.last_month // 12
    years = np.arange(last + 1.0 - len(seen), last + 1)
    coming = math.fsum(fit.frequency.model.mean for fit in fits.values())
    return plot(
        "Losses a year, and the coming year's mean",
        Axis("Twelve months ending in", whole=True, label=lambda year: f"{year:.0f}"),
        Axis("Losses", from_zero=True, whole=True),
        [
            Series("bars", years, seen, "Recorded", "muted"),
            Series("line", years, fitted, "Fitted"),
            Series("rings", [last + 1], [coming], "The coming year", "second"),
        ],
        width="full",
    )
