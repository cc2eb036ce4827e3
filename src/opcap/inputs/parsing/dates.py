"""Dates as people write them. The order and the calendar are decided once, for the whole column."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from opcap.core.text import ascii_digits, quoted, without_placeholders
from opcap.inputs.parsing.column import Column, Parsed, by_distinct, mapped
from opcap.inputs.parsing.date_dialects import Dialect, in_common_forms
from opcap.inputs.parsing.date_forms import (
    JALALI_YEARS,
    Precision,
    Written,
    full_year,
    read_date,
    to_date,
)

# The day is the one on the writer's own clock, so a time and its zone are simply dropped.
_TIME = (
    r"(?i)(?:[T_]|[\s,-]+(?:at |в |ساعت )?)(?:[0-9]{1,2}:[0-9]{1,2}(?::[0-9]{1,2}(?:[.,][0-9]+)?)?"
    r"\s*(?:[ap]\.?m\.?|[قب]\.?ظ|uhr)?|[0-9]{1,2}\s*[ap]m)"
    r"\s*(?:z|utc|gmt|[a-z]{1,3}[sde]t)?\s*(?:[-+][0-9]{1,2}:?(?:[0-9]{2})?)?$"
)
# 20200105T1030, SAS's 05JAN2020:10:30:00 and Oracle's 05-JAN-20 10.30.00.000000 AM.
_DATABASE_TIME = (
    r"(?i)^([0-9]{8})T[0-9]{4,6}Z?$|^([0-9]{2}[a-z]{3}[0-9]{2,4}):[0-9:.]+$"
    r"|^([0-9]{2}-[a-z]{3}-[0-9]{2,4}) [0-9.]{8,}(?: [ap]m)?$"
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, kw_only=True)
class Dates(Parsed):
    """`values` are Gregorian dates. A month, quarter or year is given by its first day."""

    precision: Precision
    jalali: bool  # most cells are in the Jalali calendar
    years: pl.Series  # Int64: each date's year in the calendar that it was written in


def _plain(cells: pl.Series) -> pl.Series:
    return ascii_digits(without_placeholders(cells)).str.strip_prefix("'")


def _without_time(cells: pl.Series) -> pl.Series:
    return cells.str.replace(_TIME, "").str.replace(_DATABASE_TIME, "${1}${2}${3}")


class _Survey:
    """The distinct dates of a column, and how each could be read."""

    def __init__(self, column: Column, from_1904: bool, persian: bool = False) -> None:
        self.column, self.source = column, column.source
        text = by_distinct(column.cells, _plain)
        self.dialect = Dialect(text)
        if not self.source.first_edition:
            self.dialect = in_common_forms(column, text, persian=persian)
        self.text = by_distinct(self.dialect.text, _without_time)
        tally = self.text.drop_nulls().alias("text").value_counts().sort("text")
        self.rows: dict[str, int] = dict(tally.iter_rows())
        sixes = [cell for cell in self.rows if re.fullmatch(r"[0-9]{6}", cell)]
        months = all(to_date((int(cell[:4]), int(cell[4:]), 1)) for cell in sixes)
        six_digits = not months and 2 * len(sixes) > len(self.rows)
        read = {x: read_date(x, from_1904=from_1904, six_digits=six_digits) for x in self.rows}
        self.written = {cell: form for cell, form in read.items() if form}
        self.open = {cell: form for cell, form in self.written.items() if "" not in form.readings}
        self.warnings = self.dialect.warnings

    def count(self, cells: Iterable[str]) -> int:
        return sum(self.rows[cell] for cell in cells)

    def example(self, cells: Iterable[str]) -> str:
        return self.column.example(self.text.is_in(list(cells)))

    def fitting(self, order: str, jalali: bool) -> dict[str, date]:
        """The cells of open order that are a date in this one."""
        days = {
            cell: to_date(form.readings[order], jalali=jalali)
            for cell, form in self.open.items()
            if order in form.readings
        }
        return {cell: day for cell, day in days.items() if day}

    def infer_order(self, question: str, *orders: str) -> None:
        choices = map(_choice, orders)
        self.warnings.append(self.source.open_choice("date_order_inferred", question, *choices))


def _choice(order: str) -> str:
    return f'date_order = "{order}"'


def _year_comes_first(survey: _Survey, fits: dict[str, dict[str, date]]) -> bool:
    """Tell 21/03/15 from 15/03/21: days range over the month, while years keep close together."""
    first, last = fits["ymd"], max(fits["dmy"], fits["mdy"], key=survey.count)
    if min(survey.count(first), survey.count(last)) <= 0.9 * survey.count(first | last):
        return survey.count(first) > survey.count(last)
    spread_first, spread_last = (len({day.year for day in fit.values()}) for fit in (first, last))
    if spread_first >= max(5, 1.5 * spread_last):
        return False
    if spread_last >= max(12, 2 * spread_first):
        return True
    raise survey.source.ambiguous(
        f"in {quoted(survey.column.header)}, dates such as {survey.example(last)} do not show "
        "which part is the year.",
        *(_choice(order) for order in _ORDERS if fits[order]),
    )


def _year_leads_month_names(survey: _Survey) -> bool:
    """20-Jan-05 is in 2005 to Excel, unless the last parts range as only days do."""
    named = {x: f.readings for x, f in survey.written.items() if {"", "ymd"} <= set(f.readings)}
    first, last = ({each[order][0] for each in named.values()} for order in ("ymd", ""))
    if survey.open or len(last) < max(12, 2 * len(first)) or not last <= set(range(1, 32)):
        return False
    survey.infer_order(
        f"in {quoted(survey.column.header)}, dates such as {survey.example(named)} are read year "
        "first, since their last parts range over a month.",
        "ymd",
        "dmy",
    )
    return True


def _choose_order(survey: _Survey, jalali: bool, others: Iterable[Column]) -> tuple[str, str]:
    """The order of day, month and year, and how it is known."""
    source, header = survey.source, quoted(survey.column.header)
    if source.settings.date_order:
        return source.settings.date_order, "as set"
    if _year_leads_month_names(survey):
        return "ymd", "the only order that makes sense of the column"
    fits = {order: survey.fitting(order, jalali) for order in _ORDERS}
    if fits["ymd"] and _year_comes_first(survey, fits):
        return "ymd", "the only order that makes sense of the column"
    choices = _choice("dmy"), _choice("mdy")
    only = {"dmy": fits["dmy"].keys() - fits["mdy"], "mdy": fits["mdy"].keys() - fits["dmy"]}
    either = [cell for cell, day in fits["dmy"].items() if fits["mdy"].get(cell, day) != day]
    order, other = sorted(only, key=lambda order: -survey.count(only[order]))
    shown = survey.count(only[order])
    if either and survey.count(only[other]) > 0.1 * shown:
        raise source.ambiguous(
            f"{header} mixes day-first dates ({survey.example(only['dmy'])}) with month-first "
            f"ones ({survey.example(only['mdy'])}), so {survey.example(either)} could be either. "
            "Write them one way.",
            *choices,
        )
    basis = f"as in {survey.example(only[order])}" if shown else "though either order fits"
    # Three days in five are past the 12th, so a lone one among many may be a slip.
    if not either or shown > 2 or survey.count(either) < 12 * shown:
        return order, basis
    ambiguity = f"in {header}, dates such as {survey.example(either)} fit day first and month first"
    if not shown:
        clues = _orders_shown(others)
        if len(clues) != 1:
            raise source.ambiguous(
                f"{ambiguity}, and nothing else in the file says which.", *choices
            )
        order, neighbour = clues.popitem()
        basis = f"as in the column {quoted(neighbour)}"
    survey.infer_order(f"{ambiguity}. They are read {_ORDERS[order]}, {basis}.", "dmy", "mdy")
    return order, basis


def _orders_shown(others: Iterable[Column]) -> dict[str, str]:
    """The orders that the file's other columns of dates prove, each with such a column."""
    found = {}
    for other in others:
        shaped = ascii_digits(other.cells).str.contains(r"^\d\d?[-/.]\d\d?[-/.]\d{4}\b")
        if shaped.sum() > other.cells.count() / 2:
            survey = _Survey(other, from_1904=False)
            dmy, mdy = survey.fitting("dmy", False), survey.fitting("mdy", False)
            for order, proof in (("dmy", dmy.keys() - mdy), ("mdy", mdy.keys() - dmy)):
                if proof:
                    found[order] = other.header
    return found


def _short_years_are_jalali(survey: _Survey, order: str, persian: bool) -> bool:
    """98/05/12 is in 1998 in New York and in 2019 in Tehran."""
    source, header = survey.source, quoted(survey.column.header)
    short = {
        x: form for x, form in survey.open.items() if form.short_year and order in form.readings
    }
    if not short or source.settings.calendar:
        return source.settings.calendar == "jalali"
    years = [form.readings[order][0] for form in short.values()]
    jalali = False
    if persian or (order == "ymd" and all(year >= 60 or year <= 10 for year in years)):
        # The calendars' months differ in length, so a few month ends can tell them apart.
        solar, western = (survey.fitting(order, x).keys() & short.keys() for x in (True, False))
        if len(solar ^ western) < 3 or (solar - western and western - solar):
            raise source.ambiguous(
                f"in {header}, the two-digit year of {survey.example(short)} could be Jalali or "
                "Gregorian.",
                'calendar = "jalali"',
                'calendar = "gregorian"',
            )
        jalali = solar > western
    message = (
        f"{header} has two-digit years, such as {survey.example(short)}. They are read "
        f"{_ORDERS[order]}, in the years {'1326 to 1425 (Jalali)' if jalali else '1950 to 2049'}. "
        + source.fix("date_order", "calendar", lead="To change that")
    )
    survey.warnings.append(source.warning("two_digit_years", message, "note"))
    return jalali


def _check_half_converted(survey: _Survey, order: str) -> None:
    """Given dates in a foreign order, Excel swaps those that it can and leaves the rest alone."""
    days = [form.readings[""][2] for form in survey.written.values() if "" in form.readings]
    left = [form.readings[order][2] for form in survey.open.values() if order in form.readings]
    if len(days) >= 6 and len(left) >= 3 and max(days) <= 12 < min(left):
        message = (
            f"in {quoted(survey.column.header)}, every date past the 12th is text, such as "
            f"{survey.example(survey.open)}, and the others are real dates. Excel does this when "
            "it swaps day and month, so those others may be wrong. Check them against the source."
        )
        survey.warnings.append(survey.source.warning("dates_half_converted", message))


def _is_jalali(form: Written, year: int, setting: bool) -> bool:
    if form.jalali is not None:
        return form.jalali
    return setting if year < 100 else year in JALALI_YEARS


def parse_dates(
    column: Column,
    others: Iterable[Column] = (),
    *,
    periods: bool = False,
    persian: bool = False,
    from_1904: bool = False,
    noun: str = "date",
) -> Dates:
    """Type a column. With `periods` it may hold months, quarters or years instead of days.

    `others` are consulted only where its own cells fit both orders. `persian` says that the file
    is in Persian, where a two-digit year may well be Jalali.
    """
    persian = persian or bool(column.cells.str.contains("[۰-۹٠-٩]").any())
    survey = _Survey(column, from_1904, persian)
    calendar = column.source.settings.calendar
    order, basis = _choose_order(survey, calendar == "jalali", others)
    short_jalali = _short_years_are_jalali(survey, order, persian)
    _check_half_converted(survey, order)

    precisions: Counter[Precision] = Counter()
    for cell, form in survey.written.items():
        precisions[form.precision] += survey.rows[cell]
    precision: Precision = precisions.most_common(1)[0][0] if periods and precisions else "day"
    causes = dict.fromkeys(survey.rows, f"is not a {noun}")
    days, years, in_jalali = {}, {}, set()
    for cell, form in survey.written.items():
        parts = form.readings.get(order) or form.readings.get("")
        jalali = parts is not None and _is_jalali(form, parts[0], short_jalali)
        if parts is None or (day := to_date(parts, jalali=jalali)) is None:
            if cell in survey.open:
                causes[cell] = f"is not a date when read {_ORDERS[order]}"
        elif form.precision != precision:
            causes[cell] = f"gives a {form.precision}, where the column needs a {precision}"
        else:
            days[cell], years[cell] = day, full_year(parts[0], jalali=jalali)
            if jalali:
                in_jalali.add(cell)
    # A lone 1398 among Gregorian years is more likely a slip for 1998 than a Jalali year.
    share = survey.count(in_jalali) / max(1, survey.count(days))
    if calendar == "gregorian" or (calendar is None and share < 0.05):
        for cell in in_jalali:
            causes[cell] = "has a Jalali year, in a column of Gregorian dates"
            del days[cell], years[cell]
        share = 0

    forms = {survey.written[cell].form for cell in days}
    said = sorted(f"{_ORDERS[order]}, {basis}" if x == "numbers" else x for x in forms)
    said = [survey.dialect.name] if survey.dialect.name else said
    said.append("Gregorian" if share == 0 else "Jalali" if share == 1 else "Jalali and Gregorian")
    causes = {cell: cause for cell, cause in causes.items() if cell not in days}
    return Dates(
        header=column.header,
        values=mapped(survey.text, days, pl.Date).alias(column.header),
        problems=column.problems(mapped(survey.text, causes, pl.String)),
        understood="; ".join(said),
        warnings=tuple(survey.warnings),
        precision=precision,
        jalali=share > 0.5,
        years=mapped(survey.text, years, pl.Int64).alias(column.header),
    )


def parse_years(column: Column, *, from_1904: bool = False) -> Dates:
    """Type a column of years, or of dates of which only the year matters."""
    # A spreadsheet may group a year as it does any number.
    cells = ascii_digits(column.cells).str.replace(r"^([12])[,.' \u00a0٬]([0-9]{3})$", "${1}${2}")
    # The year of 01/02/2020 is the same in either order.
    cells = cells.str.replace(r"^[0-3]?[0-9][-/.][0-3]?[0-9][-/.]([0-9]{4})(?: .*)?$", "${1}")
    cells = cells.str.replace(r"^([0-9]{4})[-/.][01]?[0-9][-/.][0-3]?[0-9](?:[ T].*)?$", "${1}")
    column = replace(column, cells=cells)
    dates = parse_dates(column, periods=True, from_1904=from_1904, noun="year")
    return replace(dates, values=dates.years)
