"""Postings to events: those that share an id are one loss."""

from collections import Counter
from collections.abc import Callable
from datetime import date

import polars as pl

from opcap.core.cells import LABELS, CellKey
from opcap.core.labels import label_key
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing
from opcap.settings.losses import LossSettings

UNLABELLED = "(unlabelled)"
_LONG_LIVED_ROWS, _LONG_LIVED_DAYS = 3, 730


def exact_float(amount: pl.Expr) -> pl.Expr:
    """The nearest float. A direct cast rounds twice, and can put a loss below its threshold."""
    return amount.cast(pl.String).cast(pl.Float64)


def by_date(dates: pl.Series, function: Callable[[date], int]) -> pl.Series:
    """A function of the date, called once for each distinct one."""
    days = dates.drop_nulls().unique()
    values = pl.Series([function(day) for day in days], dtype=pl.Int64)
    return dates.replace_strict(days, values, default=None, return_dtype=pl.Int64)


def identify(postings: pl.DataFrame, settings: LossSettings) -> pl.DataFrame:
    """Give each posting its `event`, and say whether it was `appended` to an earlier one."""
    if "event" not in postings.columns:
        alone = pl.format("line:{}", "line")
        postings = postings.with_columns(event=pl.coalesce("id:" + pl.col("event_id"), alone))
    if "appended" not in postings.columns:
        postings = postings.with_columns(appended=False)
    if settings.repeated_ids not in ("separate", "by_year"):
        return postings
    own, order = ~pl.col("appended"), ("date", "appended", "line")
    part = own.cum_sum() if settings.repeated_ids == "separate" else pl.col("date").dt.year()
    # An appended row joins the latest event of its id.
    part = pl.when(own).then(part).forward_fill().fill_null(0).over("event", order_by=order)
    return postings.with_columns(event=pl.format("{}#{}", "event", part))


def prepare(postings: pl.DataFrame, settings: LossSettings) -> pl.DataFrame:
    """Give each posting its `event` and `cell`, and the `basis` date that places it in time."""
    postings = identify(postings, settings)
    for column in LABELS:
        spellings: dict[str, str] = {}
        labels = postings[column].drop_nulls().unique(maintain_order=True)
        unified = {label: spellings.setdefault(label_key(label), label) for label in labels}
        postings = postings.with_columns(pl.col(column).replace(unified))
    keys = postings.select(LABELS).unique()
    names = _cell_names([CellKey(*key) for key in keys.rows()], settings.edition)
    keys = keys.with_columns(cell=pl.Series(names, dtype=pl.String))
    postings = postings.join(keys, on=LABELS, nulls_equal=True, maintain_order="left")
    basis = f"{settings.date_basis}_date"
    known = settings.date_basis != "accounting" and basis in postings.columns
    return postings.with_columns(basis=pl.col(basis) if known else pl.lit(None, pl.Date))


def _cell_names(keys: list[CellKey], edition: int) -> list[str]:
    """Labels that would join to one name are quoted, so that no two cells are taken for one."""
    if edition == 1 or len(keys) == 1:
        return [key.name for key in keys]
    names = [key.name if any(key) else UNLABELLED for key in keys]
    taken = Counter(names)
    return [
        CellKey(*(f'"{label or ""}"' for label in key)).name if taken[name] > 1 else name
        for key, name in zip(keys, names, strict=True)
    ]


def mark_superseded(postings: pl.DataFrame, settings: LossSettings) -> pl.DataFrame:
    """Add `superseded`, and the event's `booked_on` and `basis` dates: its postings' earliest."""
    ordered = postings.sort("date", "appended", "line", maintain_order=True)
    replaced = ~pl.col("appended") & ~pl.struct("event", "appended").is_last_distinct()
    return ordered.with_columns(
        superseded=replaced if settings.repeated_ids == "latest" else pl.lit(False),
        booked_on=pl.col("date").min().over("event"),
        basis=pl.col("basis").min().over("event"),
    )


def combine(postings: pl.DataFrame) -> pl.DataFrame:
    """One row an event, from postings in date order. The first one gives the labels."""
    return (
        postings.group_by("event", maintain_order=True)
        .agg(
            pl.col(
                "event_id", "cell", *LABELS, "description", "line", "booked_on", "basis"
            ).first(),
            pl.col("gross_loss", "recovery").sum(),
            rows=pl.len(),
        )
        .with_columns(date=pl.min_horizontal("basis", "booked_on"))
    )


def repeat_warnings(postings: pl.DataFrame, settings: LossSettings) -> list[ResultWarning]:
    """Warnings about ids that occur more than once."""
    own = postings.filter(~pl.col("appended"))
    repeated = own.filter(pl.col("event").is_duplicated()).sort("line", maintain_order=True)
    if repeated.is_empty():
        return []
    content = pl.struct("date", "cell", "gross_loss", "recovery")
    events = repeated.group_by("event", maintain_order=True).agg(
        pl.col("event_id").first(),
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
        warnings += _unlikely_ids(own, repeated)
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


def _unlikely_ids(postings: pl.DataFrame, repeated: pl.DataFrame) -> list[ResultWarning]:
    """A placeholder, or a number that starts anew each year, joins losses that are not one."""
    day, size = pl.col("date"), pl.col("gross_loss").sum().cast(pl.Float64)
    events = (
        repeated.filter(pl.col("gross_loss") > 0, day.is_not_null())
        .group_by("event_id")
        .agg(
            rows=pl.len(),
            years=day.dt.year().n_unique(),
            first=day.min(),
            last=day.max(),
            size=size,
        )
        .sort("size", "event_id", descending=True)
    )
    yearly = events.filter(pl.col("years") > 1)
    if yearly.height >= max(2, postings["event"].n_unique() / 2) and (
        5 * yearly["years"].sum() >= 4 * yearly["rows"].sum()
    ):
        message = (
            f"{count(yearly.height, 'event id')} ({listing(yearly['event_id'], 3)}) come back in "
            "other years, as if the numbering started anew each year, and their rows were added up "
            'as one loss each. Under [losses], repeated_ids = "by_year" keeps the years apart, and '
            '"sum" confirms the adding.'
        )
        return [ResultWarning(code="ids_restart", message=message, level="critical")]
    days = (pl.col("last") - pl.col("first")).dt.total_days()
    joined = events.filter(pl.col("rows") >= _LONG_LIVED_ROWS, days >= _LONG_LIVED_DAYS)
    if joined.is_empty():
        return []
    name, rows, _, first, last, total = joined.row(0)
    is_largest = total >= postings.group_by("event").agg(size)["gross_loss"].max()
    message = (
        f"The id '{name}' joins {rows:,} rows over {round((last - first).days / 30.44)} months, "
        f"from {first} to {last}, into one loss of {amount(total)}{', the largest' * is_largest}"
        f"{f'; {joined.height - 1:,} more ids do the like' * (joined.height > 1)}. If they are "
        'different losses, set repeated_ids = "separate" under [losses]; "sum" confirms the adding.'
    )
    return [
        ResultWarning(
            code="id_joins_years", message=message, level="critical" if is_largest else "warning"
        )
    ]
