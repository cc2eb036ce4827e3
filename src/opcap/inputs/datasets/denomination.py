"""The currency and unit of a file of financials, wherever it states them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

import polars as pl

from opcap.core.text import name_key, quoted, words
from opcap.core.wording import listing
from opcap.inputs.currencies import SHARED_SIGNS, currency_code, known_currency
from opcap.inputs.tables.headers import split_unit
from opcap.inputs.tables.table import Table
from opcap.inputs.tables.units import MULTIPLES, stated_unit
from opcap.settings.formulas import FormulaSettings

T = TypeVar("T")

_CURRENCY_ROWS = {"currency", "валюта", "ارز", "واحدپول"}
_UNIT_ROWS = {"unit", "units", "amountsin", "scale"}


@dataclass(frozen=True)
class Denomination:
    currency: str | None
    unit: Decimal | None  # None where nothing states it

    @property
    def multiple(self) -> Decimal:
        return self.unit or Decimal(1)


def is_statement(item: str | None) -> bool:
    """Whether a row with this item states the currency or the unit, and holds no amounts."""
    return name_key(item or "") in _CURRENCY_ROWS | _UNIT_ROWS


def find_denomination(
    table: Table,
    headers: Sequence[str],
    statements: Iterable[Sequence[str | None]],
    signs: pl.Series,
    settings: FormulaSettings,
) -> Denomination:
    """From the settings, rows, headers, titles and signs. All that speak must agree."""
    currencies: dict[str | None, str] = {settings.currency: "the settings"}
    units: dict[Decimal | None, str] = {}
    written = signs.drop_nulls().unique(maintain_order=True).to_list()
    if settings.unit:
        units[Decimal(repr(settings.unit))] = "the settings"

    def hear(text: str, place: str) -> bool:
        _, currency, scale = split_unit(f"amounts {text}")
        if not (scale or table.source.first_edition):
            currency, scale = (
                x or y for x, y in zip((currency, scale), stated_unit(text), strict=True)
            )
        if sign := next((sign for sign in "$£¥" if sign in text), None):
            written.append(sign)
        else:
            currencies.setdefault(currency, place)
        units.setdefault(Decimal(MULTIPLES[scale]) if scale else None, place)
        return scale is not None

    for item, *cells in statements:
        place = f"the row {quoted(item)}"
        for cell in filter(None, cells):
            if name_key(item or "") in _CURRENCY_ROWS:
                if not hear(cell, place):
                    currencies.setdefault(currency_code(cell), place)
            elif unit := _plain_unit(cell):
                units.setdefault(unit, place)
            elif not hear(cell, place):
                raise table.source.error(
                    f"{place} says {quoted(cell)}, which is no unit. Write units, thousands, "
                    "millions or billions."
                )
    for header in headers:
        hear(table.full[header], f"the header {quoted(header)}")
    for title in table.skipped.filter(pl.col("reason") == "above the header")["text"]:
        # Only where the title is plainly about the amounts: "in thousands of euros", "EUR '000".
        if split_unit(f"amounts {title}")[2]:
            hear(title, f"the title {quoted(title)}")
    if not table.source.first_edition and (scale := table.title_unit()[0].scale):
        (currency, _), title = table.title_unit()
        units.setdefault(Decimal(MULTIPLES[scale]), f"the title {quoted(title)}")
        if not any(sign in title for sign in "$£¥"):
            currencies.setdefault(currency, f"the title {quoted(title)}")
    for sign in written:
        # Many currencies write "$", so it settles nothing beside a stated one; but it is no euro.
        if sign not in SHARED_SIGNS or set(currencies) <= {None, "EUR"}:
            currencies.setdefault(known_currency(sign), f"the sign {quoted(sign)}")
    return Denomination(_agreed(table, "currency", currencies), _agreed(table, "unit", units))


def _plain_unit(cell: str) -> Decimal | None:
    key = "".join(words(cell.removesuffix(".0")))
    if key in ("unit", "units", "ones", "wholeunits"):
        return Decimal(1)
    return Decimal(key) if re.fullmatch("1(?:000){0,3}", key) else None


def _agreed(table: Table, what: str, heard: dict[T | None, str]) -> T | None:
    stated = {value: place for value, place in heard.items() if value is not None}
    if len(stated) > 1:
        versions = listing(f"{_shown(value)} by {place}" for value, place in stated.items())
        raise table.source.error(f"the {what} is given as {versions}. Make them agree.")
    return next(iter(stated), None)


def _shown(value: object) -> str:
    return f"{value.normalize():,f}" if isinstance(value, Decimal) else str(value)
