"""Annual losses as Basel III counts them, which is not how the loss model does."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from opcap.settings.formulas import FormulaSettings

NET = pl.col("gross_loss") - pl.col("recovery") - pl.col("insurance_recovery")


@dataclass(frozen=True)
class LossHistory:
    """`postings` are the rows of `opcap.losses.bookings.Bookings`, up to `end`."""

    postings: pl.DataFrame
    complete_years: range  # as the postings show them
    years: float  # the length of the loss model's window, its part years included
    currency: str | None = None
    collection_threshold: float | None = None
    end: date | None = None

    def years_used(self, settings: FormulaSettings) -> range:
        first = settings.first_loss_year or self.complete_years.start
        stop = min(self.complete_years.stop, (settings.last_year or self.complete_years.stop) + 1)
        return range(max(first, stop - settings.loss_years), stop)


@dataclass(frozen=True)
class AnnualLosses:
    """Each figure is by year. An event is counted once, in the first year that it has a posting."""

    threshold: float
    years: tuple[int, ...]
    net: tuple[float, ...]
    events: tuple[int, ...]
    excluded: tuple[float, ...]
    exclusions: tuple[int, ...]
    after_exclusions: tuple[float, ...]

    @property
    def mean(self) -> float:
        return sum(self.after_exclusions) / len(self.years)


def counted_postings(
    postings: pl.DataFrame, years: Sequence[int], threshold: float, excluded: Collection[str] = ()
) -> pl.DataFrame:
    """The postings of `years` that count, with their `net` loss and whether they are `excluded`.

    Net is gross less all recoveries. An event counts if its postings in `years` come to the
    threshold or more (CRR Article 319), unless it lies in credit risk's capital (Article 317).
    """
    return (
        postings.filter(pl.col("year").is_in(list(years)), ~pl.col("credit_boundary"))
        .with_columns(net=NET, excluded=is_named(excluded))
        # In decimals, so that a loss of exactly the threshold is never lost to rounding.
        .filter(pl.col("net").sum().over("event") >= Decimal(f"{threshold:.10f}"))
    )


def annual_losses(
    postings: pl.DataFrame, years: Sequence[int], threshold: float, excluded: Collection[str] = ()
) -> AnnualLosses:
    """Net losses, in money, with each posting in its own accounting year (OPE25)."""
    first = pl.col("year") == pl.col("year").min().over("event")
    first_excluded = pl.col("year") == pl.col("year").min().over("event", "excluded")
    counted = counted_postings(postings, years, threshold, excluded).with_columns(
        opens=first, opens_exclusion=first_excluded & pl.col("excluded")
    )
    sums = counted.group_by("year").agg(
        net=pl.col("net").sum(),
        events=pl.col("event").filter("opens").n_unique(),
        excluded=pl.col("net").filter("excluded").sum(),
        exclusions=pl.col("event").filter("opens_exclusion").n_unique(),
        after_exclusions=pl.col("net").filter(~pl.col("excluded")).sum(),
    )
    by_year = sums.rows_by_key("year", named=True, unique=True)

    def column(name: str, kind: type) -> tuple:
        return tuple(kind(by_year[year][name] if year in by_year else 0) for year in years)

    return AnnualLosses(
        threshold=threshold,
        years=tuple(years),
        net=column("net", float),
        events=column("events", int),
        excluded=column("excluded", float),
        exclusions=column("exclusions", int),
        after_exclusions=column("after_exclusions", float),
    )


def is_named(ids: Collection[str]) -> pl.Expr:
    """Whether a posting's own id, or that of its root event, is among these."""
    # An event without an id can be named by its key in the ledger.
    return pl.any_horizontal(pl.col("event_id", "root_id", "member").is_in(list(ids))).fill_null(
        False
    )
