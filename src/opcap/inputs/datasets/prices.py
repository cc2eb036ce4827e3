"""A file of daily prices or returns, as typed columns."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from opcap.core.text import quoted
from opcap.core.wording import listing
from opcap.inputs.parsing.column import Parsed
from opcap.inputs.parsing.dates import Dates
from opcap.inputs.tables.table import DATE_NAMES, Table, read_table
from opcap.settings.market import MarketSettings

_DATES = (*DATE_NAMES, "trade date", "trading date", "price date", "дата торгов")
# A price adjusted for splits and dividends comes first: the plain close jumps on those days.
_PRICES = (
    ("adj close", "adjusted close", "adjusted price", "total return index"),
    (
        "close",
        "closing price",
        "close price",
        "schlusskurs",
        "цена закрытия",
        "قیمت پایانی",
        "پایانی",
    ),
    ("price", "last", "px last", "close last", "index", "kurs", "цена", "قیمت", "شاخص", "شاخص کل"),
    ("index level", "level", "nav", "value", "rate"),
)
_RETURNS = (
    *("return", "returns", "log return", "log returns", "daily return", "return pct", "ret"),
    *("rendite", "доходность", "بازده"),
)
_LIKE_A_DATE = r"^(\d{1,4}[-/. ]+\w+[-/., ]+\d{1,4}|\p{L}{3,}\.? \d{1,2},? \d{4}|(1[349]|20)\d{6}$)"


@dataclass(frozen=True)
class PriceFile:
    table: Table
    rows: pl.DataFrame  # `line`, `date`, `price` and `period_return`; what the file lacks is null
    columns: dict[str, Parsed]  # those that the file has, by their names in `rows`


def read_prices(path: Path | str, settings: MarketSettings) -> PriceFile:
    """Returns keep the unit that `returns_unit` names."""
    named = settings.columns
    usual = [*_DATES, *_RETURNS, *(name for tier in _PRICES for name in tier)]
    table = read_table(path, settings, section="market", expect=[*usual, *dict(named).values()])
    columns = _series(table, settings)
    if dates := _dates(table, named.date, taken=[column.header for column in columns.values()]):
        columns = {"date": dates, **columns}
    kinds = {"date": pl.Date, "price": pl.Float64, "period_return": pl.Float64}
    rows = table.lines.to_frame().with_columns(
        (columns[name].values if name in columns else pl.lit(None, kind)).alias(name)
        for name, kind in kinds.items()
    )
    return PriceFile(table, rows, columns)


def _series(table: Table, settings: MarketSettings) -> dict[str, Parsed]:
    named = settings.columns
    if not named.returns:
        # "Index" or "value" may be anything, so they give way to a column of returns.
        clear = (*_PRICES[:2], ("price",)) if table.matching(_RETURNS) else _PRICES
        if price := table.find("price", *clear, given=named.price):
            return {"price": table.numbers(price)}
    header = table.find("returns", _RETURNS, given=named.returns)
    if header is None:
        raise table.missing("prices or returns", 'columns.price = "its name" or columns.returns')
    returns = table.numbers(header)
    if (
        settings.returns_unit is None
        and not returns.percent.filter(returns.values.is_not_null()).all()
    ):
        fix = table.source.fix('returns_unit = "percent"', '"decimal"')
        raise table.source.error(
            f"{quoted(header)} holds returns, and a fall of one percent may be written -1 or "
            f"-0.01. {fix}"
        )
    if settings.returns_unit == "percent":
        # A cell with a percent sign has been read as a decimal.
        values = (returns.values * 100).zip_with(returns.percent, returns.values)
        returns = replace(returns, values=values)
    return {"period_return": returns}


def _dates(table: Table, given: str | None, taken: list[str]) -> Dates | None:
    """By name, else by content: dates that went unnoticed could leave the series back to front."""
    if given is not None:
        header = table.find("date", given=given)
        return table.dates(header) if header else None
    headers = table.matching(_DATES) or [
        header
        for header in table.headers
        if header not in taken
        and table.cells[header].str.contains(_LIKE_A_DATE).sum() > len(table.lines) / 2
    ]
    # The same days in two calendars are one column of dates.
    found = sorted((table.dates(header) for header in headers), key=lambda dates: dates.jalali)
    if any((other.values != found[0].values).any() for other in found[1:]):
        fix = table.source.fix(f'columns.date = "{found[0].header}"')
        raise table.source.error(
            f"the columns {listing(map(quoted, headers))} hold different dates. Name the one that "
            f"gives the trading day. For example: {fix}"
        )
    return found[0] if found else None
