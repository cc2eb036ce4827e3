"""The table of exchange rates: units of the reporting currency for one unit of each other."""

from pathlib import Path

import polars as pl

from opcap.core.text import fold, quoted
from opcap.inputs.currencies import currency_code, known_currency
from opcap.inputs.datasets.losses.names import FIRST_NAMES
from opcap.inputs.parsing.column import mapped
from opcap.inputs.tables.filters import filtered
from opcap.inputs.tables.reading import read_table
from opcap.inputs.tables.table import Table
from opcap.settings.files import FileSettings

PERIOD_NAMES = (
    *("date", "period", "year", "quarter", "month", "from", "valid from", "start"),
    *("datum", "jahr", "дата", "период", "год", "квартал", "месяц", "تاریخ", "دوره", "سال", "ماه"),
)
_CURRENCY_NAMES = (*FIRST_NAMES["currency"][0], "code")
_RATE_NAMES = (
    *("rate", "exchange rate", "fx rate", "fx", "kurs", "курс", "نرخ", "نرخ ارز", "نرخ تبدیل"),
)
# Central banks quote weak currencies by the hundred or the thousand.
_UNITS_NAMES = ("units", "nominal", "номинал", "единиц", "количество")
# More decimals than money has, since a rial is a few millionths of a dollar.
RATE = pl.Decimal(38, 18)


def read_rates(path: Path, settings: FileSettings, section: str = "losses") -> pl.DataFrame:
    """`currency`, `start` and `rate`. A rate holds from `start`, which is null if it always does.

    The file has the columns currency and rate, or one column for each currency; a column of dates,
    months, quarters or years is optional.
    """
    expect = [*PERIOD_NAMES, *_CURRENCY_NAMES, *_RATE_NAMES]
    table = filtered(read_table(path, settings, section=f"{section}.rates_format", expect=expect))
    rows = pl.DataFrame({"line": table.lines}).with_columns(start=pl.lit(None, pl.Date))
    if period := next(iter(table.matching(PERIOD_NAMES)), None):
        starts = table.dates(period, periods=True)
        table.refuse_problems(starts)
        rows = rows.with_columns(start=starts.values)
    by_column = {x: code for x in table.headers if (code := known_currency(x))}
    if by_column and not table.matching(_CURRENCY_NAMES):
        rates = pl.concat(
            rows.with_columns(currency=pl.lit(code), rate=_rates(table, header, whole=False))
            for header, code in by_column.items()
        ).drop_nulls("rate")
    else:
        rates = _listed(table, rows)
    rates = rates.unique(["currency", "start", "rate"], keep="first", maintain_order=True)
    for row in rates.filter(pl.struct("currency", "start").is_duplicated()).tail(1).to_dicts():
        raise table.source.error(
            f"{table.place} {row['line']} gives {quoted(row['currency'])} a second, different "
            "rate. Keep one, or add a column of dates."
        )
    return rates.select("currency", "start", "rate").sort("start", "currency")


def _listed(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    currencies = table.matching(_CURRENCY_NAMES)
    named = table.matching(_RATE_NAMES) or [x for x in table.headers if "rate" in fold(x)]
    if len(currencies) != 1 or len(named) != 1:
        raise table.source.error(
            "a table of rates needs one column 'currency' and one column 'rate' (units of the "
            f"reporting currency for one unit), and may have 'date'. {table.choices()}"
        )
    labels = table.labels(currencies[0])
    table.refuse_problems(labels)
    codes = mapped(labels.values, {x: currency_code(x) for x in labels.values.unique()}, pl.String)
    rates = _rates(table, named[0], whole=True)
    for header in table.matching(_UNITS_NAMES)[:1]:
        rates = rates / _rates(table, header, whole=True)
    return rows.with_columns(currency=codes, rate=rates)


def _rates(table: Table, header: str, *, whole: bool) -> pl.Series:
    numbers = table.numbers(header)
    table.refuse_problems(numbers, blanks=whole)
    # A wrong guess would scale losses a thousandfold, so only a plain CSV's 1.085 is trusted.
    if numbers.warnings and (numbers.decimal_mark, table.grid.delimiter) != (".", ","):
        raise table.source.error(
            f"the mark in {quoted(header)} could set off thousands or decimals. "
            + table.source.fix('decimal_mark = "."', 'decimal_mark = ","')
        )
    rates = numbers.values.cast(pl.String).cast(RATE, strict=False)
    unusable = numbers.values.is_not_null() & ~(rates > 0).fill_null(False)
    if unusable.any():
        raise table.source.error(
            f"the rate {table.column(header).example(unusable)} is not a usable positive number. "
            "Correct it."
        )
    return rates
