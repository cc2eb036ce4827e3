"""Which events a return reports, as new or as adjusted, and at what amounts.

The rules are those of Regulation (EU) 2021/451, Annex II, points 142-157. A return covers the
calendar year to date, and what was "reported before" is what last December's return had reached.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from opcap.core.labels import BASEL, Kind, label_key
from opcap.regulatory.returns.thresholds import Thresholds
from opcap.settings.returns import ReturnsSettings, corep_label

MONEY = ("gross_loss", "recovery", "insurance_recovery")
_RAPID_DAYS = 5
_GROSS = pl.col("gross_loss")


@dataclass(frozen=True)
class Period:
    end: date

    @property
    def start(self) -> date:
        return date(self.end.year, 1, 1)

    @property
    def is_filing_date(self) -> bool:
        return (self.end.month, self.end.day) in ((6, 30), (12, 31))


def exact(amount: float) -> Decimal:
    """For comparing with amounts, so that a loss of exactly a limit is never lost to rounding."""
    return Decimal(f"{amount:.10f}")


def reportable(bookings: pl.DataFrame, settings: ReturnsSettings, exact_days: bool) -> pl.DataFrame:
    """Bookings under the form's labels, each with the date `due` from which it can be reported.

    Credit-boundary events go. What is recovered within five working days of an event's first
    posting comes off that posting's gross loss. Nothing is due before the event's discovery.
    """
    rows = bookings.filter(~pl.col("credit_boundary"))
    first = pl.col("first_date")
    waited = pl.business_day_count(
        first + pl.duration(days=1),
        pl.col("date") + pl.duration(days=1),
        holidays=settings.holidays,
    )
    # A recovery on the loss's own row has no date of its own, and nor has one whose date stands in.
    dated = pl.lit(exact_days) & ~pl.col("stand_in") & ((_GROSS == 0) | (pl.col("date") > first))
    rows = rows.with_columns(first_date=pl.col("date").min().over("member")).with_columns(
        rapid=dated & (waited <= _RAPID_DAYS),
        **{f"own_{kind}": pl.col(kind) for kind in BASEL},
    )
    recovered = pl.col("recovery") + pl.col("insurance_recovery")
    return rows.with_columns(
        *(_on_the_form(rows, kind, settings) for kind in BASEL),
        *(pl.when("rapid").then(0).otherwise(name).alias(name) for name in MONEY[1:]),
        gross_loss=pl.when("rapid").then(_GROSS - recovered).otherwise(_GROSS),
        due=pl.max_horizontal(
            pl.when(pl.col("rapid") & (recovered != 0) & (_GROSS == 0))
            .then(first)
            .otherwise("date"),
            pl.col("discovery_date").min().over("member"),
        ),
    ).drop("first_date", "rapid")


def _on_the_form(rows: pl.DataFrame, kind: Kind, settings: ReturnsSettings) -> pl.Expr:
    given = {label_key(own): name for own, name in getattr(settings.labels, kind).items()}
    names = {
        own: corep_label(given.get(label_key(own), own), kind)
        for own in rows[kind].drop_nulls().unique()
    }
    return pl.col(kind).replace_strict(names, default=None, return_dtype=pl.String)


def report_entries(rows: pl.DataFrame, period: Period, thresholds: Thresholds) -> pl.DataFrame:
    """One row for each reported event and business line that has something to report.

    `status` is "new", with `amount` the cumulative gross loss, or "earlier", with `amount` the
    period's adjustment. The recoveries are those of the period.
    """
    rows = rows.filter(pl.col("due") <= period.end)
    within = pl.col("due") >= period.start
    rows = rows.join(rows.filter(within), on="event", how="semi", maintain_order="left")
    limit = thresholds.of(rows, pl.col("date").min().over("event")).fill_null(0)
    # By way of text, so that the threshold is the decimal that the user wrote.
    rows = rows.with_columns(threshold=limit.cast(pl.String).cast(rows["gross_loss"].dtype))
    events = _statuses(rows, period)

    lines = rows.group_by("event", "business_line", maintain_order=True).agg(
        pl.col(MONEY[1:]).filter(within).sum(),
        total=_GROSS.sum(),
        before=_GROSS.filter(~within).sum(),
    )
    amount = (
        pl.when(pl.col("status") == "new")
        .then("total")
        .when("fell_below")
        .then(-pl.col("before"))
        .otherwise(pl.col("total") - pl.col("before"))
    )
    entries = lines.join(events, on="event", maintain_order="left").with_columns(amount=amount)
    # June's new event stays new in December, even if nothing is left of it.
    emptied = (pl.col("status") == "new") & (pl.col("amount") == 0).all().over("event")
    has_any = pl.any_horizontal(pl.col("amount", *MONEY[1:]) != 0)
    return (
        entries.with_columns(counts=(pl.col("amount") != 0) | emptied)
        .filter(has_any | pl.col("counts"))
        .select(
            *("event", "event_id", "date", "event_type", "business_line", "status", "counts"),
            *("amount", *MONEY[1:], "description"),
        )
    )


def _statuses(rows: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The events that the return reports. One that is split takes its lowest threshold."""
    events = rows.group_by("event", maintain_order=True).agg(
        pl.col("date", "threshold").min(),
        pl.col("event_type", "description").drop_nulls().first(),
        event_id=pl.col("root_id").first(),
        before=_GROSS.filter(pl.col("due") < period.start).sum(),
        june=_GROSS.filter(pl.col("due") <= date(period.end.year, 6, 30)).sum(),
        now=_GROSS.sum(),
    )

    def collected(name: str) -> pl.Expr:
        return (pl.col(name) >= pl.col("threshold")) & (pl.col(name) > 0)

    # Below the threshold, an event can be on the books only if some posting has lowered it.
    past = rows.filter(pl.col("due") < period.start)
    lowered = past.filter((_GROSS < 0).any().over("event")).group_by("event")
    histories = lowered.agg("due", "gross_loss").join(
        events.select("event", "threshold"), on="event"
    )
    carried = [event for event, *history in histories.iter_rows() if _on_the_books(*history)]
    reported = collected("before") | pl.col("event").is_in(carried)
    return (
        events.filter(reported | collected("june") | collected("now"))
        .with_columns(
            status=pl.when(reported).then(pl.lit("earlier")).otherwise(pl.lit("new")),
            fell_below=(pl.col("now") < pl.col("before")) & ~collected("now"),
        )
        .drop("before", "june", "now", "threshold")
    )


def _on_the_books(days: Sequence[date], amounts: Sequence[Decimal], threshold: Decimal) -> bool:
    """Whether the returns of these postings' years, filed in turn, leave the event reported."""
    reported, before = False, Decimal(0)
    for year in sorted({day.year for day in days}):
        june, december = (
            sum((x for day, x in zip(days, amounts, strict=True) if day <= end), Decimal(0))
            for end in (date(year, 6, 30), date(year, 12, 31))
        )
        collected = [total >= threshold and total > 0 for total in (june, december)]
        reported = (collected[1] or december >= before) if reported else any(collected)
        before = december
    return reported
