"""Explains the change of each standard formula by walking from one run to the other.

The walk computes the earlier run by today's method, then gives it the later data under the earlier
settings, and then the later settings. For Basel III the data changes one cause at a time: each
component of the business indicator, the losses of the years that both runs use, and the years.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

import polars as pl

from opcap.core.periods import Calendar
from opcap.inputs.currencies import currency_code
from opcap.losses.bookings import Bookings, Sources, book
from opcap.losses.formulas import formula_figures, loss_history
from opcap.regulatory.formulas.basel3 import charge
from opcap.regulatory.formulas.limits import Limits
from opcap.regulatory.formulas.loss_component import counted_postings
from opcap.regulatory.formulas.result import TITLES, FormulaResult
from opcap.runs.branch_change import ChangePart, CountedLoss, Driver, FigureChange, Measure
from opcap.runs.results import RunResults
from opcap.settings.formulas import Formula, FormulaSettings
from opcap.settings.root import Settings

CAUSES = {
    "method": "Corrections to the method of release 0.1.0",
    "gross_income": "Gross income",
    "volumes": "Premiums, provisions, expenses and the BSCR",
    "interest_component": "Indicator: interest, leases and dividends",
    "services_component": "Indicator: services",
    "financial_component": "Indicator: financial",
    "restated_losses": "Losses: restated in the years that both runs use",
    "loss_years": "Losses: years that came in or dropped out",
    "settings": "Settings",
    "data_and_settings": "Data and settings together",
}
_COMPONENTS = ("interest_component", "services_component", "financial_component")
_LOSSES_NAMED = 5
# The title, the field of the formula's workings, and what kind of value it holds.
_DRIVERS: dict[Formula, tuple[tuple[str, str, Measure], ...]] = {
    "basic_indicator": (
        ("Years", "years", "text"),
        ("Gross income, mean", "gross_income", "amount"),
    ),
    "standardised_basel2": (("Years", "years", "text"),),
    "standardised_basel3": (
        ("Years of financials", "years", "text"),
        ("Business indicator", "business_indicator", "amount"),
        ("Business indicator component", "business_indicator_component", "amount"),
        ("Years of losses", "loss_years", "text"),
        ("Mean annual loss", "mean_annual_loss", "amount"),
        ("Loss multiplier", "ilm", "number"),
    ),
    "solvency2": (
        ("Year", "year", "text"),
        ("Charge on premiums", "premium_charge", "amount"),
        ("Charge on provisions", "provision_charge", "amount"),
        ("Cap on the larger of the two", "cap", "amount"),
        ("Charge on unit-linked expenses", "unit_linked_charge", "amount"),
    ),
}


@dataclass(frozen=True)
class _Stop:
    """One run's data under one run's settings, by today's method."""

    result: FormulaResult
    settings: FormulaSettings
    bookings: Bookings | None


def formula_changes(old: RunResults, new: RunResults) -> Iterator[FigureChange]:
    if not (old.formulas and new.formulas):
        return
    start, middle, end = _stop(old, old), _stop(new, old), _stop(new, new)
    unit = new.formulas.unit

    def figure(result: FormulaResult, name: Formula) -> float | None:
        value: float | None = getattr(result, name)
        return value and value * (result.unit / unit)

    for name in sorted(TITLES, key=lambda each: each != (new.formulas and new.formulas.applies)):
        before, after = figure(old.formulas, name), figure(new.formulas, name)
        if before is None and after is None:
            continue
        walk = [("method", figure(start.result, name))]
        if name == "standardised_basel3":
            walk += _basel3_walk(start, middle, unit)
        else:
            cause = "volumes" if name == "solvency2" else "gross_income"
            walk.append((cause, figure(middle.result, name)))
        cause = "data_and_settings" if walk[-1][1] is None else "settings"
        walk += [(cause, figure(end.result, name)), ("method", after)]
        yield FigureChange(
            branch="formulas",
            figure=name,
            title=TITLES[name],
            measure="amount",
            before=before,
            after=after,
            change=None if before is None or after is None else after - before,
            parts=() if before is None or after is None else _parts(before, walk),
            drivers=tuple(_drivers(name, old.formulas, new.formulas)),
            losses=_changed_losses(start, end, unit) if name == "standardised_basel3" else (),
        )


def _stop(data: RunResults, chooser: RunResults) -> _Stop:
    assert data.formulas is not None
    settings, bookings = chooser.settings.formulas, _bookings(data, chooser.settings)
    if bookings:
        settings = settings.model_copy(update={"loss_unit": bookings.basis.sources.unit})
    if data is chooser and settings.edition > 1:
        return _Stop(data.formulas, settings, bookings)
    quarter = bookings.basis.as_of if bookings else data.as_of
    ended = (
        (Calendar(data.settings.calendar).last_month_of(quarter) + 1) // 12 - 1 if quarter else None
    )
    history = loss_history(bookings) if bookings else None
    result = formula_figures(data.files["financials"], history, settings, ended)
    return _Stop(result, settings, bookings)


def _bookings(data: RunResults, settings: Settings) -> Bookings | None:
    """A run's own, unless it has none or the other settings would book its postings otherwise."""

    def rules(each: Settings) -> tuple[str, float]:
        return each.losses.repeated_ids or "sum", each.formulas.loss_unit

    if data.postings is None or (data.bookings and rules(settings) == rules(data.settings)):
        return data.bookings
    rule, unit = rules(settings)
    reports = [report for kind, report in data.inputs if kind == "losses"]
    stated = data.settings.losses.currency
    currencies = [*(report.currency for report in reports), stated and currency_code(stated)]
    sources = Sources.of(reports, next(filter(None, currencies), None), unit)
    quarter = data.bookings.basis.as_of if data.bookings else data.as_of
    return book(
        data.postings.load(), Calendar(data.settings.calendar), quarter, sources, repeated_ids=rule
    )


def _basel3_walk(start: _Stop, middle: _Stop, unit: float) -> Iterator[tuple[str, float | None]]:
    """Capital after each cause in turn, in `unit`s."""
    was, now = start.result.standardised_basel3_detail, middle.result.standardised_basel3_detail
    if not (was and now):
        yield "data_and_settings", now.capital * (middle.result.unit / unit) if now else None
        return
    first, second = start.result.unit / unit, middle.result.unit / unit
    limits = (was.bucket_limits[0] * first, was.bucket_limits[1] * first)
    components = {name: getattr(was, name) * first for name in _COMPONENTS}

    def capital(losses: dict[int, float]) -> float:
        mean = fmean(losses.values()) if losses else None
        return charge(sum(components.values()), limits, mean, len(losses), start.settings).capital

    earlier, later = _losses_by_year(start.result, first), _losses_by_year(middle.result, second)
    for name in _COMPONENTS:
        components[name] = getattr(now, name) * second
        yield name, capital(earlier)
    yield "restated_losses", capital({year: later.get(year, x) for year, x in earlier.items()})
    yield "loss_years", now.capital * second


def _losses_by_year(result: FormulaResult, scale: float) -> dict[int, float]:
    if not result.or1:
        return {}
    after_exclusions = next(row for row in result.or1.rows if row.number == "5")
    by_year = zip(result.or1.columns[:-1], after_exclusions.values, strict=False)
    return {int(year): (loss or 0) * scale for year, loss in by_year}


def _parts(before: float, walk: list[tuple[str, float | None]]) -> tuple[ChangePart, ...]:
    """A stop that has no figure, or differs only by rounding, leaves its part to the next."""
    parts: dict[str, float] = {}
    reached = before
    for cause, value in walk:
        if value is not None and abs(value - reached) > 1e-12 * abs(before):
            parts[cause] = parts.get(cause, 0.0) + value - reached
            reached = value
    return tuple(ChangePart(cause=c, title=CAUSES[c], change=x) for c, x in parts.items())


def _drivers(name: Formula, old: FormulaResult, new: FormulaResult) -> Iterator[Driver]:
    def read(result: FormulaResult, field: str, measure: Measure) -> float | str | None:
        value = getattr(getattr(result, f"{name}_detail"), field, None)
        if value in (None, ()):
            return None
        if measure == "text":
            return f"{value[0]} to {value[-1]}" if isinstance(value, tuple) else str(value)
        number: float = fmean(value) if isinstance(value, tuple) else value
        return number * (result.unit / new.unit) if measure == "amount" else number

    for title, field, measure in _DRIVERS[name]:
        before, after = read(old, field, measure), read(new, field, measure)
        yield Driver(title=title, before=before, after=after, measure=measure)


def _changed_losses(start: _Stop, end: _Stop, unit: float) -> tuple[CountedLoss, ...]:
    sides = []
    for sign, stop in (("before", start), ("after", end)):
        detail = stop.result.standardised_basel3_detail
        if not (stop.bookings and detail and detail.loss_years):
            return ()
        sources = stop.bookings.basis.sources
        threshold = Limits(stop.settings, stop.result.currency).loss_thresholds()[0]
        counted = counted_postings(
            stop.bookings.rows, detail.loss_years, threshold, stop.settings.exclusions
        ).filter(~pl.col("excluded"))
        net = pl.col("net").sum().cast(pl.Float64) * (sources.unit / unit)
        sides.append(
            counted.group_by("event")
            .agg(pl.col("root_id", "description").drop_nulls().first(), net=net)
            .with_columns(side=pl.lit(sign))
        )
    events = (
        pl.concat(sides)
        .group_by("event")
        .agg(
            pl.col("root_id", "description").drop_nulls().last(),
            **{side: pl.col("net").filter(side=side).sum() for side in ("before", "after")},
        )
    )
    moved = (pl.col("after") - pl.col("before")).abs()
    largest = events.filter(moved > 0).sort(-moved, "event").head(_LOSSES_NAMED)
    named = largest.rename({"root_id": "event_id"})
    return tuple(CountedLoss(**row) for row in named.drop("event").iter_rows(named=True))
