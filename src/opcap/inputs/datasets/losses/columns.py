"""Which column of a loss file is which."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from opcap.core.results import ResultWarning
from opcap.core.text import fold, quoted, words
from opcap.core.wording import listing
from opcap.inputs.datasets.losses.names import USUAL_NAMES
from opcap.inputs.tables.headers import split_unit
from opcap.inputs.tables.table import Table

# In the order in which a loss takes its date from them.
DATE_ROLES = ("accounting_date", "date", "discovery_date", "occurrence_date")
MONEY_ROLES = ("gross_loss", "recovery", "insurance_recovery")

_HINTS = {
    "gross_loss": (
        r"loss|amount|amt|cost|claim|verlust|schaden|betrag|убыт|потер|ущерб|сумм|زیان|خسارت|مبلغ"
    ),
    "date": r"(?<![a-z])date|date$|datum|дата|تاریخ",
    "recovery": r"recover|insur|возмещ|страхов|بازیافت|بازیابی|بیمه",
    "currency": r"currency|ccy|währung|валют",
    "business_line": r"business.?(line|unit)|бизнес|کسب",
    "event_type": r"event.?(type|categ)|тип.событ|نوع.رویداد",
    "event_id": r"(event|loss|incident).?(id|ref|no|num)",
}
_NOT_AN_AMOUNT = (
    r"date|year|type|categ|descr|count|number|ratio|status|name|code|currency|recover|insur|"
    r"(?<![a-z])(id|no|ref)(?![a-z])|дата|тип|номер|возмещ|تاریخ|نوع|شناسه|بازیافت"
)
_NET = re.compile(r"\bnet(?:to\w*)?\b|after recover|\bчист|(?<!نا )\bخالص")
_NOT_MONEY = re.compile(
    r"%|\b(?:barrels?|bbls?|gallons?|lit(?:re|er)s?|ton(?:ne)?s?|kg|hours?|days?|minutes?|units?)\b"
)


@dataclass(frozen=True)
class LossColumns:
    table: Table  # with any column that had to be made
    headers: dict[str, str]  # by role
    warnings: tuple[ResultWarning, ...]


def expected_names(mapping: Mapping[str, str]) -> list[str]:
    usual = [name for tiers in USUAL_NAMES.values() for tier in tiers for name in tier]
    return [*mapping.values(), *usual]


def find_loss_columns(
    table: Table, mapping: Mapping[str, str], *, need_dates: bool, appending: bool = False
) -> LossColumns:
    """The user's mapping first, then the usual names, then the only column that can be meant."""
    if appending:  # further postings need not repeat what their events already have
        needed = ("event_id", *DATE_ROLES)
        mapping = {role: x for role, x in mapping.items() if role in needed or table.has(x)}
    found = {
        role: header for role, given in mapping.items() if (header := table.find(role, given=given))
    }
    _refuse_shared(table, found)
    dates_mapped = "date" in found
    for role, names in USUAL_NAMES.items():
        if role in mapping or role == "net_loss" or (role in DATE_ROLES and dates_mapped):
            continue
        unfit = [x for x in table.headers if not _in_money(x)] if role in MONEY_ROLES else []
        if header := table.find(role, *names, taken=[*found.values(), *unfit]):
            found[role] = header

    warnings = []
    if "gross_loss" not in found and _recoveries_alone(table, found):
        if not appending:
            raise table.source.error(
                "it holds recoveries but no gross loss. To add them to events in the ledger, use "
                "`opcap ingest --append`."
            )
        table, found["gross_loss"] = table.with_column("gross loss", None), "gross loss"
    elif "gross_loss" not in found:
        warnings.append(_adopt_amount(table, found))
    elif "gross_loss" not in mapping:
        warnings += _competing_amounts(table, found)
    if need_dates and not any(role in found for role in DATE_ROLES):
        warnings.append(_adopt(table, found, "date", _hinted(table, found, "date")))
    if "recovery" not in mapping:
        warnings += _mind_net_loss(table, found)
    warnings += _mind_units(table, found)
    return LossColumns(table, found, (*warnings, *_overlooked(table, found, mapping)))


def _recoveries_alone(table: Table, found: dict[str, str]) -> bool:
    unread = (header for header in table.headers if header not in found.values())
    recovers = "event_id" in found and any(role in found for role in MONEY_ROLES)
    return recovers and not any(_holds_numbers(table, header) for header in unread)


def _refuse_shared(table: Table, found: dict[str, str]) -> None:
    for header in {found[role] for role in MONEY_ROLES if role in found}:
        roles = [role for role in found if found[role] == header]
        if len(roles) > 1:
            raise table.source.error(
                f"{listing(f'columns.{role}' for role in roles)} name the same column, "
                f"{quoted(header)}. {table.source.fix('each to a column of its own')}"
            )


def _hinted(table: Table, found: dict[str, str], role: str) -> list[str]:
    """Unused columns, with something in them, whose names hint at a role."""
    return [
        header
        for header in table.headers
        if header not in found.values()
        and re.search(_HINTS[role], fold(header))
        and table.cells[header].count()
    ]


def _holds_numbers(table: Table, header: str) -> bool:
    cells = table.cells[header].drop_nulls().head(500)
    return cells.str.contains(r"^\D{0,6}\d[\d\W]*(?:[eE][-+]?\d+)?\D{0,6}$").sum() > len(cells) / 2


def _in_money(header: str) -> bool:
    """False for a header such as `Net Loss (Barrels)`."""
    return not _NOT_MONEY.search(fold(header))


def _adopt(table: Table, found: dict[str, str], role: str, candidates: list[str]) -> ResultWarning:
    if not candidates:
        raise table.missing(role)
    header = table.require(role, [table.written[header] for header in candidates])
    found[role] = header
    fix = table.source.fix(f'columns.{role} = "{header}"', lead="To confirm it")
    message = f"{quoted(header)} is read as {role}, since no other column can be. {fix}"
    return table.source.warning("column_inferred", message, "note")


def _adopt_amount(table: Table, found: dict[str, str]) -> ResultWarning:
    candidates = [
        header
        for header in _hinted(table, found, "gross_loss")
        if not re.search(_NOT_AN_AMOUNT, fold(header))
        and _in_money(header)
        and _holds_numbers(table, header)
    ]
    return _adopt(table, found, "gross_loss", candidates)


def _competing_amounts(table: Table, found: dict[str, str]) -> list[ResultWarning]:
    """`Gross loss` outranks `Amount`, but the user should know that there was a choice."""
    chosen = found["gross_loss"]
    named_gross, named_loosely = map(table.matching, USUAL_NAMES["gross_loss"])
    candidates = named_loosely
    if chosen not in named_gross:
        candidates = [x for x in _hinted(table, found, "gross_loss") if _in_money(x)]
        candidates = [x for x in candidates if not re.search(_NOT_AN_AMOUNT, fold(x))]
    else:
        candidates += [x for x in _hinted(table, found, "gross_loss") if "gross" in fold(x)]
    candidates = [
        header
        for header in candidates
        if header not in found.values()
        and _holds_numbers(table, header)
        and not table.cells[header].equals(table.cells[chosen])
    ]
    if not candidates:
        return []
    message = (
        f"the loss is read from {quoted(chosen)}, but {listing(map(quoted, candidates))} could be "
        f"it too. {table.source.fix('columns.gross_loss', lead='To settle it')}"
    )
    return [table.source.warning("amount_column_chosen", message)]


def _is_net(table: Table, header: str) -> bool:
    named = header in table.matching(USUAL_NAMES["net_loss"][0])
    return named or bool(_NET.search(" ".join(words(header))))


def _mind_net_loss(table: Table, found: dict[str, str]) -> list[ResultWarning]:
    """A loss that is already net must not have its recoveries taken off again."""
    if not _is_net(table, found["gross_loss"]):
        return []
    message = (
        f"{quoted(found['gross_loss'])} is a net amount. The model needs losses before insurance, "
        "so any insurance already taken off lowers the capital."
    )
    if unused := [found.pop(role) for role in MONEY_ROLES[1:] if role in found]:
        message += f" {listing(map(quoted, unused))} is not taken off again."
    return [table.source.warning("net_loss_used", message)]


def _mind_units(table: Table, found: dict[str, str]) -> list[ResultWarning]:
    headers = [found[role] for role in MONEY_ROLES if role in found]
    units = [split_unit(header)[1:] for header in headers]
    currencies = {currency for currency, _ in units if currency}
    if len(currencies) > 1 or len({unit[1] for unit in units if any(unit)}) > 1:
        raise table.source.error(
            f"the columns {listing(map(quoted, headers))} are in different units. "
            "Put them in one currency and one scale."
        )
    warnings = []
    bare = [header for header, (_, scale) in zip(headers, units, strict=True) if not scale]
    if bare and (scale := next((scale for _, scale in units if scale), None)):
        message = (
            f"{listing(map(quoted, bare))} states no unit, and is taken to be in {scale} like the "
            "other amounts. If it is not, convert it."
        )
        warnings.append(table.source.warning("scale_assumed", message))
    recoveries = [name for role in MONEY_ROLES[1:] for tier in USUAL_NAMES[role] for name in tier]
    for header in table.matching(recoveries):
        if not _in_money(header) and "recovery" not in found and header not in found.values():
            message = (
                f"{quoted(header)} is not an amount of money, so no recovery is taken off. To use "
                "it, turn it into one."
            )
            warnings.append(table.source.warning("column_not_read", message))
    return warnings


def _overlooked(
    table: Table, found: dict[str, str], mapping: Mapping[str, str]
) -> list[ResultWarning]:
    """Columns that are not read, though their names suggest that they would change the figures."""
    if _is_net(table, found["gross_loss"]):
        mapping = {**mapping, "recovery": ""}
    warnings = []
    for role in ("recovery", "currency", "business_line", "event_type", "event_id"):
        if role in mapping or (role in found and role != "recovery"):
            continue
        headers = _hinted(table, found, role)
        if role == "recovery":
            headers = [
                x for x in headers if _in_money(x) and not re.search(_HINTS["date"], fold(x))
            ]
            headers = [x for x in headers if _holds_numbers(table, x)]
        if headers:
            fix = table.source.fix(f'columns.{role} = "{headers[0]}"', lead=f"If it is the {role}")
            message = f"the column {quoted(headers[0])} is not read. {fix}"
            warnings.append(table.source.warning("column_not_read", message))
    return warnings
