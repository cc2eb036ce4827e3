"""A firm's financials, with years across the top or one row an amount, to typed rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import polars as pl

from opcap.core.basel import BETAS
from opcap.core.labels import basel_label, label_key
from opcap.core.results import ResultWarning
from opcap.core.text import name_key, quoted, without_placeholders, words
from opcap.core.wording import listing, suggestion
from opcap.inputs.datasets.denomination import Denomination, find_denomination, is_statement
from opcap.inputs.datasets.fiscal_years import Period, is_planned, periods
from opcap.inputs.parsing.column import Column, Parsed
from opcap.inputs.parsing.content import kinds
from opcap.inputs.parsing.dates import parse_years
from opcap.inputs.parsing.numbers import MONEY, parse_numbers
from opcap.inputs.tables.filters import filtered
from opcap.inputs.tables.headers import split_unit
from opcap.inputs.tables.layout import is_total_label
from opcap.inputs.tables.reading import read_table
from opcap.inputs.tables.table import YEAR_NAMES, Table
from opcap.regulatory.formulas.items import GROSS_INCOME, ITEMS
from opcap.settings.formulas import FormulaSettings

_ITEM = ("item", "line item", "account", "position", "статья", "показатель", "شرح", "قلم")
_LINE = ("business line", "line of business")
_AMOUNT = ("amount", "value", "сумма", "مبلغ")
_LARGEST = Decimal(10) ** 24


@dataclass(frozen=True)
class ReadFinancials:
    table: Table
    rows: pl.DataFrame  # line, year, item, business_line, amount (in whole units)
    columns: dict[str, Parsed]
    problems: pl.DataFrame  # line, column, reason
    denomination: Denomination
    warnings: tuple[ResultWarning, ...]


def line_betas(settings: FormulaSettings) -> dict[str, float]:
    """Basel's betas, with the user's changes and own lines."""
    own = {basel_label(line, "business_line") or line: b for line, b in settings.betas.items()}
    return BETAS | own


def read_financials(path: Path, settings: FormulaSettings) -> ReadFinancials:
    expect = (*_ITEM, *_LINE, *_AMOUNT, *YEAR_NAMES)
    table = filtered(read_table(path, settings, section="formulas", expect=expect))
    year = table.find("year", YEAR_NAMES)
    line = table.find("business line", _LINE)
    item = table.find("item", _ITEM) or table.headers[0]
    amount = table.find("amount", _AMOUNT) if year else None
    by_year, warnings = ({}, []) if amount else _year_columns(table, [item, line])
    holders = [amount] if amount else list(by_year)
    if not holders:
        raise table.source.error(
            "it needs a column of items with a column for each year, or the columns year, item and "
            f"amount. It has {listing(map(quoted, table.headers), 20)}. `opcap init DIR` writes a "
            "template."
        )

    if amount and year and not table.source.first_edition:
        table = _whole_actual_years(table, year, [item, line, amount])
    stating = pl.Series([is_statement(cell) for cell in table.cells[item]])
    statements = table.cells.filter(stating).select(item, *holders).rows()
    table = table.skipping(stating, "currency or unit")

    # One column of all the amounts, so that the file has one decimal mark.
    columns = [table.figures(header) for header in holders]
    cells = pl.concat(column.cells for column in columns)
    lines = pl.concat(column.lines for column in columns)
    stored = pl.concat(column.stored_numbers for column in columns)
    together = Column("amount", cells, lines, stored, table.source, table.place)
    amounts = parse_numbers(together, delimiter=table.grid.delimiter)
    denomination = find_denomination(table, [item, *holders], statements, amounts.signs, settings)

    parsed: dict[str, Parsed] = {"amount": amounts}
    if amount and year:
        parsed["year"] = table.years(year)
        years = parsed["year"].values.to_list()
    else:
        years = [each for each in by_year.values() for _ in table.lines]
    given = table.cells[line] if line else [None] * table.cells.height
    labels = list(zip(table.cells[item], given, strict=True)) * len(holders)

    rows, problems, known = [], [], line_betas(settings)
    for at in without_placeholders(cells).is_not_null().arg_true():
        name, business_line, problem = _identify(labels[at][0], labels[at][1], known)
        value = amounts.exact[at]
        if amounts.values[at] is not None:
            value = None if value is None else value * denomination.multiple
            if value is None or abs(value) >= _LARGEST or amounts.percent[at]:
                value, problem = None, f"{quoted(cells[at])} is not an amount of money"
        if problem:
            problems.append((lines[at], "item", problem))
        rows.append((lines[at], years[at], name, business_line, value))
    schema = {"line": pl.Int64, "year": pl.Int64, "item": pl.String, "business_line": pl.String}
    return ReadFinancials(
        table=table,
        rows=pl.DataFrame(rows, {**schema, "amount": MONEY}, orient="row").sort("line", "year"),
        columns=parsed,
        problems=pl.DataFrame(
            problems, {"line": pl.Int64, "column": pl.String, "reason": pl.String}, orient="row"
        ),
        denomination=denomination,
        warnings=tuple(warnings),
    )


def _year_columns(
    table: Table, taken: list[str | None]
) -> tuple[dict[str, int], list[ResultWarning]]:
    """The year of each column that is headed by one, and a warning of figures under no year."""
    headers = [header for header in table.headers if header not in taken]
    if not headers:
        return {}, []
    texts, warnings = [table.full[header] for header in headers], []
    if table.source.first_edition:
        bare = [key if any(unit) else text for text in texts for key, *unit in [split_unit(text)]]
    else:
        read = dict(zip(headers, periods(texts), strict=True))
        warnings = _unused_periods(table, {table.full[x]: period for x, period in read.items()})
        headers = [header for header in headers if not read[header].fault]
        bare = [read[header].year for header in headers]
    years = parse_years(table.header_cells(bare), from_1904=table.grid.counts_from_1904).values
    found = {header: year for header, year in zip(headers, years, strict=True) if year}
    unread = [
        header
        for header in headers
        if header not in found and table.cells[header].str.contains(r"^[\d\W]*\d[\d\W]*$").any()
    ]
    if not unread:
        return found, warnings
    message = f"the figures under {listing(map(quoted, unread))} are not used: that is no year."
    return found, [*warnings, table.source.warning("column_not_a_year", message)]


def _unused_periods(table: Table, read: Mapping[str, Period]) -> list[ResultWarning]:
    faults = [f"{quoted(text)} {period.fault}" for text, period in read.items() if period.fault]
    message = (
        f"the formulas need the actual figures of whole years, so some are not used: "
        f"{listing(faults)}. If one is such a year, give it the year alone as its name."
    )
    if faults and len(faults) == len(read):
        raise table.source.error(message)
    return [table.source.warning("period_not_used", message)] * bool(faults)


def _whole_actual_years(table: Table, year: str, taken: list[str | None]) -> Table:
    """Where each row has its year: without budgets and part years, and with the years plain."""
    texts = table.cells[year].drop_nulls().unique(maintain_order=True).to_list()
    read = dict(zip(texts, periods(texts), strict=True))
    unused = table.cells[year].is_in([text for text in texts if read[text].fault])
    chosen = [table.find("include", given=name) for name in table.source.settings.include]
    for header in (x for x in table.headers if x not in (year, *taken, *chosen)):
        if planned := [x for x in kinds(table.cells[header]) if len(x) < 20 and is_planned(x)]:
            unused |= table.cells[header].is_in(planned).fill_null(False)
            read |= {text: Period(text, "is a budget or a forecast") for text in planned}
    years = table.cells[year].replace({text: read[text].year for text in texts})
    table = replace(table, cells=table.cells.with_columns(years))
    table = table.warning(*_unused_periods(table, read))
    return table.leaving_out(unused, "not_actual", "budgets, forecasts and parts of years")


def _item_key(text: str) -> str:
    return "".join(word.removesuffix("s") for word in words(text) if word not in ("and", "the"))


_BY_KEY = {
    _item_key(spelling): item.name
    for item in ITEMS.values()
    for spelling in (item.name, item.title, *item.also)
}


def _identify(
    item: str | None, line: str | None, lines: dict[str, float]
) -> tuple[str | None, str | None, str | None]:
    """A row's item and business line by our names, or what is wrong with them."""

    def business_line(text: str) -> str | None:
        own = (name for name in lines if label_key(name) == label_key(text))
        return basel_label(text, "business_line") or next(own, None)

    if line and (is_total_label(line) or name_key(line) == "all"):
        line = None
    if item is None and line is None:
        return None, None, "the amount has no item"
    # Under a heading, or a merged cell, a line's name alone stands for its gross income.
    name = _BY_KEY.get(_item_key(item)) if item else GROSS_INCOME.name
    if item and name is None:
        alone = business_line(" ".join(words(item)).removeprefix("gross income "))
        if alone and line is None:
            return GROSS_INCOME.name, alone, None
        titles = [each.title for each in ITEMS.values()]
        return None, None, f"{quoted(item)} is no item of the formulas. {suggestion(item, titles)}"
    if line is None:
        return name, None, None
    if name != GROSS_INCOME.name:
        return name, line, "only gross income is given by business line, so add the lines up"
    if known := business_line(line):
        return name, known, None
    hint = f"{suggestion(line, lines)} A line of your own needs a beta in [formulas] betas"
    return name, line, f"{quoted(line)} is not one of Basel's business lines. {hint}"
