"""What a user should know about a series of returns, with the setting that mends it."""

import datetime
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import polars as pl

from opcap.core.arrays import Floats
from opcap.core.results import Level, ResultWarning
from opcap.core.wording import count, listing, percent
from opcap.market.results import SeriesSummary, Suspect
from opcap.market.series.suspects import robust_sd

BELIEVABLE_SD = (2e-4, 0.15)
_LONGEST_CLOSURE = 14
_STALE_RUNS_SHOWN = 3
_LASTING = {
    "jump": "Such a move may be real, or a dividend or split that the prices are not adjusted for",
    "dividend": "Falls at such even intervals suggest dividends that the prices are not adjusted "
    "for, which are no loss to the holder",
}


def suspect_warnings(
    summary: SeriesSummary, lines: tuple[int, ...], dates: tuple[datetime.date, ...] | None
) -> Iterator[ResultWarning]:
    """One for each suspect. Lasting jumps share one, as do stale runs after the first few."""
    later = [each for each in summary.suspects if each.kind == "stale"][_STALE_RUNS_SHOWN:]
    for suspect in summary.suspects:
        if suspect not in later and suspect.kind not in _LASTING:
            yield _suspect_warning(suspect, summary, lines, dates)
    for kind, confirmed in product(_LASTING, (False, True)):
        alike = [s for s in summary.suspects if (s.kind, s.confirmed) == (kind, confirmed)]
        if alike:
            yield _lasting_warning(alike, summary.file)
    if later:
        places = listing(each.date or f"line {each.line}" for each in later)
        yield ResultWarning(
            code="suspect_price_stale",
            message=f"{summary.file}: the price stands still in {count(len(later), 'more run')} of "
            f"days, from {places}.",
        )


def _suspect_warning(
    suspect: Suspect,
    summary: SeriesSummary,
    lines: tuple[int, ...],
    dates: tuple[datetime.date, ...] | None,
) -> ResultWarning:
    first, last = lines.index(suspect.line), lines.index(suspect.last_line)
    days = last - first + 1
    place, move = _place(suspect), _move(suspect)
    finding = {
        "reversal": f"{move} and comes back {'the next day' if days == 1 else f'after {days} days'}"
        ". That may be a real move and its rebound, or a slip in the data",
        "rebase": f"{move} and does not come back. That may be a real move, or a rebased "
        "index or a split",
        "latest": f"{move}, too recently to tell whether it will last",
        "stale": f"does not move for {days} days from {place}, which looks like a stale quote",
    }[suspect.kind]
    # A wrong price spoils two returns. Where the file holds returns, both have to go.
    last += suspect.kind == "reversal" and summary.source == "returns"
    if suspect.kind == "rebase":
        fix = _setting("rebased", [suspect])
    elif not dates:
        fix = f"exclude_lines = {list(lines[first : last + 1])}"
    elif last - first < 2:
        fix = f"exclude = [{', '.join(map(str, dates[first : last + 1]))}]"
    else:
        fix = f"exclude_ranges = [{{ first = {dates[first]}, last = {dates[last]} }}]"
    level: Level = "warning" if suspect.kind == "stale" else "critical"
    return _warning([suspect], f"{summary.file}: the price {finding}.", f"set `{fix}`", level)


def _lasting_warning(suspects: Sequence[Suspect], file: str) -> ResultWarning:
    kind = suspects[0].kind
    finding = (
        f"{file}: the price moves far more than usual, and does not come back: it "
        f"{listing(map(_move, suspects))}. {_LASTING[kind]}."
    )
    fix = f"use adjusted prices, or set `{_setting('rebased', suspects)}`"
    return _warning(suspects, finding, fix, "critical" if kind == "dividend" else "warning")


def _warning(suspects: Sequence[Suspect], finding: str, fix: str, level: Level) -> ResultWarning:
    advice = (
        "The models use the prices as they stand. If they are right, set "
        f"`{_setting('confirmed', suspects)}` under [market]; if not, {fix}."
    )
    if suspects[0].confirmed:
        advice, level = "The settings confirm that the prices are right.", "note"
    code = f"suspect_price_{suspects[0].kind}"
    return ResultWarning(code=code, message=f"{finding} {advice}", level=level)


def _setting(name: str, suspects: Sequence[Suspect]) -> str:
    rows = ", ".join(str(each.date or each.line) for each in suspects)
    return f"{name}{'' if suspects[0].date else '_lines'} = [{rows}]"


def _place(suspect: Suspect) -> str:
    return f"{suspect.date} (line {suspect.line})" if suspect.date else f"line {suspect.line}"


def _move(suspect: Suspect) -> str:
    direction = "rises" if suspect.change > 0 else "falls"
    return f"{direction} {percent(abs(suspect.change))} on {_place(suspect)}"


def rows_left_out(
    summary: SeriesSummary, rebased: int, until: datetime.date | None
) -> Iterator[ResultWarning]:
    left_out = {
        "market_after_as_of": (summary.rows_after_as_of, "row", f"after {until}"),
        "market_excluded": (summary.rows_excluded, "row", "that the settings exclude"),
        "market_rebased": (rebased, "return", "across a change of base"),
    }
    for code, (number, noun, which) in left_out.items():
        if number:
            message = f"{summary.file}: left out {count(number, noun)} {which}."
            yield ResultWarning(code=code, message=message, level="note")
    if summary.last_date is None:
        uncut = f", and none can be cut off at {until}" if until else ""
        yield ResultWarning(
            code="market_no_dates",
            message=f"{summary.file} has no dates. Its rows are taken as trading days with the "
            f"oldest first{uncut}.",
            level="warning" if until else "note",
        )
    elif until and (until - summary.last_date).days > _LONGEST_CLOSURE:
        yield ResultWarning(
            code="market_ends_early",
            message=f"{summary.file} ends on {summary.last_date}, well before {until}. The MCR is "
            "that of the earlier date.",
        )


def series_warnings(
    summary: SeriesSummary, returns: Floats, dates: pl.Series | None
) -> Iterator[ResultWarning]:
    typical = robust_sd(returns)
    if not BELIEVABLE_SD[0] < typical < BELIEVABLE_SD[1]:
        setting = "returns_unit" if summary.source == "returns" else "columns"
        yield ResultWarning(
            code="market_unit_doubtful",
            message=f"{summary.file}: a typical daily move is {percent(typical, 3)}, which few "
            f"markets show. Check [market] {setting}.",
            level="critical" if typical > BELIEVABLE_SD[0] else "warning",
        )
    if (unchanged := float((returns == 0).mean())) > 0.1:
        yield ResultWarning(
            code="market_many_zeros",
            message=f"{summary.file}: the price does not move on {percent(unchanged, 0)} of days. "
            "If those are weekends or holidays, remove them: they distort every model.",
            level="critical" if unchanged > 0.25 else "warning",
        )
    if dates is None:
        return
    gaps = dates.diff().dt.total_days().to_numpy()[1:]
    if np.median(gaps) > 4:
        yield ResultWarning(
            code="market_not_daily",
            message=f"{summary.file}: rows are usually {np.median(gaps):.0f} days apart. The "
            "horizon, the traffic light and the MCR count each row as one trading day.",
            level="critical",
        )
    elif resumed := dates[1:].filter(pl.Series(gaps > _LONGEST_CLOSURE)).to_list():
        yield ResultWarning(
            code="market_gap",
            message=f"{summary.file}: more than {_LONGEST_CLOSURE} days are missing before "
            f"{listing(resumed)}. The return of each such row counts as one day's.",
        )
