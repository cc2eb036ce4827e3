"""From a file's rows to the daily log returns that the models see."""

import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from opcap.core.arrays import Floats
from opcap.core.errors import InputError
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import count, listing, percent
from opcap.market.requirement import TRAFFIC_LIGHT_DAYS
from opcap.market.results import SeriesSummary, Suspect
from opcap.market.series.suspects import find_suspects, robust_sd
from opcap.market.series.warnings import (
    BELIEVABLE_SD,
    rows_left_out,
    series_warnings,
    suspect_warnings,
)
from opcap.settings.market import SeriesChoice

PER_DECIMAL = {"decimal": 1.0, "percent": 100.0}
# Returns are rounded to this step, about 1e-12, so that percent, decimals and prices give the very
# same numbers: a last-bit difference could otherwise send a search to another peak.
_GRID = 2.0**-40


@dataclass(frozen=True)
class Prices:
    """The accepted rows of a file: `line`, `date`, and `price` or `period_return`."""

    file: str
    rows: pl.DataFrame
    rows_read: int
    rows_quarantined: int
    warnings: tuple[ResultWarning, ...] = ()


class ReturnSeries(Result):
    summary: SeriesSummary
    dates: tuple[datetime.date, ...] | None
    lines: tuple[int, ...]
    returns: tuple[float, ...]  # decimal log returns, oldest first
    closes: tuple[float, ...] | None = None  # of the same days, for a file of prices
    warnings: tuple[ResultWarning, ...]

    def array(self) -> Floats:
        return np.array(self.returns)

    def place(self, day: int) -> str:
        return str(self.dates[day]) if self.dates else f"line {self.lines[day]}"


def return_series(
    prices: Prices, choice: SeriesChoice, window: int, until: datetime.date | None = None
) -> ReturnSeries:
    """The returns up to `until`. There must be enough to backtest after the first `window`."""
    file, rows = prices.file, prices.rows
    dated = rows["date"].null_count() == 0
    from_prices = rows["price"].null_count() == 0
    rows = rows.sort("date" if dated else "line")
    warnings = list(_check_named_rows(rows, choice, file, dated))

    known = rows.filter(pl.col("date") <= until) if until and dated else rows
    kept = known.filter(~_excluded(choice))
    unit = choice.returns_unit or "decimal"
    if from_prices:
        days = kept.with_columns(value=pl.col("price").log().diff()).slice(1)
    else:
        decimal = pl.col("period_return") / PER_DECIMAL[unit]
        days = kept.with_columns(
            value=decimal.log1p() if choice.returns_kind == "simple" else decimal
        )
    days = days.filter(~_dated(choice.rebased), ~pl.col("line").is_in(list(choice.rebased_lines)))
    returns = np.round(days["value"].to_numpy() / _GRID) * _GRID
    _check_length(returns, window, file, until if len(known) < len(rows) else None)
    if not from_prices and robust_sd(returns) > BELIEVABLE_SD[1]:
        raise InputError(
            f"{file}: read as {unit} returns, a typical daily move is "
            f"{percent(robust_sd(returns), 0)}, which no market shows. Check returns_unit and "
            "columns under [market]."
        )

    dates = tuple(days["date"]) if dated else None
    lines = tuple(days["line"])
    summary = SeriesSummary(
        file=file,
        source="prices" if from_prices else "returns",
        unit=unit,
        rows_read=prices.rows_read,
        rows_quarantined=prices.rows_quarantined,
        rows_after_as_of=len(rows) - len(known),
        rows_excluded=len(known) - len(kept),
        rows_used=len(kept),
        returns=returns.size,
        first_date=dates[0] if dates else None,
        last_date=dates[-1] if dates else None,
        suspects=tuple(_suspects(returns, days, choice)),
    )
    warnings += rows_left_out(summary, len(kept) - from_prices - len(days), until)
    warnings += suspect_warnings(summary, lines, dates)
    warnings += series_warnings(summary, returns, kept["date"] if dated else None)
    return ReturnSeries(
        summary=summary,
        dates=dates,
        lines=lines,
        returns=tuple(returns.tolist()),
        closes=tuple(days["price"]) if from_prices else None,
        warnings=(*prices.warnings, *warnings),
    )


def _dated(days: tuple[datetime.date, ...]) -> pl.Expr:
    return pl.col("date").is_in(list(days)).fill_null(False) if days else pl.col("line") < 0


def _excluded(choice: SeriesChoice) -> pl.Expr:
    return pl.any_horizontal(
        _dated(choice.exclude),
        pl.col("line").is_in(list(choice.exclude_lines)),
        *(pl.col("date").is_between(span.first, span.last) for span in choice.exclude_ranges),
    )


def _check_named_rows(
    rows: pl.DataFrame, choice: SeriesChoice, file: str, dated: bool
) -> Iterator[ResultWarning]:
    """A setting that names no row is most likely a slip, which leaves the bad price in."""
    if not dated and (
        choice.exclude or choice.exclude_ranges or choice.rebased or choice.confirmed
    ):
        raise InputError(
            f"{file} has no dates, so [market] cannot name its rows by date. Use `exclude_lines`, "
            "`rebased_lines` or `confirmed_lines`."
        )
    dates, known = set(rows["date"]), {*rows["date"], *rows["line"]}
    unmatched: dict[str, Sequence[object]] = {
        **{
            setting: [row for row in getattr(choice, setting) if row not in known]
            for name in ("exclude", "rebased", "confirmed")
            for setting in (name, f"{name}_lines")
        },
        "exclude_ranges": [
            f"{span.first} to {span.last}"
            for span in choice.exclude_ranges
            if not any(span.first <= day <= span.last for day in dates)
        ],
    }
    for setting, names in unmatched.items():
        if names:
            yield ResultWarning(
                code="market_setting_unmatched",
                message=f"[market] {setting} names {listing(names)}, but {file} has no such "
                "valid row, so that entry has no effect. Correct it or remove it.",
            )


def _check_length(returns: Floats, window: int, file: str, until: datetime.date | None) -> None:
    needed, room = window + TRAFFIC_LIGHT_DAYS, returns.size - TRAFFIC_LIGHT_DAYS
    if returns.size < needed:
        shorter = f", or set [market] window to {room} or less" if room >= 100 else ""
        raise InputError(
            f"{file} gives {count(returns.size, 'daily return')}"
            f"{f' up to {until}' if until else ''}, but {needed:,} days of returns are needed "
            f"({needed + 1:,} prices): {window:,} to fit the models and {TRAFFIC_LIGHT_DAYS} to "
            f"backtest them. Add {count(needed - returns.size, 'more day')}{shorter}."
        )
    if np.ptp(returns) <= 4 * _GRID:
        raise InputError(
            f"Every return in {file} is the same, so there is no risk to measure. Check that "
            "[market] columns names the right column."
        )


def _suspects(returns: Floats, days: pl.DataFrame, choice: SeriesChoice) -> Iterator[Suspect]:
    for kind, first, last in find_suspects(returns):
        yield Suspect(
            kind=kind,
            date=days["date"][first],
            line=days["line"][first],
            last_date=days["date"][last],
            last_line=days["line"][last],
            change=math.expm1(min(returns[first], 700)),
            confirmed=days["date"][first] in choice.confirmed
            or days["line"][first] in choice.confirmed_lines,
        )
