"""Annual losses as Basel III counts them, which is not how the loss model does."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

_ID_PREFIX = "id:"


@dataclass(frozen=True)
class LossHistory:
    postings: pl.DataFrame  # event, year, gross_loss, recovery, insurance_recovery
    complete_years: range
    years: float  # the length of the window, its part years included
    currency: str | None = None
    collection_threshold: float | None = None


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


def annual_losses(
    postings: pl.DataFrame, years: Sequence[int], threshold: float, excluded: Collection[str] = ()
) -> AnnualLosses:
    """Gross loss less all recoveries, in money, each posting in its own accounting year (OPE25).

    An event counts if its postings in `years` come to the threshold or more.
    """
    net = pl.col("gross_loss") - pl.col("recovery").fill_null(0)
    counted = (
        postings.filter(pl.col("year").is_in(list(years)))
        .select("event", "year", net=net - pl.col("insurance_recovery").fill_null(0))
        # In decimals, so that a loss of exactly the threshold is never lost to rounding.
        .filter(pl.col("net").sum().over("event") >= Decimal(f"{threshold:.10f}"))
        .with_columns(
            opens=pl.col("event").is_first_distinct().over(order_by="year"),
            out=_ids().is_in(list(excluded)),
        )
    )
    sums = counted.group_by("year").agg(
        net=pl.col("net").sum(),
        events=pl.col("opens").sum(),
        excluded=pl.col("net").filter("out").sum(),
        exclusions=pl.col("opens").filter("out").sum(),
        after_exclusions=pl.col("net").filter(~pl.col("out")).sum(),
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


def smallest_event(postings: pl.DataFrame) -> float:
    gross = postings.group_by("event").agg(pl.col("gross_loss").sum())
    return float(gross.filter(pl.col("gross_loss") > 0).min()["gross_loss"].item() or 0)


def unknown_events(postings: pl.DataFrame, ids: Collection[str]) -> list[str]:
    known = postings.select(id=_ids()).filter(pl.col("id").is_in(list(ids)))["id"]
    return sorted(set(ids) - set(known))


def _ids() -> pl.Expr:
    return pl.col("event").str.strip_prefix(_ID_PREFIX)
