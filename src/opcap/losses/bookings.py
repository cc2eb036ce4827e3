"""Postings as the accounts saw them, for the standard formulas and the returns.

The loss model's window, threshold, date basis, inflation and exclusions have no say here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from opcap.core.cells import LABELS
from opcap.core.periods import Calendar, quarter_name
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount, count
from opcap.inputs.validation.checked import InputReport
from opcap.losses.events import by_date, identify
from opcap.settings.losses import LossSettings

MONEY = ("gross_loss", "recovery", "insurance_recovery")
# Postings that release 0.1.0 stored with its runs lack these.
_OPTIONAL = {
    **dict.fromkeys(("accounting_date", "discovery_date", "occurrence_date"), pl.Date),
    **dict.fromkeys(("entity", "root_event", "other"), pl.String),
    **dict.fromkeys(("credit_boundary", "appended"), pl.Boolean),
    "delivery": pl.Int64,
}


class Sources(Result):
    """What the loss files in force say of their amounts and dates."""

    currency: str | None = None
    unit: float = 1.0
    stated_unit: float | None = None
    recoveries: tuple[str, ...] = MONEY[1:]  # the kinds that a file has a column for
    exact_days: bool = True  # False where a file gives only months, quarters or years

    @classmethod
    def of(cls, reports: Sequence[InputReport], currency: str | None, unit: float) -> "Sources":
        """`unit` is that of the settings, which wins over the files' unless it is the default."""
        stated = next((report.unit for report in reports if report.scale), None)
        read = {name.replace(" ", "_") for report in reports for name in report.understood}
        codes = {warning.code for report in reports for warning in report.warnings}
        return cls(
            currency=currency,
            unit=stated if stated and unit == 1 else unit,
            stated_unit=stated,
            recoveries=tuple(name for name in MONEY[1:] if name in read),
            exact_days="coarse_dates" not in codes,
        )


class BookingBasis(Result):
    """Months are numbered as in `opcap.core.periods`."""

    as_of: str
    end: date
    first_month: int  # the first of the quarter of the earliest posting
    last_month: int
    sources: Sources
    warnings: tuple[ResultWarning, ...]


@dataclass(frozen=True)
class Bookings:
    """Each row adds its amounts to an event on its `date`. Some may lie after the as-of quarter.

    `member` is the ledger's event, and `event` is the root that it is grouped under, or itself.
    `event_id` and `root_id` are their ids as the user knows them.
    `stand_in` marks a date that is one of discovery or occurrence, for want of an accounting date.
    """

    rows: pl.DataFrame
    basis: BookingBasis


def book(
    postings: pl.DataFrame,
    calendar: Calendar,
    as_of: str | None,
    sources: Sources,
    *,
    repeated_ids: str | None = None,
    replaced: pl.DataFrame | None = None,
    model_as_of: str | None = None,
) -> Bookings:
    """Under "latest", a repeated id gives the event's new totals, and the difference is booked.

    `replaced` then holds the rows that increments replaced: they say what had been booked before.
    Without `as_of`, the quarter is that of the newest event's first posting.
    """
    rule = LossSettings.model_validate({"repeated_ids": repeated_ids})
    updates = repeated_ids == "latest"
    rows = _completed(identify(postings, rule))
    if updates and replaced is not None and replaced.height:
        rows = _with_earlier_versions(rows, _completed(identify(replaced, rule)))
    rows = rows.sort("date", "delivery", "line", maintain_order=True)
    if as_of:
        last_month = calendar.last_month_of(as_of)
    else:
        newest = rows.filter(pl.col("member").is_first_distinct())["date"][-1]
        last_month = calendar.month_of(newest) // 3 * 3 + 2
    end = calendar.last_day(last_month)

    repeated = pl.col("member").is_duplicated()
    several = _classified(rows.filter(repeated), end, updates)
    if updates:
        several = _differences(several)
    rows = pl.concat([rows.filter(~repeated), several], how="vertical_relaxed")
    rows = _grouped(rows.sort("date", "delivery", "line", maintain_order=True))

    others = pl.col("discovery_date", "occurrence_date").is_not_null()
    rows = rows.with_columns(
        year=by_date(rows["date"], calendar.month_of) // 12,
        credit_boundary=pl.col("credit_boundary").fill_null(False),
        stand_in=pl.col("accounting_date").is_null() & pl.any_horizontal(others),
    )
    basis = BookingBasis(
        as_of=quarter_name(last_month),
        end=end,
        first_month=calendar.month_of(rows["date"][0]) // 3 * 3,
        last_month=last_month,
        sources=sources,
        warnings=(
            *_unit_warnings(sources),
            *(() if as_of else _quarter_warnings(rows, end, quarter_name(last_month), model_as_of)),
        ),
    )
    return Bookings(rows.drop("appended", "replaced", "accounting_date"), basis)


def _unit_warnings(sources: Sources) -> Iterator[ResultWarning]:
    if sources.stated_unit not in (None, sources.unit):
        yield ResultWarning(
            code="loss_unit_contradicted",
            level="critical",
            message=f"The loss file states a unit of {amount(sources.stated_unit)}, and [formulas] "
            f"loss_unit is {amount(sources.unit, 1)}. The formulas and returns used the setting. "
            "Remove it if the file is right.",
        )


def _quarter_warnings(
    rows: pl.DataFrame, end: date, quarter: str, model_as_of: str | None
) -> Iterator[ResultWarning]:
    fact = f"The formulas and returns are as of {quarter}, the quarter of the newest event"
    if model_as_of not in (None, quarter):
        message = f"{fact}, and the loss model is as of {model_as_of}. --as-of sets both."
        yield ResultWarning(code="regulatory_quarter_differs", message=message)
    elif later := rows.filter(pl.col("date") > end).height:
        message = (
            f"{fact}, and leave out {count(later, 'later posting')}. --as-of sets the quarter."
        )
        yield ResultWarning(code="later_postings_left_out", message=message, level="note")


def _completed(postings: pl.DataFrame) -> pl.DataFrame:
    return postings.select(
        pl.col("event").alias("member"),
        *("event_id", "line", "date", *LABELS, "description"),
        pl.col(MONEY).fill_null(0),
        *(
            pl.col(name).cast(kind) if name in postings.columns else pl.lit(None, kind).alias(name)
            for name, kind in _OPTIONAL.items()
        ),
    ).with_columns(pl.col("appended").fill_null(False), replaced=False)


def _with_earlier_versions(rows: pl.DataFrame, replaced: pl.DataFrame) -> pl.DataFrame:
    """A replaced row still tells of the time before the first date of any later version."""
    known = pl.col("delivery") <= rows["delivery"].max()  # the rows may be of an earlier run
    replaced = (
        replaced.filter(known).join(rows, on="member", how="semi").with_columns(replaced=True)
    )
    standing = rows.join(replaced, on="member", how="semi").filter(~pl.col("appended"))
    versions = (
        pl.concat([replaced, standing], how="vertical_relaxed")
        .group_by("member", "delivery")
        .agg(pl.col("date").filter(~pl.col("appended")).min().fill_null(date.max))
        .sort("delivery", descending=True)
        .select("member", "delivery", until=pl.col("date").cum_min().shift(1).over("member"))
    )
    earlier = replaced.join(versions, on=("member", "delivery"), maintain_order="left")
    earlier = earlier.filter(pl.col("date") < pl.col("until")).drop("until")
    return pl.concat([earlier, rows], how="vertical_relaxed")


def _differences(rows: pl.DataFrame) -> pl.DataFrame:
    """Each update less the totals that it replaces. An appended row is a difference already."""
    on_top = pl.col("appended") & ~pl.col("replaced")
    chain = rows.filter(~on_top).with_columns(
        version=(~pl.col("appended")).cum_sum().over("member")
    )
    totals = chain.group_by("member", pl.col("version") + 1).agg(pl.col(MONEY).sum())
    chain = chain.join(
        totals, on=("member", "version"), how="left", suffix="_before", maintain_order="left"
    ).with_columns(
        pl.col(name) - pl.when(~pl.col("appended")).then(f"{name}_before").fill_null(0)
        for name in MONEY
    )
    return pl.concat([chain.select(rows.columns), rows.filter(on_top)], how="vertical_relaxed")


def _classified(rows: pl.DataFrame, end: date, updates: bool) -> pl.DataFrame:
    """Give every row of an event what its rows up to `end` say of the whole."""
    known = rows.filter(pl.col("date") <= end).group_by("member")
    if updates:
        whole = known.agg(pl.col(*LABELS, "root_event", "credit_boundary").drop_nulls().last())
        return rows.update(whole, on="member")
    whole = known.agg(pl.col("root_event").drop_nulls().last(), pl.col("credit_boundary").any())
    # A recovery's row often leaves the labels blank. They are known if the event has only one.
    only = known.agg(
        pl.when(pl.col(name).drop_nulls().n_unique() == 1).then(pl.col(name).drop_nulls().first())
        for name in LABELS
    )
    return rows.update(whole, on="member").update(only, on="member")


def _grouped(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `event` and `root_id`. A root may have a root; ids that name each other are one group."""
    linked = rows.drop_nulls("root_event").unique("member", maintain_order=True)
    named = rows.filter(pl.col("event_id").is_in(linked["root_event"].implode()))
    own = named.select("event_id", "member").unique().unique("event_id", keep="none")
    keys: dict[str, str] = {root: f"id:{root}" for root in linked["root_event"]} | dict(own.rows())
    parents = {member: keys[root] for member, root in linked.select("member", "root_event").rows()}
    roots: dict[str, str] = {}
    for member in parents:
        path: dict[str, int] = {}
        at: str = member
        while at in parents and at not in roots and at not in path:
            path[at] = len(path)
            at = parents[at]
        root = min(list(path)[path[at] :]) if at in path else roots.get(at, at)
        roots |= dict.fromkeys(path, root)
    event = pl.col("member").replace(roots)
    ids = event.replace({key: root for root, key in keys.items()})
    root_id = pl.when(event == pl.col("member")).then("event_id").otherwise(ids)
    return rows.with_columns(event=event, root_id=root_id).drop("root_event")
