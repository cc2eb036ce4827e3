"""Which modelled events differ between two runs."""

import polars as pl

KINDS = ("retired", "restated", "new")
_COMPARED = ("date", "cell", "amount")


def changed_events(
    old: pl.DataFrame, new: pl.DataFrame, old_ledger: pl.DataFrame, new_ledger: pl.DataFrame
) -> pl.DataFrame:
    """Each changed `event` with its `kind`, and its amount `before` and `after`.

    An event that both ledgers hold, and that a changed posting took across the threshold, is
    restated. One that only the moving window brought in or left out is new or retired.
    """
    both = old.select("event", *_COMPARED).join(
        new.select("event", *_COMPARED), on="event", how="full", coalesce=True, suffix="_new"
    )
    differs = pl.any_horizontal(
        pl.col(name).ne_missing(pl.col(f"{name}_new")) for name in _COMPARED
    )
    posted = [
        ledger.group_by("event").agg(
            pl.col("gross_loss", "recovery").sum(), pl.col("date").min(), rows=pl.len()
        )
        for ledger in (old_ledger, new_ledger)
    ]
    redelivered = posted[0].join(posted[1], on="event", how="semi")
    redelivered = redelivered.join(posted[1], on=posted[1].columns, how="anti")
    was, now = pl.col("amount").is_not_null(), pl.col("amount_new").is_not_null()
    kind = (
        pl.when((was & now) | pl.col("event").is_in(redelivered["event"].implode()))
        .then(pl.lit("restated"))
        .when(was)
        .then(pl.lit("retired"))
        .otherwise(pl.lit("new"))
    )
    changes = both.filter(differs).select("event", kind=kind, before="amount", after="amount_new")
    size = (pl.col("after").fill_null(0) - pl.col("before").fill_null(0)).abs()
    return changes.sort(size, "event", descending=[True, False])


def with_changes(base: pl.DataFrame, other: pl.DataFrame, events: pl.Series) -> pl.DataFrame:
    """`base`, but with these events as `other` has them, or without them where it does not."""
    chosen = pl.col("event").is_in(events.implode())
    return pl.concat([base.filter(~chosen), other.filter(chosen)], how="diagonal")
