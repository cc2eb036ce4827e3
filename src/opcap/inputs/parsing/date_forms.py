"""The ways in which one written date can be read. The column decides among them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

import jdatetime

from opcap.core.text import fold, words

Precision = Literal["day", "month", "quarter", "year"]
YearMonthDay = tuple[int, int, int]

# Later years that start with 14 are of the lunar Hijri calendar, which is not read.
JALALI_YEARS = range(1300, 1426)
_GREGORIAN_YEARS = range(1800, 2200)
_SERIALS = range(10_000, 73_051)  # 1927 to 2099

_GREGORIAN_MONTHS = (
    "january januar jänner janvier январь января ژانویه",
    "february februar février февраль февраля فوریه",
    "march märz mrz maerz mars март марта مارس",
    "april avril апрель апреля آوریل",
    "may mai май мая مه می",
    "june juni juin июнь июня ژوئن",
    "july juli juillet июль июля ژوئیه جولای",
    "august août август августа اوت آگوست",
    "september septembre сентябрь сентября سپتامبر",
    "october oktober octobre октябрь октября اکتبر",
    "november novembre ноябрь ноября нояб نوامبر",
    "december dezember décembre декабрь декабря دسامبر",
)
_JALALI_MONTHS = (
    "فروردین farvardin",
    "اردیبهشت ordibehesht",
    "خرداد khordad",
    "تیر tir",
    "مرداد امرداد mordad",
    "شهریور shahrivar",
    "مهر mehr",
    "آبان aban",
    "آذر azar",
    "دی dey",
    "بهمن bahman",
    "اسفند esfand",
)
_MONTHS = {
    name[:length]: (month, False)
    for month, names in enumerate(_GREGORIAN_MONTHS, 1)
    for name in fold(names).split()
    for length in (3, 4, None)
    if name[:length] != "jui"
} | {
    name + ending: (month, True)
    for month, names in enumerate(_JALALI_MONTHS, 1)
    for name in fold(names).split()
    for ending in ("", "ماه")
}
_FILLERS = set(
    fold(
        "st nd rd th of г год года ماه mon tue tues wed thu thur thurs fri sat sun monday tuesday "
        "wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag "
        "samstag sonntag شنبه یکشنبه دوشنبه سهشنبه چهارشنبه پنجشنبه جمعه"
    ).split()
)
_QUARTER = re.compile(r"(\d{4})[qк]([1-4])|[qк]([1-4])(\d{4})|([1-4])(?:q|кв|квартал)(\d{4})")


@dataclass(frozen=True)
class Written:
    """A date's readings by order ("dmy", "mdy", "ymd"), or under "" where it has just one."""

    form: str
    readings: dict[str, YearMonthDay]
    precision: Precision = "day"
    jalali: bool | None = None  # where the cell itself shows its calendar

    @property
    def short_year(self) -> bool:
        return all(year < 100 for year, _, _ in self.readings.values())


def is_month_name(text: str) -> bool:
    return fold(text) in _MONTHS


def month_number(name: str) -> int:
    return _MONTHS[fold(name)][0]


def full_year(year: int, *, jalali: bool) -> int:
    if year >= 100:
        return year
    return year + (1300 if jalali else 1900) + 100 * (year < (26 if jalali else 50))


def to_date(parts: YearMonthDay, *, jalali: bool = False) -> date | None:
    """The day, if there is one. `jalali` says which calendar a two-digit year belongs to."""
    year, month, day = full_year(parts[0], jalali=jalali), *parts[1:]
    try:
        if year in JALALI_YEARS:
            return jdatetime.date(year, month, day).togregorian()
        return date(year, month, day) if year in _GREGORIAN_YEARS else None
    except ValueError:
        return None


@lru_cache(maxsize=20_000)  # a file's columns of dates hold much the same days
def read_date(text: str, *, from_1904: bool = False, six_digits: bool = False) -> Written | None:
    """What a cell, already without its time of day, could mean.

    Six digits are a year and a month, unless `six_digits` says that they are a whole date.
    """
    if number := re.fullmatch(r"([0-9]{1,14})(?:[.,]0+)?|([0-9]{5})[.,][0-9]+", text):
        return _from_digits(number[1] or number[2], from_1904, six_digits)
    if re.match(r"[-+(]", text) or len(text) > 60:
        return None
    tokens = re.findall(r"[0-9]+|[^0-9 ]+", " ".join(words(text)))
    tokens = [token for token in tokens if token not in _FILLERS]
    if quarter := _QUARTER.fullmatch("".join(tokens)):
        which, year = sorted(int(part) for part in quarter.groups() if part)
        return Written("quarters", {"": (year, 3 * which - 2, 1)}, "quarter")
    if len(tokens) == 3 and tokens[1] == "m":  # statistical offices write 2020M01
        del tokens[1]
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    names = [token for token in tokens if token not in numbers]
    if not names:
        return _from_numbers(numbers)
    if len(names) == 1 and names[0] in _MONTHS:
        return _with_month_name(numbers, *_MONTHS[names[0]], month_first=tokens[0] == names[0])
    if names in (["fy"], ["cy"], ["سال"]) and [len(number) for number in numbers] == [4]:
        return _from_digits(numbers[0], from_1904, six_digits)
    return None


def _from_digits(digits: str, from_1904: bool, six_digits: bool) -> Written | None:
    if len(digits) == 4:
        return Written("years", {"": (int(digits), 1, 1)}, "year") if digits[0] != "0" else None
    if len(digits) == 5 and int(digits) in _SERIALS and not six_digits:
        day = (date(1904, 1, 1) if from_1904 else date(1899, 12, 30)) + timedelta(int(digits))
        return Written("Excel serial numbers", {"": (day.year, day.month, day.day)})
    if len(digits) == 6:
        if six_digits:
            return _from_numbers([digits[:2], digits[2:4], digits[4:]])
        return _from_numbers([digits[:4], digits[4:]])
    if len(digits) in (8, 12, 14) and digits[0] != "0":
        parts = int(digits[:4]), int(digits[4:6]), int(digits[6:8])
        if parts[1] <= 12 or len(digits) > 8:
            return Written("YYYYMMDD", {"": parts})
    if len(digits) in (7, 8):
        return _from_numbers([digits[:-6], digits[-6:-4], digits[-4:]])
    return None


def _from_numbers(numbers: list[str]) -> Written | None:
    shape = "".join(
        "y" if len(x) == 4 and x[0] != "0" else "n" if len(x) < 3 else "?" for x in numbers
    )
    values = [int(number) for number in numbers]
    if shape in ("yn", "ny"):
        return Written("months", {"": (max(values), min(values), 1)}, "month")
    if len(values) != 3:
        return None
    first, second, third = values
    if shape == "ynn":
        return Written("year first", {"": (first, second, third)})
    readings = {}
    if shape == "nny" or (shape == "nnn" and len(numbers[2]) == 2):
        readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if shape == "nnn" and len(numbers[0]) == 2:
        readings["ymd"] = (first, second, third)
    return Written("numbers", readings) if readings else None


def _with_month_name(
    numbers: list[str], month: int, jalali: bool, *, month_first: bool
) -> Written | None:
    lengths, values = [len(number) for number in numbers], [int(number) for number in numbers]
    if lengths == [4]:
        return Written("months", {"": (values[0], month, 1)}, "month", jalali)
    if len(values) != 2 or min(lengths) > 2:
        return None
    if max(lengths) == 4:
        year, day = values if lengths[0] == 4 else reversed(values)
        if (year in JALALI_YEARS) != jalali or year < 1000:
            return None
        return Written("month names", {"": (year, month, day)}, jalali=jalali)
    if lengths[1] != 2:
        return None
    # 05-Mar-21 is Excel's own form, so the year comes first only where the settings say so.
    readings = {"": (values[1], month, values[0])}
    if not month_first:
        readings["ymd"] = (values[0], month, values[1])
    return Written("month names", readings, jalali=jalali)
