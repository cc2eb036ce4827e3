"""Which events are modelled, and at what size."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from opcap.core.errors import DataRejected, InputError
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count
from opcap.losses import events
from opcap.losses.exclusions import ExcludedEvent, describe_excluded, excluded_ids
from opcap.losses.thresholds import Collection, collections_of, own_threshold, threshold_gap
from opcap.settings.adjustments import Exclusion
from opcap.settings.losses import LossSettings

_STALE_INDEX = timedelta(days=2 * 366)


@dataclass(frozen=True)
class Selection:
    modelled: pl.DataFrame  # events, each with its size as `booked` and as modelled (`amount`)
    aside: pl.DataFrame  # postings, each with its `reason`
    standing: pl.DataFrame  # the postings up to the end date that no later row replaces
    threshold: float  # above which capital is stated
    collections: tuple[Collection, ...]  # with these, each event has its own `threshold`
    excluded: tuple[ExcludedEvent, ...]
    warnings: list[ResultWarning]


def select(
    postings: pl.DataFrame,
    settings: LossSettings,
    start: date | None,
    end: date | None,
    inflation: pl.DataFrame | None = None,
    exclusions: Sequence[Exclusion] = (),
) -> Selection:
    """Combine postings into events, and set aside those outside the dates or the threshold."""
    postings = events.prepare(postings, settings)
    excluded = excluded_ids(postings, exclusions)
    late = (pl.col("date") > end).fill_null(False) if end else pl.lit(False)
    known = events.mark_superseded(postings.filter(~late), settings)
    standing = known.filter(~pl.col("superseded"))
    warnings = events.repeat_warnings(known, settings)

    sized = events.combine(standing).with_columns(
        booked=events.exact_float(pl.col("gross_loss") - pl.col("recovery"))
    )
    early = (pl.col("date") < start).fill_null(False) if start else pl.lit(False)
    positive = sized.filter(~early, pl.col("booked") > 0)
    if positive.is_empty():
        raise _nothing_to_model(postings, "is positive and within the window")

    threshold, collections = settings.collection_threshold, collections_of(sized, settings)
    if threshold is None and collections:
        threshold = min(each.amount for each in collections)
        message = (
            f"Capital is stated for losses of {amount(threshold)} or more, the lowest of the "
            "thresholds, which also holds wherever none of them applies. `collection_threshold` "
            "under [losses] names another."
        )
        warnings.append(ResultWarning(code="threshold_assumed", message=message, level="note"))
    elif threshold is None:
        threshold = float(positive["booked"].to_numpy().min())
        message = (
            f"No collection threshold is set, so the smallest loss, {threshold:,.15g}, is "
            "taken for it. If smaller losses are recorded only in part, set "
            "`collection_threshold` under [losses]."
        )
        warnings.append(ResultWarning(code="threshold_assumed", message=message, level="note"))

    assumed = settings.collection_threshold is None and not collections
    collected = positive.with_columns(threshold=own_threshold(threshold, collections))
    collected = collected.filter(pl.col("booked") >= pl.col("threshold")).sort("threshold")
    for (own,), part in collected.group_by("threshold", maintain_order=True):
        warnings += threshold_gap(part["booked"].to_numpy(), own, assumed=assumed)

    sized = sized.with_columns(amount="booked")
    if inflation is not None:
        sized, threshold, restated = _restate(sized, positive, inflation, threshold, end)
        collections = tuple(_restated(each, sized.filter(~early)) for each in collections)
        warnings += restated

    sized = sized.with_columns(threshold=own_threshold(threshold, collections)).with_columns(
        reason=pl.when(early)
        .then(pl.lit("before_window"))
        .when(pl.col("booked") < 0)
        .then(pl.lit("negative"))
        .when(pl.col("booked") == 0)
        .then(pl.lit("zero"))
        .when(pl.col("amount") < pl.col("threshold"))
        .then(pl.lit("below_threshold"))
        .when(pl.col("event_id").is_in(list(excluded)))
        .then(pl.lit("excluded"))
    )
    left_out, said = describe_excluded(sized, excluded)
    modelled = sized.filter(pl.col("reason").is_null()).drop(
        "reason", *["threshold"] * (not collections)
    )
    if modelled.is_empty():
        raise _nothing_to_model(postings, f"reaches the threshold of {amount(threshold)}")

    reasons = sized.select("event", "reason").drop_nulls()
    parts = [
        postings.filter(late).with_columns(reason=pl.lit("after_window")),
        known.filter("superseded").with_columns(reason=pl.lit("superseded")),
        standing.join(reasons, on="event", maintain_order="left"),
    ]
    shown = ("line", "event_id", "date", "cell", "gross_loss", "recovery", "reason")
    aside = pl.concat(part.select(shown) for part in parts)
    return Selection(modelled, aside, standing, threshold, collections, left_out, warnings + said)


def _restate(
    sized: pl.DataFrame,
    positive: pl.DataFrame,
    inflation: pl.DataFrame,
    threshold: float,
    end: date | None,
) -> tuple[pl.DataFrame, float, list[ResultWarning]]:
    """Bring amounts to the prices at the window's end.

    A fixed threshold was worth most when prices were lowest. Only losses above that worth were
    collected in every period, so it becomes the threshold.
    """
    if positive["date"].has_nulls():
        raise InputError("losses.inflation: these losses have no dates. Remove the setting.")
    inflation = inflation.sort("start")
    starts, levels = inflation["start"].to_numpy(), inflation["index"].to_numpy()
    days = positive["date"].sort()
    first, last = days[0], end or days[-1]
    if first < inflation["start"][0] or last - inflation["start"][-1] > _STALE_INDEX:
        raise InputError(
            f"losses.inflation: the index runs from {starts[0]} to {starts[-1]}, and the losses "
            f"from {first} to {last}. Extend the index, or narrow the window."
        )

    def factors(dates: pl.Series) -> np.ndarray:
        today = levels[np.searchsorted(starts, np.datetime64(last), side="right") - 1]
        # Dates before the index belong to events that are set aside whatever their size.
        return today / levels[np.maximum(np.searchsorted(starts, dates, side="right") - 1, 0)]

    common = threshold * float(factors(days).max())
    sized = sized.with_columns(amount=pl.col("booked") * factors(sized["date"]))
    newest = min(last, inflation.filter(pl.col("start") <= last)["start"][-1])
    message = (
        f"Losses are restated to the prices of {newest}. In those prices the collection threshold "
        f"was as high as {amount(common)}, so only losses from that size are modelled."
    )
    return sized, common, [ResultWarning(code="inflation_applied", message=message, level="note")]


def _restated(collection: Collection, sized: pl.DataFrame) -> Collection:
    """At the most that it was worth while it held, as the stated threshold is."""
    held = sized.filter(collection.applies, pl.col("booked") > 0)
    factor = (held["amount"] / held["booked"]).to_numpy().max() if held.height else 1.0
    return collection.model_copy(update={"amount": collection.amount * float(factor)})


def _nothing_to_model(postings: pl.DataFrame, condition: str) -> DataRejected:
    return DataRejected(
        f"No loss can be modelled: of {count(postings.height, 'row')}, none {condition}. Check "
        "--as-of, and the amount column, window and `collection_threshold` under [losses]. Losses "
        "must be positive amounts."
    )
