"""Losses of closed years that differ from what was filed, brought into the year to date."""

from collections.abc import Iterator

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing
from opcap.regulatory.returns.entries import MONEY, Period


def since_filed(
    rows: pl.DataFrame, filed: pl.DataFrame, period: Period, quarter: str
) -> tuple[pl.DataFrame, list[ResultWarning]]:
    """Give each changed event its past as filed, and book the difference on the year's first day.

    So a loss that arrived late is new, and a restated one is adjusted. Both frames come from
    `reportable`. Only events with ids can be followed. History from before the filed ledger's
    first posting is taken for a backfill, which earlier returns had reported.
    """
    closed = pl.col("due") < period.start
    filed, past = filed.filter(closed), rows.filter(closed)
    if filed.is_empty():
        return rows, []
    sums = [
        each.group_by("member").agg(pl.col(MONEY).sum(), pl.col("date", "event_id").min())
        for each in (past, filed)
    ]
    both = sums[0].join(sums[1], on="member", how="full", coalesce=True, suffix="_filed")
    differs = pl.any_horizontal(
        pl.col(name).fill_null(0) != pl.col(f"{name}_filed").fill_null(0) for name in MONEY
    )
    backfill = pl.col("date_filed").is_null() & (pl.col("date") < filed["date"].min())
    changed = both.filter(differs, ~backfill).sort("member")
    standing = rows.filter(pl.col("event_id").is_not_null()).unique(
        "member", keep="first", maintain_order=True
    )
    followed = changed.join(standing, on="member", how="semi")
    others = changed.join(standing, on="member", how="anti")

    # The filed amounts, under today's record of the event. A line that it no longer has is dropped
    # only where it has just one, so that a corrected label is no adjustment.
    lines = rows.join(followed, on="member", how="semi").group_by("member")
    single = lines.agg(pl.col("business_line").first(), one=pl.col("business_line").n_unique() == 1)
    old = (
        filed.join(followed, on="member", how="semi")
        .select("member", "due", "business_line", *MONEY)
        .update(single.filter("one").drop("one"), on="member", include_nulls=True)
        .join(standing.drop("due", "business_line", *MONEY), on="member", maintain_order="left")
    )
    moved = closed & pl.col("member").is_in(followed["member"].implode())
    this_year = {"due": pl.lit(period.start)}
    parts = [
        rows.filter(~moved),
        rows.filter(moved).with_columns(**this_year),
        old,
        old.with_columns(-pl.col(MONEY), **this_year),
    ]
    rebooked = pl.concat(parts, how="diagonal_relaxed").sort("date", maintain_order=True)
    return rebooked, list(_warnings(followed, others, quarter))


def unfiled(rows: pl.DataFrame, period: Period) -> Iterator[ResultWarning]:
    if (rows["due"] < period.start).any():
        yield ResultWarning(
            code="returns_no_approved_december",
            level="note",
            message=f"No run of December {period.end.year - 1} is approved, so C 17.01 takes all "
            "that is dated up to then for reported. It misses a loss that arrived late or was "
            "restated in place. `opcap approve` the run that was filed.",
        )


def _warnings(
    followed: pl.DataFrame, others: pl.DataFrame, quarter: str
) -> Iterator[ResultWarning]:
    def described(events: pl.DataFrame) -> str:
        change = pl.col("gross_loss").fill_null(0) - pl.col("gross_loss_filed").fill_null(0)
        ranked = events.with_columns(change=change).sort(
            change.abs(), descending=True, maintain_order=True
        )
        ids = ranked["event_id"].fill_null(ranked["event_id_filed"]).drop_nulls().to_list()
        names = f" ({listing(ids, most=3)})" if ids else ""
        return (
            f"{count(events.height, 'event')} of earlier years{names} differ from the approved run "
            f"of {quarter}, by {amount(float(ranked['change'].sum()))} of gross loss"
        )

    if followed.height:
        yield ResultWarning(
            code="returns_restated",
            message=f"{described(followed)}. C 17.01 reports the differences in this year, as new "
            "events or adjustments. If December's return was filed again with them, approve the "
            "run that it came from.",
        )
    if others.height:
        yield ResultWarning(
            code="returns_restated_unreported",
            message=f"{described(others)}, and have no id, have left the ledger or are now credit "
            "risk's. C 17.01 shows nothing for that. To report a reversal, keep the event and add "
            "a negative posting.",
        )
