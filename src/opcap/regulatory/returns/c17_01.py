"""C 17.01: losses and recoveries by business line and event type, and the events behind them."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from opcap.regulatory.returns.entries import MONEY, exact
from opcap.regulatory.returns.layout import COLUMNS, ROWS, Row

_LARGEST = {"largest": 1, "five_largest": 5}


def figures(entries: pl.DataFrame, euro: float | None) -> Iterator[tuple[Row, str, int | float]]:
    """Each row and column with its count or amount. Totals are computed afresh, never added."""
    for by_line in (True, False):
        parts = entries if by_line else whole_events(entries)
        rows = [
            row for row in ROWS.values() if bool(row.line) == by_line and (euro or not row.band)
        ]
        measures = {_name(row): _statistic(row, euro or 1) for row in rows}
        found: dict[tuple[str, str], dict[str, Any]] = {}
        for typed in (True, False):
            keys = parts.with_columns(
                line=pl.col("business_line").fill_null("?") if by_line else pl.lit(""),
                kind=pl.col("event_type").fill_null("?") if typed else pl.lit(""),
            )
            sums = keys.group_by("line", "kind").agg(**measures)
            found |= sums.rows_by_key(["line", "kind"], named=True, unique=True)
        for row in rows:
            for column, kind in COLUMNS.items():
                value = found.get((row.line or "", kind or ""), {}).get(_name(row), 0)
                yield row, column, int(value) if row.statistic == "count" else float(value)


def events_behind(entries: pl.DataFrame, row: Row, column: str, euro: float) -> pl.DataFrame:
    """The entries that make one figure, largest first, each with the `value` that it brings."""
    parts = entries.filter(business_line=row.line) if row.line else whole_events(entries)
    if kind := COLUMNS[column]:
        parts = parts.filter(event_type=kind)
    chosen = parts.filter(_belongs(row, euro)).with_columns(value=_value(row))
    ranked = chosen.sort(pl.col("value").abs(), descending=True, maintain_order=True)
    return ranked.head(_LARGEST.get(row.statistic, ranked.height))


def whole_events(entries: pl.DataFrame) -> pl.DataFrame:
    return entries.group_by("event", maintain_order=True).agg(
        pl.col("event_id", "date", "event_type", "status", "description").first(),
        pl.col("amount", *MONEY[1:]).sum(),
        business_line=pl.col("business_line").str.join("; "),
        counts=True,
    )


def _belongs(row: Row, euro: float) -> pl.Expr:
    amount, new = pl.col("amount"), pl.col("status") == "new"
    belongs = {
        "new": new & pl.col("counts"),
        "adjusted": ~new & (amount != 0),
        "up": ~new & (amount > 0),
        "down": ~new & (amount < 0),
        "losses": amount > 0,
    }.get(row.subject, _value(row) != 0)
    if row.band:
        low, high = row.band
        belongs &= amount >= exact(low * euro)
        belongs &= amount < exact(high * euro) if math.isfinite(high) else True
    return belongs


def _value(row: Row) -> pl.Expr:
    return pl.col(row.subject if row.subject in MONEY else "amount")


def _statistic(row: Row, euro: float) -> pl.Expr:
    if row.statistic == "count":
        return _belongs(row, euro).sum()
    values = _value(row).filter(_belongs(row, euro))
    if row.statistic in _LARGEST:
        values = values.sort(descending=True).head(_LARGEST[row.statistic])
    return values.sum()


def _name(row: Row) -> str:
    """The same for the rows of every line that hold the same measure."""
    return f"{row.subject} {row.statistic} {row.band}"
