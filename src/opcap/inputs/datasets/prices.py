"""A file of daily prices or returns, as typed columns."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from opcap.core.results import Level
from opcap.core.text import quoted, without_placeholders
from opcap.core.wording import listing
from opcap.inputs.parsing.column import Parsed
from opcap.inputs.parsing.content import holds_dates, holds_figures
from opcap.inputs.parsing.dates import Dates
from opcap.inputs.parsing.numbers import Numbers
from opcap.inputs.source import toml
from opcap.inputs.tables.date_parts import with_joined_dates
from opcap.inputs.tables.filters import filtered
from opcap.inputs.tables.reading import read_table
from opcap.inputs.tables.table import DATE_NAMES, Table
from opcap.settings.market import MarketSettings

_DATES = (*DATE_NAMES, "trade date", "trading date", "price date", "дата торгов")
_LATER_DATES = ("fecha", "timestamp", "time", "datetime", "unix")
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
_SERIES = (
    *("ticker", "symbol", "isin", "cusip", "sedol", "ric", "permno", "secid", "security"),
    *("instrument", "series", "series id", "asset", "stock", "fund", "name", "index name", "pair"),
    *("code", "id", "company", "issuer", "тикер", "نماد"),
)
_HOLIDAY = (
    r"(?i)^(?:\.+|#n/?a(?: n/?a)?|n\.?d\.?|nc|x|(?:bank |public )?holiday|(?:market )?closed|"
    r"no data)$"
)
_LONGEST_HOLIDAY = 14  # rows; the Iranian new year comes near it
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
    later = not table.source.first_edition
    if later:
        # Yahoo Finance's downloads have the ticker and the word 'Date' under the header.
        labels = table.cells.to_series().is_in(["Ticker", "Date"])
        table = table.skipping(labels & (table.lines <= table.lines[0] + 1), "second header")
        table = with_joined_dates(table)[0] if not table.matching(_DATES) else table
    table = filtered(table)
    role, header, inferred = _series_column(table, settings)
    if inferred:
        question = f"{quoted(header)} is read as the {role}, since no other column holds figures."
        choice = f"columns.{role} = {toml(header)}"
        table = table.warning(
            table.source.open_choice(
                "column_inferred", question, choice, lead="To confirm it", level="note"
            )
        )
    if later:
        _refuse_stacked(table, header)
        table = _without_holidays(table, header)
    numbers = table.numbers(header)
    columns: dict[str, Parsed] = (
        {"price": numbers}
        if role == "price"
        else {"period_return": _returns(table, numbers, settings)}
    )
    if dates := _dates(table, named.date, taken=[header]):
        columns = {"date": dates, **columns}
    kinds = {"date": pl.Date, "price": pl.Float64, "period_return": pl.Float64}
    rows = table.lines.to_frame().with_columns(
        (columns[name].values if name in columns else pl.lit(None, kind)).alias(name)
        for name, kind in kinds.items()
    )
    return PriceFile(table, rows, columns)


def _series_column(table: Table, settings: MarketSettings) -> tuple[str, str, bool]:
    """Whether the series is of "price" or "returns", its header, and whether that is a guess."""
    named, later = settings.columns, not table.source.first_edition
    dated = table.holding(holds_dates) if later else []
    price = None
    if not named.returns:
        # "Index" or "value" may be anything, so they give way to a column of returns.
        clear = (*_PRICES[:2], ("price",)) if table.matching(_RETURNS) else _PRICES
        counters = [x for x in table.matching(["index"]) if later and _counts_rows(table.cells[x])]
        price = table.find("price", *clear, given=named.price, taken=[*dated, *counters])
    if price is None and (header := table.find("returns", _RETURNS, given=named.returns)):
        return "returns", header, False
    inferred = price is None
    if price is None:
        taken = [*dated, *table.matching(_DATES), named.date]
        figures = [
            x for x in table.holding(holds_figures, taken) if not _counts_rows(table.cells[x])
        ]
        if len(figures) != 1 or not later:
            raise table.missing(
                "prices (for returns, use columns.returns)", "columns.price", figures
            )
        price = figures[0]
    if later and not named.price:
        # No price is often negative.
        cells = table.cells[price]
        if cells.str.contains(r"^[-−(]\D?\d").sum() > 0.2 * cells.count():
            return "returns", price, inferred
    return "price", price, inferred


def _counts_rows(cells: pl.Series) -> bool:
    numbers = cells.cast(pl.Int64, strict=False)
    return len(cells) > 2 and not numbers.has_nulls() and (numbers.diff().drop_nulls() == 1).all()


def _refuse_stacked(table: Table, series: str) -> None:
    """Several series one under another would read as one, with a false jump at each seam."""
    chosen = {table.find("include", given=name) for name in table.source.settings.include}
    days = [*table.matching(_DATES), *table.holding(holds_dates, [series])][:1]
    for header in (x for x in table.headers if x not in (series, *chosen, *days)):
        cells = table.cells[header]
        if not 1 < cells.drop_nulls().n_unique() <= len(cells) / 2:
            continue
        # Whatever it is called, a column that tells repeated days apart names the series.
        tells_apart = bool(days) and (
            table.cells[days[0]].n_unique() < 0.75 * len(cells)
            and table.cells.select(header, *days).n_unique() > 0.98 * len(cells)
            and cells.n_unique() < table.cells[days[0]].n_unique()
            and not holds_figures(cells)
        )
        if tells_apart or header in table.matching(_SERIES):
            names = cells.drop_nulls().unique(maintain_order=True).to_list()
            raise table.source.ambiguous(
                f"it holds {len(names):,} series, one for each {quoted(header)}: "
                f"{listing(map(quoted, names))}. Choose one.",
                *(f"include = {toml({header: [name]})}" for name in names[:50]),
            )


def _without_holidays(table: Table, header: str) -> Table:
    """Data vendors keep the row of a day without trading, and put a mark in it."""
    cells = without_placeholders(table.cells[header])
    marked = cells.str.contains(_HOLIDAY).fill_null(True)
    # A longer silence is data that is missing, which validation should see.
    length = pl.select(pl.lit(marked).alias("x")).select(pl.len().over(pl.col("x").rle_id()))
    closed = marked & (length.to_series() <= _LONGEST_HOLIDAY)
    if not closed.any() or closed.all():
        return table
    message = (
        f"{table.where(table.lines.filter(closed))}: no {quoted(header)}, so the market is taken "
        "to have been closed."
    )
    # With weekends, a third of all days may be closed.
    level: Level = "note" if closed.sum() <= 0.4 * len(closed) else "warning"
    table = table.warning(table.source.warning("market_holidays", message, level))
    return table.leaving_out(closed, "holiday", "days without trading")


def _returns(table: Table, returns: Numbers, settings: MarketSettings) -> Numbers:
    signed = returns.percent.filter(returns.values.is_not_null()).all()
    if settings.returns_unit is None and not signed:
        raise table.source.ambiguous(
            f"{quoted(returns.header)} holds returns, and a fall of one percent may be written -1 "
            "or -0.01.",
            *('returns_unit = "percent"', 'returns_unit = "decimal"'),
        )
    if settings.returns_unit == "percent":
        # A cell with a percent sign has been read as a decimal.
        values = (returns.values * 100).zip_with(returns.percent, returns.values)
        returns = replace(returns, values=values)
    return returns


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
    if not (headers or table.source.first_edition):
        headers = table.matching(_LATER_DATES) or table.holding(holds_dates, taken)
    # The same days in two calendars are one column of dates.
    found = sorted((table.dates(header) for header in headers), key=lambda dates: dates.jalali)
    if any((other.values != found[0].values).any() for other in found[1:]):
        raise table.source.ambiguous(
            f"the columns {listing(map(quoted, headers))} hold different dates. Name the one that "
            "gives the trading day.",
            *(f"columns.date = {toml(dates.header)}" for dates in found),
        )
    return found[0] if found else None
