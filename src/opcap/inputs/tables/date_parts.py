"""A date whose year, month and day are in columns of their own."""

import polars as pl

from opcap.core.text import ascii_digits, words
from opcap.inputs.parsing.date_forms import full_year
from opcap.inputs.tables.table import Table

_PARTS = {
    "year": "year yr yyyy jahr año ano anio année annee год سال",
    "month": "month mon mo mm monat mes mois месяц ماه",
    "quarter": "quarter qtr quartal trimestre квартал",
    "day": "day dd tag día dia jour день روز",
}
_PART_OF = {word: part for part, names in _PARTS.items() for word in words(names)}


def with_joined_dates(table: Table) -> tuple[Table, dict[str, list[str]]]:
    """The table with a column of dates for each set such as 'Loss year', 'Loss month', 'Loss day'.

    Also each new column's header, with those of its parts.
    """
    groups: dict[tuple[str, ...], dict[str, str]] = {}
    for header in table.headers:
        spaced = pl.Series([header]).str.replace_all(r"(\p{Ll})(\p{Lu})", "$1 $2")[0]
        parts = [_PART_OF[word] for word in words(spaced) if word in _PART_OF]
        rest = tuple(word for word in words(spaced) if word not in _PART_OF and word != "of")
        if parts:
            groups.setdefault(rest, {}).setdefault(parts[0], header)
    made = {}
    used: tuple[str, ...]
    for group in groups.values():
        cells = {
            part: ascii_digits(table.cells[x]).str.strip_suffix(".0") for part, x in group.items()
        }
        if {"year", "month", "day"} <= cells.keys():
            used, dates = ("year", "month", "day"), _days(cells, table)
        elif {"year", "month"} <= cells.keys():
            used, dates = ("year", "month"), cells["month"] + " " + _years(cells, table)
        elif {"year", "quarter"} <= cells.keys():
            quarters = cells["quarter"].str.replace(r"^\D*([1-4])\D*$", "Q$1")
            used, dates = ("year", "quarter"), _years(cells, table) + quarters
        else:
            continue
        headers = [group[part] for part in used]
        made[" + ".join(headers)] = headers
        table = table.with_column(" + ".join(headers), dates)
    return table, made


def _years(cells: dict[str, pl.Series], table: Table) -> pl.Series:
    jalali = table.source.settings.calendar == "jalali"
    short = {f"{year:02}": str(full_year(year, jalali=jalali)) for year in range(100)}
    return cells["year"].replace(short)


def _days(cells: dict[str, pl.Series], table: Table) -> pl.Series:
    return _years(cells, table) + "-" + cells["month"] + "-" + cells["day"]
