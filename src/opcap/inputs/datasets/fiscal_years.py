"""Which figures of a file of financials are those of whole years that have happened."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from opcap.core.text import words
from opcap.inputs.parsing.date_forms import full_year, is_month_name, month_number
from opcap.inputs.tables.units import without_unit

_PLANNED = (
    r"budget\w*|bud|bgt|forecast\w*|fcst|fc|plan|planned|projected|projection|proj|estimated?|est|"
    r"target|outlook|guidance|presupuesto|previsi[oó]n|prévisions?|prognose|план|прогноз|бюджет|"
    r"بودجه|پیش ?بینی"
)
_ACTUAL = (
    r"actuals?|act|audited|unaudited|restated|reported|final|real|réel|réalisé|ist|факт|year|"
    r"ended|ending|end|to|as|at|of|full|ye|fiscal|financial|12 ?m(?:onths?)?|amount|value"
)
_PART = (
    r"(?:[1-9]|1[01]) ?m(?:onths?|ths?|os?)?|m[1-9]|[hs][12]|[12][hs]|hy|q[1-3]|[1-3]q|ytd|half|"
    r"interim|(?:three|six|nine) months|quarter|semest\w+|halbjahr|полугодие"
)
# 2024E, FY25B and 2023A.
_LETTERED = re.compile(r"(?i)(?<=\d\d) ?\(?([abefp])\)?(?=$| \()")
_SPAN = re.compile(r"(?i)^(?:fy ?)?((?:19|20)?\d\d) ?[-/–] ?((?:19|20)?\d\d)$")
_NUMERIC_DATE = re.compile(r"\b(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b|\b(\d{4})[-/.](\d\d?)\b")


@dataclass(frozen=True)
class Period:
    year: str  # in a form that `parse_years` reads, if it is a year at all
    fault: str | None = None  # why its figures are not a year's actual ones
    end: str | None = None  # the month in which it ends, where it is given by a date


def is_planned(text: str) -> bool:
    return bool(re.search(rf"\b(?:{_PLANNED})\b", " ".join(words(text))))


def periods(texts: Sequence[str]) -> list[Period]:
    """Headers or cells such as `FY22`, `2023 audited`, `9M 2024` and `Budget 2025`.

    A period that ends in another month than most do, as 30 June does among 31 Decembers, is taken
    for part of a year. On a tie, the earliest period sets the month.
    """
    found = [_period(text) for text in texts]
    sound = sorted({x for x in found if x.end and not x.fault}, key=lambda x: x.year)
    ends = Counter(period.end for period in sound).most_common(1)
    plain = any(not x.end and not x.fault and re.search(r"\d\d", x.year) for x in found)
    # Among plain years a date is the exception, unless it is the calendar's own year end.
    usual = "12" if plain and len(sound) == 1 else ends[0][0] if ends else None
    odd = "ends in another month than the other years, so it is taken for part of a year"
    return [x if x.fault or x.end in (None, usual) else Period(x.year, odd) for x in found]


def _period(text: str) -> Period:
    text = text.replace(" 00:00:00", "")
    letter = _LETTERED.search(text)
    if is_planned(text) or (letter and letter[1].lower() != "a"):
        return Period(text, "is a budget or a forecast")
    text = _LETTERED.sub("", text)
    spaced = re.sub(
        r"(?i)\b(\d{1,2}[mqh]|[qh]\d)(\d\d|\d{4})\b|\b(\d{4})([qh]\d)\b", r"\1\3 \2\4", text
    )
    plain = " ".join(words(spaced))
    if re.search(rf"\b(?:{_PART})\b", plain):
        return Period(text, "is part of a year")
    if (span := _SPAN.search(text)) and (int(span[1]) + 1) % 100 == int(span[2]) % 100:
        # 2022/23 is named by the year in which it ends, as [calendar] does.
        return Period(str(int(span[1]) + 1) if len(span[1]) == 4 else f"20{span[2][-2:]}")
    if day := _NUMERIC_DATE.search(text):
        year, month = (day[3], min(day[1], day[2], key=int)) if day[3] else (day[4], day[5])
        return Period(_in_full(year), end=str(int(month)))
    rest = re.sub(rf"\b(?:{_ACTUAL}|q4|4q)\b", " ", plain).split()
    months = [word for word in rest if is_month_name(word)]
    numbers = re.findall(r"\d+", " ".join(rest))
    if len(months) == 2 and (month_number(months[1]) + 1 - month_number(months[0])) % 12:
        return Period(text, "is part of a year")
    if months and numbers:
        return Period(_in_full(max(reversed(numbers), key=len)), end=str(month_number(months[-1])))
    bare = without_unit(" ".join(rest))
    short = re.fullmatch(r"(?:fy|cy) ?(\d\d)", bare)
    grouped = re.fullmatch(r"[12] \d{3}", bare)  # a spreadsheet may group a year as any number
    return Period(_in_full(short[1]) if short else bare.replace(" ", "") if grouped else bare)


def _in_full(year: str) -> str:
    return str(full_year(int(year), jalali=False))
