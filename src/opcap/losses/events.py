"""Postings to events: those that share an id are one loss."""

from collections.abc import Callable
from datetime import date

import polars as pl

from opcap.core.cells import LABELS, CellKey
from opcap.core.labels import label_key
from opcap.core.results import ResultWarning
from opcap.core.wording import count, listing
from opcap.settings.losses import LossSettings


def exact_float(amount: pl.Expr) -> pl.Expr:
    """The nearest float. A direct cast rounds twice, and can put a loss below its threshold."""
    return amount.cast(pl.String).cast(pl.Float64)


def by_date(dates: pl.Series, function: Callable[[date], int]) -> pl.Series:
    """A function of the date, called once for each distinct one."""
    days = dates.drop_nulls().unique()
    values = pl.Series([function(day) for day in days], dtype=pl.Int64)
    return dates.replace_strict(days, values, default=None, return_dtype=pl.Int64)


def prepare(postings: pl.DataFrame) -> pl.DataFrame:
    """Give each posting its `event` and `cell`, with one spelling for each label."""
    if "event" not in postings.columns:
        alone = pl.format("line:{}", "line")
        postings = postings.with_columns(event=pl.coalesce("id:" + pl.col("event_id"), alone))
    for column in LABELS:
        spellings: dict[str, str] = {}
        labels = postings[column].drop_nulls().unique(maintain_order=True)
        unified = {label: spellings.setdefault(label_key(label), label) for label in labels}
        postings = postings.with_columns(pl.col(column).replace(unified))
    keys = postings.select(LABELS).unique()
    names = keys.with_columns(
        cell=pl.Series([CellKey(*key).name for key in keys.rows()], dtype=pl.String)
    )
    return postings.join(names, on=LABELS, nulls_equal=True, maintain_order="left")


def mark_superseded(postings: pl.DataFrame, settings: LossSettings) -> pl.DataFrame:
    """Add `superseded`, and `first_date`, the date of the posting's event."""
    ordered = postings.sort("date", "line", maintain_order=True)
    superseded = pl.lit(settings.repeated_ids == "latest") & ~pl.col("event").is_last_distinct()
    return ordered.with_columns(
        superseded=superseded, first_date=pl.col("date").min().over("event")
    )


def combine(postings: pl.DataFrame) -> pl.DataFrame:
    """One row an event, from postings in date order. The first one gives the labels."""
    return postings.group_by("event", maintain_order=True).agg(
        pl.col("event_id", "cell", *LABELS, "description", "line").first(),
        pl.col("gross_loss", "recovery").sum(),
        date=pl.col("first_date").first(),
        rows=pl.len(),
    )


def repeat_warnings(postings: pl.DataFrame, settings: LossSettings) -> list[ResultWarning]:
    """Warnings about ids that occur more than once."""
    repeated = postings.filter(pl.col("event").is_duplicated()).sort("line", maintain_order=True)
    if repeated.is_empty():
        return []
    content = pl.struct("date", "cell", "gross_loss", "recovery")
    events = repeated.group_by("event_id", maintain_order=True).agg(
        mixed=pl.col("cell").n_unique() > 1,
        twins=content.n_unique() < pl.len(),
        erased=(pl.col("gross_loss").sort_by("date", "line").last() == 0)
        & (pl.col("recovery").sort_by("date", "line").last() > 0),
        backdated=pl.col("date").last() < pl.col("date").max(),
    )
    warnings = []

    def warn(code: str, which: pl.DataFrame, text: str) -> None:
        if which.height:
            ids = f"{count(which.height, 'event id')} ({listing(which['event_id'], most=3)})"
            warnings.append(ResultWarning(code=code, message=text.format(ids=ids)))

    if settings.repeated_ids is None:
        warn(
            "repeated_ids",
            events,
            "The rows of {ids} were added up as postings of one loss each. If a repeated id "
            'updates the earlier row instead, set repeated_ids = "latest" under [losses]; '
            '"sum" confirms the adding.',
        )
    if settings.repeated_ids == "latest":
        warn(
            "backdated_update",
            events.filter("backdated"),
            "For {ids}, the row with the latest date is not the last in the file. The one with "
            "the latest date was used.",
        )
        warn(
            "loss_replaced_by_recovery",
            events.filter("erased"),
            "For {ids}, the latest row holds only a recovery, and so replaces the loss with "
            'nothing. If such rows are postings, set repeated_ids = "sum" under [losses].',
        )
    else:
        warn(
            "identical_postings",
            events.filter("twins"),
            "Identical rows stand under {ids}, and each was counted. Remove them if they are "
            "copies.",
        )
        warn(
            "event_in_two_cells",
            events.filter("mixed"),
            "The postings of {ids} carry different labels. Each is modelled whole, in the cell "
            "of its first posting.",
        )
    return warnings
