"""What an entry does to the ledger's events, by count and by amount."""

import polars as pl

from opcap.core.wording import amount, count, listing
from opcap.runs.store.deliveries import Changes, Effect, EventMovement, Movement
from opcap.runs.store.ledger.postings import RECORD

_CHANGES = ("added", "restated", "retired")
_AMOUNTS = ("gross_before", "gross_after", "recovered_before", "recovered_after")
# An event is not restated by its place in the file, or by a column that no figure depends on.
_CONTENT = [name for name in RECORD if name not in ("line", "other", "original_amount")]
_NAMED = 3


def events_of(postings: pl.DataFrame, latest: bool) -> pl.DataFrame:
    """One row an event. With `latest`, a repeated id updates its earlier rows and does not add."""
    rows = postings.sort("date", "appended", "line").with_columns(
        counts=pl.col("appended") | pl.struct("event", "appended").is_last_distinct()
        if latest
        else pl.lit(True),
        content=pl.struct(_CONTENT).hash() // 2**24,
    )

    def added_up(money: pl.Expr) -> pl.Expr:
        return pl.when("counts").then(money).sum()

    return rows.group_by("event").agg(
        pl.col("event_id", "date", "business_line", "event_type").first(),
        pl.col("content").sum(),
        gross=added_up(pl.col("gross_loss")),
        recovered=added_up(pl.col("recovery") + pl.col("insurance_recovery")),
        has_loss=(pl.col("gross_loss") != 0).any(),
        appended=pl.col("appended").any(),
    )


def compare(before: pl.DataFrame, after: pl.DataFrame, latest: bool) -> pl.DataFrame:
    """Each event of either side with its `change`, and each column `_before` and `_after`."""
    sides = [
        events_of(rows, latest).select("event", pl.exclude("event").name.suffix(suffix))
        for rows, suffix in ((before, "_before"), (after, "_after"))
    ]
    change = (
        pl.when(pl.col("content_before").is_null())
        .then(pl.lit("added"))
        .when(pl.col("content_after").is_null())
        .then(pl.lit("retired"))
        .when(pl.col("content_before") != pl.col("content_after"))
        .then(pl.lit("restated"))
        .otherwise(pl.lit("unchanged"))
    )
    return (
        sides[0]
        .join(sides[1], on="event", how="full", coalesce=True)
        .with_columns(
            pl.col(*_AMOUNTS).fill_null(0),
            change=change,
            event_id=pl.coalesce("event_id_after", "event_id_before"),
            date=pl.coalesce("date_after", "date_before"),
        )
    )


def count_changes(compared: pl.DataFrame) -> Changes:
    return Changes(**dict(compared["change"].value_counts().rows()))


def effect_of(compared: pl.DataFrame) -> Effect:
    parts = {change: compared.filter(change=change) for change in _CHANGES}
    return Effect(
        **{
            change: Movement(events=part.height, **{x: float(part[x].sum()) for x in _AMOUNTS})
            for change, part in parts.items()
        },
        largest=tuple(event for part in parts.values() for event in largest(part)),
    )


def largest(compared: pl.DataFrame, most: int = _NAMED) -> list[EventMovement]:
    """The events whose amounts moved most."""
    moved = (pl.col("gross_after") - pl.col("gross_before")).abs()
    moved += (pl.col("recovered_after") - pl.col("recovered_before")).abs()
    rows = compared.sort(moved, "event", descending=[True, False]).head(most)
    return [EventMovement(**row) for row in rows.iter_rows(named=True)]


def in_words(effect: Effect) -> str:
    """Such as '2 events added (gross 9,000), 1 event restated (gross 50 to 60)'."""
    added, restated, retired = effect.added, effect.restated, effect.retired
    moved = " to ".join(dict.fromkeys(map(amount, (restated.gross_before, restated.gross_after))))
    parts = [
        (added, "added", amount(added.gross_after)),
        (restated, "restated", moved),
        (retired, "retired", amount(retired.gross_before)),
    ]
    words = [
        f"{count(x.events, 'event')} {verb} (gross {sums})" for x, verb, sums in parts if x.events
    ]
    return ", ".join(words) or "no event changed"


def in_full(effect: Effect) -> str:
    """The same as a sentence, and then the largest events."""
    named = listing((f"{each.name} ({each.change})" for each in effect.largest), most=3 * _NAMED)
    return f"{in_words(effect)}." + f" The largest: {named}." * bool(named)
