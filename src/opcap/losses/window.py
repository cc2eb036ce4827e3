"""The stretch of time in which losses were collected, which turns a count into a rate."""

import math
from datetime import date
from typing import Literal

import numpy as np

from opcap.core.arrays import Integers
from opcap.core.errors import DataRejected, InputError
from opcap.core.periods import Calendar, quarter_name
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import count
from opcap.settings.losses import LossSettings

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}

_LONG_GAP_MONTHS = 12
# A gap is suspect when the rate elsewhere would have filled it with this many losses.
_SUSPECT_EXPECTED = 12.0
_LEAST_YEARS, _BASEL_YEARS = 3, 5


class Window(Result):
    """Months are numbered as in `opcap.core.periods`, so years are those of the user's calendar."""

    as_of: str
    start: date
    end: date
    first_month: int
    last_month: int

    @property
    def months(self) -> int:
        return self.last_month - self.first_month + 1

    @property
    def month_range(self) -> range:
        return range(self.first_month, self.last_month + 1)

    @property
    def years(self) -> float:
        return self.months / 12

    @property
    def complete_years(self) -> range:
        """The years that the window covers from their first day to their last."""
        return range(-(-self.first_month // 12), (self.last_month + 1) // 12)


def stated_dates(
    settings: LossSettings, calendar: Calendar, as_of: str | None
) -> tuple[date | None, date | None]:
    """The window's first and last day, as far as the user gave them."""
    if start := settings.window_start:
        first = calendar.month_of(start)
        if start != calendar.first_day(first):
            raise InputError(
                f"losses.window_start: {start} is not the first day of a month. "
                f"Use {calendar.first_day(first)} or {calendar.first_day(first + 1)}."
            )
    if end := settings.window_end:
        last = calendar.month_of(end)
        if end != calendar.last_day(last):
            raise InputError(
                f"losses.window_end: {end} is not the last day of a month. "
                f"Use {calendar.last_day(last - 1)} or {calendar.last_day(last)}."
            )
    if as_of:
        end = min(end or date.max, calendar.quarter_end(as_of))
    if start and end and start > end:
        raise InputError(
            f"losses.window_start: {start} is after the window's end, {end}. "
            "Mend it, `window_end` or --as-of."
        )
    return start, end


def find_window(
    months: Integers,
    booked_months: Integers,
    settings: LossSettings,
    calendar: Calendar,
    as_of: str | None,
    period: Literal["month", "quarter", "year"],
) -> tuple[Window, list[ResultWarning]]:
    """The window around the months of the modelled losses, and any warnings about it."""
    start, end = stated_dates(settings, calendar, as_of)
    first = calendar.month_of(start) if start else int(months.min()) // 3 * 3
    last = calendar.month_of(end) if end else int(booked_months.max()) // 3 * 3 + 2
    window = Window(
        as_of=quarter_name(calendar.last_month_of(as_of) if as_of else last),
        start=calendar.first_day(first),
        end=calendar.last_day(last),
        first_month=first,
        last_month=last,
    )
    counts = np.bincount(months - first, minlength=window.months)
    warnings = [
        *_gaps(counts, window, settings, calendar),
        *_incomplete_quarter(np.bincount(booked_months - first, minlength=window.months), window),
        *_short_history(window),
    ]
    if spare := window.months % MONTHS_IN[period]:
        raise InputError(
            f"frequency.period: the window, {window.start} to {window.end}, is no whole number of "
            f"{period}s. Count by month, or set window_start = {calendar.first_day(first + spare)} "
            "under [losses]."
        )
    return window, warnings


def _gaps(
    counts: Integers, window: Window, settings: LossSettings, calendar: Calendar
) -> list[ResultWarning]:
    total = int(counts.sum())
    strays = max(3, total // 50)
    edges = np.flatnonzero(np.diff(np.concatenate([[1], counts > 0, [1]])))
    gaps = [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]
    # Strays open several gaps at once, and none of them may dilute the rate that judges the others.
    filled = counts.size - sum(b - a for a, b in gaps if b - a >= _LONG_GAP_MONTHS)
    suspect = []
    for start, stop in gaps:
        length = stop - start
        months = filled if length >= _LONG_GAP_MONTHS else filled - length
        if total < _SUSPECT_EXPECTED:
            # Too few losses to give a rate, so only a gap longer than the rest is suspect.
            if length >= max(10 * _LONG_GAP_MONTHS, counts.size - length):
                suspect.append((start, stop))
        elif length >= 3 and total * length / months >= _SUSPECT_EXPECTED + math.log(total):
            suspect.append((start, stop))

    warnings = []
    # Nearest the bulk of the losses first, so that the fix that is offered leaves out every stray.
    middle = int(np.searchsorted(np.cumsum(counts), total / 2))
    for start, stop in sorted(suspect, key=lambda gap: abs(gap[0] - middle)):
        before, after = int(counts[:start].sum()), int(counts[stop:].sum())
        opens = calendar.first_day(window.first_month + start)
        closes = calendar.last_day(window.first_month + stop - 1)
        fact = f"No loss is dated from {opens} to {closes} ({count(stop - start, 'month')})"
        effect = "Counting that time as free of losses would understate their frequency."
        long = stop - start >= _LONG_GAP_MONTHS
        if long and before <= min(strays, after) and not settings.window_start:
            resumes = calendar.first_day((window.first_month + stop) // 3 * 3)
            raise DataRejected(
                f"{fact}, and only {count(before, 'loss')} before that. {effect} Mend the early "
                f"dates, or say when collection began: under [losses], window_start = {resumes} "
                f"leaves them out, and window_start = {window.start} keeps them."
            )
        if long and after <= min(strays, before) and not settings.window_end:
            ended = quarter_name(window.first_month + start - 1)
            rest = f"only {count(after, 'loss')} after that" if after else "the window ends there"
            raise DataRejected(
                f"{fact}, and {rest}. {effect} Load the missing losses or mend the dates, use "
                f"--as-of {ended}, or set window_end = {window.end} under [losses] if the time "
                "really was free of losses."
            )
        message = f"{fact}. If records are missing, the frequency is understated."
        warnings.append(ResultWarning(code="empty_stretch", message=message))
    return warnings[:3]


def _incomplete_quarter(counts: Integers, window: Window) -> list[ResultWarning]:
    if counts.size < 9:
        return []
    earlier = counts[:-3][-24:]
    mean, variance = float(earlier.mean()), max(float(earlier.var()), float(earlier.mean()))
    seen = int(counts[-3:].sum())
    low_quarter = seen < 3 * mean - 3 * math.sqrt(3 * variance)
    empty_month = counts[-1] == 0 and mean >= 6 and bool(earlier.all())
    if not (low_quarter or empty_month):
        return []
    message = (
        f"{window.as_of} looks incomplete: its last three months have {count(seen, 'loss')}, "
        f"{int(counts[-1]):,} of them in the last, where about {3 * mean:,.0f} are usual. That "
        "lowers the frequency. Load the rest, or use --as-of "
        f"{quarter_name(window.last_month - 3)}."
    )
    return [ResultWarning(code="incomplete_quarter", message=message)]


def _short_history(window: Window) -> list[ResultWarning]:
    span = f"The losses cover {window.years:.3g} year{'s' * (window.months != 12)}"
    if window.years < _LEAST_YEARS:
        message = (
            f"{span}, and a loss model needs at least three. This capital is not fit for "
            "reporting: use the standard formulas (`opcap run --financials`)."
        )
        return [ResultWarning(code="short_history", message=message, level="critical")]
    if window.years < _BASEL_YEARS:
        message = f"{span}. Basel asks for five, and accepts three only when a model is new."
        return [ResultWarning(code="history_under_five_years", message=message, level="note")]
    return []
