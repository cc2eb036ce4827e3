"""Which column of an insurers' file plays which part."""

from dataclasses import dataclass

from opcap.core.text import quoted
from opcap.core.wording import listing
from opcap.inputs.tables.headers import matching
from opcap.inputs.tables.table import YEAR_NAMES, Table
from opcap.settings.insurers import InsurerSettings

_COMPANY = ("company", "insurer", "firm", "entity", "شرکت", "компания", "страховщик")
_COMPANY_NAME = ("company name", "insurer name", "name", "company id", "نام شرکت", "شرکت بیمه")
_PROFIT = ("operating profit", "operating income", "سود عملیاتی", "операционная прибыль")
_RETURN = ("operating roa", "roa", "return on assets", "بازده دارایی", "بازده دارایی ها")
_ASSETS = ("total assets", "assets", "جمع دارایی ها", "کل دارایی ها", "مجموع دارایی ها", "активы")
_CAPITAL = ("available capital", "سرمایه موجود")
_FACTORS = (
    ("loss ratio", "claims ratio", "ضریب خسارت", "نسبت خسارت", "коэффициент убыточности"),
    ("investment return", "market return"),
    ("default rate", "نرخ نکول"),
    ("exchange rate", "نرخ ارز"),
    ("sanctions", "تحریم"),
)
_CHARGES = (
    ("underwriting charge", "r1"),
    ("market charge", "r2"),
    ("credit charge", "r3"),
    ("liquidity charge", "r4"),
)
_USUAL = (_COMPANY, _COMPANY_NAME, YEAR_NAMES, _PROFIT, _RETURN, _ASSETS, *_FACTORS)


@dataclass(frozen=True)
class Headers:
    response: str
    over_exposure: bool  # the response is an amount of profit, still to be divided
    exposure: str | None
    factors: tuple[str, ...]
    yearly_factors: tuple[str, ...]  # in the file of economy-wide factors
    charges: tuple[str, ...]
    available_capital: str | None


def factor_name(header: str, settings: InsurerSettings) -> str:
    """What the results call a factor, so that it does not depend on how a file spells it."""
    if settings.factors is None:
        usual = (names[0].replace(" ", "_") for names in _FACTORS if matching([header], names))
        return next(usual, header)
    given = (name for name in settings.factors if matching([header], [name]))
    return header if header in settings.factors else next(given, header)


def expected_names(settings: InsurerSettings) -> list[str | None]:
    given = (settings.company, settings.year, settings.response, settings.exposure)
    return [*given, *(settings.factors or ()), *(name for names in _USUAL for name in names)]


def company_header(table: Table, settings: InsurerSettings) -> str:
    return table.require(
        "company", _COMPANY, _COMPANY_NAME, given=settings.company, setting="company"
    )


def year_header(table: Table, settings: InsurerSettings) -> str:
    return table.require("year", YEAR_NAMES, given=settings.year, setting="year")


def find_headers(table: Table, yearly: Table | None, settings: InsurerSettings) -> Headers:
    exposure = table.find("exposure", _ASSETS, given=settings.exposure, setting="exposure")
    profit = None
    if settings.response is None and exposure:
        profit = table.find("operating profit", _PROFIT, setting="response")
    response = profit or table.require(
        "response (operating profit over total assets)",
        _RETURN,
        given=settings.response,
        setting="response",
    )
    factors, yearly_factors = _factors(table, yearly, settings)
    if response in factors:
        raise table.source.error(
            f"{quoted(response)} is the response, so it cannot be a factor too. Remove it from "
            "[insurers] factors."
        )
    if settings.other_charges is None:
        charges = _usual(table, _CHARGES, "other_charges")
    else:
        charges = _given(table, settings.other_charges, "other_charges")
    capital = table.find(
        "available capital", _CAPITAL, given=settings.available_capital, setting="available_capital"
    )
    return Headers(response, bool(profit), exposure, factors, yearly_factors, charges, capital)


def _factors(
    table: Table, yearly: Table | None, settings: InsurerSettings
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    offered: tuple[str, ...] = ()
    if yearly:
        year = yearly_year_header(yearly, settings)
        offered = tuple(header for header in yearly.headers if header != year)
    if settings.factors is None:
        own = _usual(table, _FACTORS, "factors")
    else:
        names = [name for name in settings.factors if name not in settings.dummies]
        elsewhere = {name: yearly.matching([name]) for name in names} if yearly else {}
        offered = tuple(header for found in elsewhere.values() for header in found)
        own = _given(table, tuple(name for name in names if not elsewhere.get(name)), "factors")
    if twice := table.matching([*offered, *settings.dummies]):
        raise table.source.error(
            f"{listing(map(quoted, twice))} is a column here, and also among the dummies or in "
            "the yearly_file. Keep one of the two, or rename it."
        )
    if not (own or offered or settings.dummies):
        raise table.source.error(
            f"no column has a usual name of a risk factor, such as loss_ratio. The columns are "
            f"{listing(map(quoted, table.headers), 50)}. "
            + table.source.fix('factors = ["one", "another"]')
        )
    return own, offered


def yearly_year_header(yearly: Table, settings: InsurerSettings) -> str:
    return yearly.require("year", [settings.year or "year"], YEAR_NAMES)


def _usual(table: Table, roles: tuple[tuple[str, ...], ...], setting: str) -> tuple[str, ...]:
    return tuple(filter(None, (table.find(names[0], names, setting=setting) for names in roles)))


def _given(table: Table, names: tuple[str, ...], setting: str) -> tuple[str, ...]:
    found = (table.require(setting, given=name, setting=setting) for name in names)
    return tuple(dict.fromkeys(found))
