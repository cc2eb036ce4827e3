"""From a file's rows to the daily log returns that the models see."""

import datetime
import math
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from opcap.arrays import Floats
from opcap.errors import DataRejected, InputError
from opcap.market.requirement import TRAFFIC_LIGHT_DAYS
from opcap.market.results import SeriesSummary, Suspect
from opcap.market.suspects import find_suspects
from opcap.results import Notice, Result
from opcap.settings.market import SeriesChoice
from opcap.validation.checked import Checked
from opcap.wording import count, listing, percent

PER_DECIMAL = {"decimal": 1.0, "percent": 100.0}
# Returns are rounded to this step, about 1e-12, so that percent, decimals and prices give the very
# same numbers: a last-bit difference could otherwise send a search to another peak.
_GRID = 2.0**-40
_LONGEST_CLOSURE = 14
_BELIEVABLE_SD = (2e-4, 0.15)


class ReturnSeries(Result):
    summary: SeriesSummary
    dates: tuple[datetime.date, ...] | None
    lines: tuple[int, ...]
    returns: tuple[float, ...]  # decimal log returns, oldest first
    warnings: tuple[Notice, ...]

    def array(self) -> Floats:
        return np.array(self.returns)

    def place(self, day: int) -> str:
        return str(self.dates[day]) if self.dates else f"line {self.lines[day]}"


def return_series(
    prices: Checked, choice: SeriesChoice, window: int, until: datetime.date | None = None
) -> ReturnSeries:
    """The returns up to `until`. There must be enough to backtest after the first `window`."""
    if prices.report.rejection:
        raise DataRejected(prices.report.rejection)
    file, rows = prices.report.file, prices.rows
    dated = rows["date"].null_count() == 0
    from_prices = rows["price"].null_count() == 0
    rows = rows.sort("date" if dated else "line")
    notices = list(_check_named_rows(rows, choice, file, dated))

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

    dates = tuple(days["date"]) if dated else None
    lines = tuple(days["line"])
    summary = SeriesSummary(
        file=file,
        source="prices" if from_prices else "returns",
        unit=unit,
        rows_read=prices.report.rows_read,
        rows_quarantined=prices.report.rows_quarantined,
        rows_after_as_of=len(rows) - len(known),
        rows_excluded=len(known) - len(kept),
        rows_used=len(kept),
        returns=returns.size,
        first_date=dates[0] if dates else None,
        last_date=dates[-1] if dates else None,
        suspects=tuple(_suspects(returns, days, choice)),
    )
    notices += _accounting(summary, len(kept) - from_prices - len(days), until)
    notices += [_suspect_notice(each, summary, lines, dates) for each in summary.suspects]
    notices += _doubts(summary, returns, kept["date"] if dated else None)
    return ReturnSeries(
        summary=summary,
        dates=dates,
        lines=lines,
        returns=tuple(returns.tolist()),
        warnings=(*prices.report.warnings, *notices),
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
) -> Iterator[Notice]:
    """A setting that names no row is most likely a slip, which leaves the bad price in."""
    if not dated and (
        choice.exclude or choice.exclude_ranges or choice.rebased or choice.confirmed
    ):
        raise InputError(
            f"{file} has no dates, so [market] cannot name its rows by date. Use `exclude_lines` "
            "or `rebased_lines`."
        )
    dates, lines = set(rows["date"]), set(rows["line"])
    unmatched: dict[str, Sequence[object]] = {
        "exclude": [day for day in choice.exclude if day not in dates],
        "rebased": [day for day in choice.rebased if day not in dates],
        "confirmed": [day for day in choice.confirmed if day not in dates],
        "exclude_lines": [line for line in choice.exclude_lines if line not in lines],
        "rebased_lines": [line for line in choice.rebased_lines if line not in lines],
        "exclude_ranges": [
            f"{span.first} to {span.last}"
            for span in choice.exclude_ranges
            if not any(span.first <= day <= span.last for day in dates)
        ],
    }
    for setting, names in unmatched.items():
        if names:
            yield Notice(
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
            confirmed=days["date"][first] in choice.confirmed,
        )


def _suspect_notice(
    suspect: Suspect,
    summary: SeriesSummary,
    lines: tuple[int, ...],
    dates: tuple[datetime.date, ...] | None,
) -> Notice:
    first, last = lines.index(suspect.line), lines.index(suspect.last_line)
    days = last - first + 1
    place = f"{suspect.date} (line {suspect.line})" if dates else f"line {suspect.line}"
    move = f"{'rises' if suspect.change > 0 else 'falls'} {percent(abs(suspect.change))} on {place}"
    finding = {
        "reversal": f"{move} and comes back {'the next day' if days == 1 else f'after {days} days'}"
        ", which looks like a wrong entry",
        "rebase": f"{move} and does not come back, which looks like a rebased index or a split",
        "stale": f"does not move for {days} days from {place}, which looks like a stale quote",
    }[suspect.kind]
    # A wrong price spoils two returns. Where the file holds returns, both have to go.
    last += suspect.kind == "reversal" and summary.source == "returns"
    if suspect.kind == "rebase":
        fix = f"rebased = [{dates[first]}]" if dates else f"rebased_lines = [{suspect.line}]"
    elif not dates:
        fix = f"exclude_lines = {list(lines[first : last + 1])}"
    elif last - first < 2:
        fix = f"exclude = [{', '.join(map(str, dates[first : last + 1]))}]"
    else:
        fix = f"exclude_ranges = [{{ first = {dates[first]}, last = {dates[last]} }}]"
    advice = f"The models use it as it stands. To leave it out, set `{fix}` under [market]"
    advice += f"; if it is real, set `confirmed = [{suspect.date}]`." if dates else "."
    return Notice(
        code=f"suspect_price_{suspect.kind}",
        message=f"{summary.file}: the price {finding}. "
        + ("The settings confirm that it is real." if suspect.confirmed else advice),
        level="note" if suspect.confirmed else "warning" if suspect.kind == "stale" else "critical",
    )


def _accounting(
    summary: SeriesSummary, rebased: int, until: datetime.date | None
) -> Iterator[Notice]:
    left_out = {
        "market_after_as_of": (summary.rows_after_as_of, "row", f"after {until}"),
        "market_excluded": (summary.rows_excluded, "row", "that the settings exclude"),
        "market_rebased": (rebased, "return", "across a change of base"),
    }
    for code, (number, noun, which) in left_out.items():
        if number:
            message = f"{summary.file}: left out {count(number, noun)} {which}."
            yield Notice(code=code, message=message, level="note")
    if summary.last_date is None:
        uncut = f", and none can be cut off at {until}" if until else ""
        yield Notice(
            code="market_no_dates",
            message=f"{summary.file} has no dates. Its rows are taken as trading days with the "
            f"oldest first{uncut}.",
            level="warning" if until else "note",
        )
    elif until and (until - summary.last_date).days > _LONGEST_CLOSURE:
        yield Notice(
            code="market_ends_early",
            message=f"{summary.file} ends on {summary.last_date}, well before {until}. The MCR is "
            "that of the earlier date.",
        )


def _doubts(summary: SeriesSummary, returns: Floats, dates: pl.Series | None) -> Iterator[Notice]:
    # From the median, so that one wrong price does not pass for a wrong unit.
    typical = 1.4826 * float(np.median(np.abs(returns[returns != 0])))
    if not _BELIEVABLE_SD[0] < typical < _BELIEVABLE_SD[1]:
        setting = "returns_unit" if summary.source == "returns" else "columns"
        yield Notice(
            code="market_unit_doubtful",
            message=f"{summary.file}: a typical daily move is {percent(typical, 3)}, which few "
            f"markets show. Check [market] {setting}.",
            level="critical" if typical > _BELIEVABLE_SD[0] else "warning",
        )
    if (unchanged := float((returns == 0).mean())) > 0.1:
        yield Notice(
            code="market_many_zeros",
            message=f"{summary.file}: the price does not move on {percent(unchanged, 0)} of days. "
            "If those are weekends or holidays, remove them: they distort every model.",
        )
    if dates is None:
        return
    gaps = dates.diff().dt.total_days().to_numpy()[1:]
    if np.median(gaps) > 4:
        yield Notice(
            code="market_not_daily",
            message=f"{summary.file}: rows are usually {np.median(gaps):.0f} days apart. The "
            "horizon, the traffic light and the MCR count each row as one trading day.",
            level="critical",
        )
    elif resumed := dates[1:].filter(pl.Series(gaps > _LONGEST_CLOSURE)).to_list():
        yield Notice(
            code="market_gap",
            message=f"{summary.file}: more than {_LONGEST_CLOSURE} days are missing before "
            f"{listing(resumed)}. The return of each such row counts as one day's.",
        )
