"""Dates as programs and period reports write them, brought to forms that `read_date` knows.

One such cell means little: 18274 is a day in 1950 or in 2020, and Jan-20 a day or a month. So each
dialect is recognised from the column as a whole.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta

import polars as pl

from opcap.core.results import Level, ResultWarning
from opcap.core.text import quoted
from opcap.inputs.parsing.column import Column, mapped
from opcap.inputs.parsing.date_forms import full_year, is_month_name

_EPOCHS = {"R": date(1970, 1, 1), "SAS": date(1960, 1, 1), "a spreadsheet": date(1899, 12, 30)}
# As a spreadsheet's serial this is in 1975, and as a day number of R or SAS it is decades ahead.
_LAST_DAY_NUMBER = 27_400
_DAY_NUMBER = r"^(-?[0-9]{1,6})(?:[.,][0-9]+)?$"
_YEAR = r"^(?:1[3489]|2[01])[0-9]{2}(?:[.,]0+)?$"
_UNIX = (
    r"^(?:/Date\()?([12][0-9]{9}|[3-9][0-9]{8})(?:[0-9]{3}){0,3}"
    r"(?:\.[0-9]+)?(?:[-+][0-9]{4})?(?:\)/)?$"
)
_COMPACT = (
    r"^((?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:[0-2][0-9]|3[01]))(?:[0-2][0-9](?:[0-5][0-9])*)$"
)
# JavaScript and Java name the zone at the end; `date` and Java put the year after the time.
_ZONE_NAME = r"^(.*[0-9]:[0-9].*?)\s*(?:\([^()]*\)|\[[^\[\]]*\])$"
_YEAR_LAST = r"^(.*[0-9]) [0-9]{1,2}:[0-9:.]+ (?:[A-Z]{1,5} |(?:GMT)?[-+][0-9:]{4,5} )?([0-9]{4})$"
_SPANISH = {
    **{"ene(?:ro)?": "jan", "febrero": "feb", "marzo": "mar", "abr(?:il)?": "apr", "mayo": "may"},
    **{"junio": "jun", "julio": "jul", "ago(?:sto)?": "aug", "sep?tiembre": "sep"},
    **{"octubre": "oct", "noviembre": "nov", "dic(?:iembre)?": "dec", "del?": " "},
}
# Each with its part of the year, and the year's last two digits.
_SHORT_PERIODS = (
    r"^(?<part>\p{L}{3,})\.?[-/ ]?'?(?<year>[0-9]{2})$",
    r"^(?<year>[0-9]{2})[-/ ](?<part>\p{L}{3,})\.?$",
    r"^(?<part>0?[1-9]|1[0-2])[-/](?<year>[0-9]{2})$",
    r"(?i)^(?<part>q[1-4]|[1-4]q|fy|cy)[-/ ]?'?(?<year>[0-9]{2})$",
    r"^(?<part>)'?(?<year>[0-9]{1,2})$",
)


@dataclass
class Dialect:
    text: pl.Series
    name: str | None = None
    warnings: list[ResultWarning] = field(default_factory=list)


def in_common_forms(column: Column, text: pl.Series, *, persian: bool) -> Dialect:
    """`text` is the column's cells, with ASCII digits and without placeholders."""
    sample = text.drop_nulls()
    sample = sample.gather_every(len(sample) // 1000 + 1)

    def mostly(pattern: str) -> bool:
        return sample.str.contains(pattern).sum() > len(sample) / 2

    if epoch := column.source.settings.date_epoch:
        days = text.str.extract(_DAY_NUMBER).cast(pl.Int64)
        return Dialect(
            _dated(epoch, days, text), f"days since {epoch}, as set" if days.count() else None
        )
    if mostly(_DAY_NUMBER) and not (mostly(_YEAR) or mostly(r"^(?:[0-9]{1,2}|[0-9]{6})$")):
        return Dialect(text, warnings=_question_the_epoch(column, sample, text))
    if mostly(_COMPACT):
        return Dialect(text.str.replace(_COMPACT, "${1}"))
    if mostly(_UNIX) and not mostly(r"^(?:[0-9]{14}|1[34][0-9]{10})$"):
        days = text.str.extract(_UNIX).cast(pl.Int64) // 86_400
        return Dialect(_dated(_EPOCHS["R"], days, text), "Unix times, as days in UTC")
    for pattern, kept in ((_ZONE_NAME, "${1}"), (_YEAR_LAST, "${1} ${2}")):
        if sample.str.contains(pattern).any():
            text = text.str.replace(pattern, kept)
    if sample.str.contains(rf"(?i)\b(?:{'|'.join(_SPANISH)})\b").any():
        for spanish, english in _SPANISH.items():
            text = text.str.replace_all(rf"(?i)\b{spanish}\b", english)
    if pattern := next(filter(mostly, _SHORT_PERIODS), ""):
        return _with_full_years(column, text, pattern, persian)
    return Dialect(text)


def _dated(epoch: date, days: pl.Series, text: pl.Series) -> pl.Series:
    dates = (days + (epoch - _EPOCHS["R"]).days).cast(pl.Date)
    return dates.cast(pl.String).fill_null(text)


def _question_the_epoch(column: Column, sample: pl.Series, text: pl.Series) -> list[ResultWarning]:
    middle = int(
        sample.str.extract(_DAY_NUMBER).cast(pl.Int64).drop_nulls().sort()[len(sample) // 4]
    )
    if not 0 < middle <= _LAST_DAY_NUMBER:
        return []
    readings = (f"{day + timedelta(middle)} in {name}" for name, day in _EPOCHS.items())
    question = (
        f"{quoted(column.header)} holds day numbers, such as "
        f"{column.example(text.str.extract(_DAY_NUMBER) == str(middle))}, which is "
        f"{', or '.join(readings)}."
    )
    choices = [f'date_epoch = "{day}"' for day in _EPOCHS.values()]
    if middle < 10_000:
        raise column.source.ambiguous(question, *choices)
    question += " They are read as a spreadsheet's, which is unlikely to be right."
    return [column.source.open_choice("date_epoch_assumed", question, *choices, level="critical")]


def _with_full_years(column: Column, text: pl.Series, pattern: str, persian: bool) -> Dialect:
    """Jan-20, Q1 20, FY20 or a bare 20."""
    source, header = column.source, quoted(column.header)
    found = text.str.extract_groups(pattern).struct.unnest()
    part, years = found["part"].fill_null(""), found["year"].cast(pl.Int64)
    example, distinct = column.example(years.is_not_null()), years.drop_nulls().unique().to_list()
    or_days = pattern in _SHORT_PERIODS[:3] and set(distinct) <= set(range(1, 32))
    if pattern in _SHORT_PERIODS[:2] and not any(map(is_month_name, part.unique())):
        return Dialect(text)
    # Years come in an unbroken run that most months share. Days are scattered over the month.
    if or_days and max(distinct) - min(distinct) >= min(2 * len(distinct) + 2, 27):
        raise source.error(
            f"in {header}, dates such as {example} look like days and months with no year. "
            "Export the dates with their years."
        )
    calendar = source.settings.calendar
    if persian and not calendar:
        raise source.ambiguous(
            f"in {header}, the two-digit year of {example} could be Jalali or Gregorian.",
            *('calendar = "jalali"', 'calendar = "gregorian"'),
        )
    full = {year: full_year(year, jalali=calendar == "jalali") for year in distinct}
    written = (part + " " + mapped(years, full, pl.Int64).cast(pl.String)).str.strip_chars()
    question = (
        f"{header} has two-digit years, such as {example}, read as {min(full.values())} to "
        f"{max(full.values())}." + " They could also be days with no year." * or_days
    )
    level: Level = "warning" if or_days and pattern != _SHORT_PERIODS[0] else "note"
    warning = source.open_choice(
        "two_digit_years", question, 'calendar = "gregorian"', lead="To confirm it", level=level
    )
    return Dialect(written.fill_null(text), warnings=[] if calendar else [warning])
