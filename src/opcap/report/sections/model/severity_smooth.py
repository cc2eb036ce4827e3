"""The smoothed tail: where it comes from, and what capital would be on other assumptions."""

import math
from collections.abc import Callable, Sequence

from opcap.core.wording import listing, percent
from opcap.lda.cells.fit import CellFit
from opcap.lda.severity.fitting.fit import SeverityFit
from opcap.lda.severity.smooth.tail import SmoothTail
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Figure, Prose, Table, facts
from opcap.report.formats import Kind, Money, family_name, short
from opcap.report.plot import Rule, Series, plot
from opcap.report.scales import Axis

_SHAPES = {
    "lognormal": "lognormal",
    "weibull": "Weibull",
    "loglogistic": "log-logistic",
    "gpd": "GPD",
    "lognormal_gpd": "lognormal with a GPD tail",
    "two_lognormals": "two lognormals",
    "plateau": "level free-form",
    "fall": "falling free-form",
    "irregular": "irregular",
}
_WORTH_NAMING = 0.05
_OTHERS = {
    "lighter_prior": "Lighter prior",
    "heavier_prior": "Heavier prior",
    "alone": "No other cells",
    "best_fit": "Best fit",
}


def smoothed_tails(context: Context) -> Blocks:
    """One row for each smoothed cell, largest first, and their sum."""
    found = (context.results.fits[c.cell] for c in context.cells if c.origin == "fitted")
    if not (fits := [fit for fit in found if fit.severity.smooth]):
        return
    yield Prose("How far the tails rest on the data", "heading")
    yield Prose(_in_words(fits, context.money))
    benchmarked = all(fit.severity.candidates for fit in fits)

    def var(path: str) -> Callable[[CellFit | None], float | None]:
        read = Column("", path).read
        return lambda fit: read(fit) if fit else _sum([read(each) for each in fits])

    def name(fit: CellFit | None) -> Entry:
        return (
            Entry(fit.model.cell, link=context.anchors.get(fit.model.cell)) if fit else Entry("Sum")
        )

    def choice(fit: CellFit | None) -> str | None:
        return family_name(fit.severity.selected) if fit and benchmarked else None

    tail = "severity.smooth"
    external = any(fit.severity.external for fit in fits)
    yield Table(
        "Smoothed tails, and VaR on other assumptions",
        [None, *fits] if len(fits) > 1 else fits,
        [
            Column("Cell", name, Kind.TEXT),
            Column("Losses", "events", Kind.COUNT, ""),
            Column("Tail index", f"{tail}.index", Kind.FIXED, ""),
            Column("Own losses", f"{tail}.sources.own_losses", Kind.SHARE, ""),
            Column("External", f"{tail}.sources.external_losses", Kind.SHARE, "", external),
            Column("Other cells", f"{tail}.sources.other_cells", Kind.SHARE, ""),
            Column("Prior", f"{tail}.sources.prior", Kind.SHARE, ""),
            Column("VaR", var("var")),
            *(
                Column(title, var(f"other_vars.{key}"), on_page=benchmarked or key != "best_fit")
                for key, title in _OTHERS.items()
            ),
            Column("Its family", choice, Kind.TEXT, on_page=benchmarked),
        ],
        "Smoothed tails",
        context.money,
        "The tail index is the mean local index from the largest loss to the one that sets VaR; "
        "the shares say where its precision comes from. The lighter and the heavier prior divide "
        "and multiply its typical index by about 1.5. Each VaR is by FFT, before scenarios and "
        "control factors, and the sum is that of full dependence.",
        strong=lambda fit: fit is None,
    )


def _sum(values: Sequence[float | None]) -> float | None:
    return None if None in values else math.fsum(x or 0 for x in values)


def _in_words(fits: Sequence[CellFit], money: Money) -> str:
    def total(path: str) -> str:
        return money.words(_sum([Column("", path).read(fit) for fit in fits]), 3)

    words = (
        f"The smoothed cells' VaRs add up to {total('var')}. Under a lighter prior they would be "
        f"{total('other_vars.lighter_prior')}, and under a heavier one "
        f"{total('other_vars.heavier_prior')}. "
    )
    if all(fit.severity.candidates for fit in fits):
        words += f"One best-fitting family for each cell gives {total('other_vars.best_fit')}. "
    return words + (
        "VaR lies far beyond the largest loss, so every method leans on an assumption there. This "
        "one pulls each tail towards the prior: it overstates the lightest tails, and understates "
        "the heaviest, which is the dangerous side. Where a tail may have no finite mean, give "
        "weight to the heavier prior."
    )


def index_plot(fit: SeverityFit, tail: SmoothTail, money: Money) -> Figure:
    """The local index is drawn out to about the loss that sets VaR."""
    x, hill = [point.amount for point in tail.points], fit.tail_curve
    high, low = [point.high for point in tail.points], [point.low for point in tail.points]
    ceiling = 3 * max(high[len(high) // 3 :])  # the smallest losses' index says nothing of the tail
    seen = [p.observed if (p.observed or 0) < ceiling else None for p in tail.points]
    return plot(
        "Local tail index, over the Hill plot",
        Axis(money.axis("Loss"), log=True),
        Axis("Tail index ξ", from_zero=True),
        [
            Series("band", x, high, "95% band", y_low=low, sets_range=max(high) < ceiling),
            Series("dashes", [p.threshold for p in hill], [p.hill for p in hill], "Hill", "second"),
            Series("rings", x, seen, "Nearby losses alone", "muted"),
            Series("line", x, [point.index for point in tail.points], "Smoothed"),
        ],
        [Rule(f"Largest loss {short(fit.description.maximum)}", x=fit.description.maximum)],
        "Hill's estimate averages the local index over all larger losses.",
        "half",
    )


def tail_facts(fit: CellFit, tail: SmoothTail, money: Money) -> Table:
    sources, others = tail.sources, fit.other_vars
    rows = [
        ("Tail index beyond the data", tail.index, Kind.FIXED),
        ("Its 95% interval, from", tail.index_interval[0], Kind.FIXED),
        ("Its 95% interval, to", tail.index_interval[1], Kind.FIXED),
        ("Chance of an infinite mean", tail.chance_of_infinite_mean, Kind.SHARE),
        ("From its own losses", sources.own_losses, Kind.SHARE),
        (
            "From external losses",
            sources.external_losses if fit.severity.external else None,
            Kind.SHARE,
        ),
        ("From other cells", sources.other_cells, Kind.SHARE),
        ("From the prior", sources.prior, Kind.SHARE),
        *(
            (f"VaR: {title.lower()}", getattr(others, key), Kind.SHORT)
            for key, title in _OTHERS.items()
        ),
    ]
    subject, note = ("Cell", fit.model.cell), f"Shapes: {shapes_in_words(tail)}."
    return facts(
        "The smoothed tail",
        rows,
        "Tail sources",
        money=money,
        subject=subject,
        note=note,
        width="third",
    )


def shapes_in_words(tail: SmoothTail) -> str:
    ranked = sorted(tail.shapes.items(), key=lambda pair: -pair[1])
    return listing(f"{_SHAPES[name]} {percent(w, 0)}" for name, w in ranked if w >= _WORTH_NAMING)
