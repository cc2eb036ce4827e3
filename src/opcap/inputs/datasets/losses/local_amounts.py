"""The column of currencies, and files that give each loss in two: local and reporting."""

import re
from collections.abc import Mapping

from opcap.core.results import ResultWarning
from opcap.core.text import fold, quoted
from opcap.inputs.currencies import currency_code
from opcap.inputs.datasets.losses.names import MONEY_ROLES, USUAL_NAMES
from opcap.inputs.datasets.losses.qualifiers import (
    BASE,
    LOCAL,
    header_unit,
    hints_of,
    is_base,
    is_local,
    is_potential,
    spaced,
)
from opcap.inputs.parsing.content import holds_currencies, holds_figures
from opcap.inputs.source import toml
from opcap.inputs.tables.headers import matching
from opcap.inputs.tables.table import Table
from opcap.inputs.tables.units import without_unit
from opcap.settings.losses import LossSettings

_QUALIFIER = re.compile(rf"\b(?:{BASE}|{LOCAL}|currency|ccy|moneda|devise)\b")


def find_currency(table: Table, found: dict[str, str], mapping: Mapping[str, str]) -> None:
    """By a usual name, else by holding currencies, whatever it is called."""
    if "currency" in mapping:
        return
    taken = [*found.values(), *(x for x in table.headers if is_potential(table.full[x]))]
    if header := table.find("currency", *USUAL_NAMES["currency"], taken=taken):
        found["currency"] = header
        return
    held = table.holding(holds_currencies, taken)
    # `Fr` and `R` may be anything, so without a hint in the name only codes and signs count.
    held = [
        header
        for header in held
        if re.search(hints_of(table).unread["currency"], fold(header))
        or table.cells[header].head(2000).str.contains(r"^(?:[A-Za-z]{3}|\p{Sc})$").any()
    ]
    held = [x for x in held if not is_base(table.full[x])] or held
    if any(not table.cells[header].equals(table.cells[held[0]]) for header in held):
        raise table.missing("currency", candidates=held)
    if held:
        found["currency"] = held[0]


def pair_amounts(
    table: Table, found: dict[str, str], settings: LossSettings
) -> list[ResultWarning]:
    """Where the file has done the conversion, take its amounts in the reporting currency."""
    currency, mapped = found.get("currency"), found.get("gross_loss")
    of_original = bool(
        currency and is_local(table.full[currency]) and "currency" not in settings.columns
    )
    gross = [
        x for x in table.headers if x == mapped or (x not in found.values() and _is_gross(table, x))
    ]
    converted = [x for x in gross if is_base(table.full[x]) or header_unit(table, x).currency]
    local = [x for x in gross if x not in converted or is_local(table.full[x])]
    converted = [x for x in converted if x not in local and mapped in (None, x)]
    if settings.currency:
        wanted = currency_code(settings.currency)
        converted = [x for x in converted if header_unit(table, x).currency == wanted] or converted
    local.sort(key=lambda x: (not is_local(table.full[x]), not _named(table, x, "gross_loss")))
    if not converted or (settings.rates and local and not mapped):
        # 'Original currency' beside 'Original amount' says nothing of a plain 'Gross loss'.
        plain = [x for x in local if not is_local(table.full[x]) and mapped in (None, x)]
        if of_original and plain and is_local(table.full[local[0]]):
            found["original_currency"] = found.pop("currency")
        return []
    converted = [x for x in converted if not local or _is_twin(table, x, local[0], currency)]
    if not converted or not (local or of_original):
        return []
    if len(converted) > 1:
        raise table.missing("gross_loss", candidates=converted)
    found["gross_loss"] = converted[0]
    if local:
        found["original_amount"] = local[0]
    if currency and not is_base(table.full[currency]):
        found["original_currency"] = found.pop("currency")
        stated = [x for x in table.holding(holds_currencies, found.values()) if is_base(x)]
        if stated:
            found["currency"] = stated[0]
    for role in MONEY_ROLES[1:]:
        twins = [x for x in table.headers if _named(table, x, role) and x not in found.values()]
        twins.sort(key=lambda x: not is_converted(table, x, found))
        if twins and role not in settings.columns:
            found[role] = twins[0]
    if mapped or not local:
        return []
    question = (
        f"the loss is read from {quoted(converted[0])}, which is in the reporting currency, and "
        f"not from {quoted(local[0])}."
    )
    choice = f"columns.gross_loss = {toml(converted[0])}"
    return [
        table.source.open_choice(
            "column_inferred", question, choice, lead="To confirm it", level="note"
        )
    ]


def is_converted(table: Table, header: str, found: Mapping[str, str]) -> bool:
    """Whether an amount says that it is in the same currency as a converted gross loss."""
    currency = header_unit(table, header).currency
    same = currency and currency == header_unit(table, found["gross_loss"]).currency
    return bool(same) or is_base(table.full[header])


def unused_twins(table: Table, found: Mapping[str, str], role: str) -> list[str]:
    """The other currency's column of an amount that is read."""
    paired = "original_amount" in found and role in found
    return [x for x in table.headers if paired and x != found[role] and _named(table, x, role)]


def _named(table: Table, header: str, role: str) -> bool:
    bare = without_unit(_QUALIFIER.sub(" ", spaced(table.written[header])))
    return bool(matching([bare], (name for tier in USUAL_NAMES[role] for name in tier)))


def _is_gross(table: Table, header: str) -> bool:
    """A loss by a usual name, or figures headed by no more than a currency: 'EUR equivalent'."""
    text = table.full[header]
    bare = without_unit(_QUALIFIER.sub(" ", spaced(text)))
    unnamed = bare in ("", "value") and (
        is_base(text) or is_local(text) or header_unit(table, header).currency
    )
    fits = (unnamed or _named(table, header, "gross_loss")) and not is_potential(text)
    return (
        bool(fits)
        and not re.search("recover|insur", fold(text))
        and holds_figures(table.cells[header])
    )


def _is_twin(table: Table, converted: str, local: str, currency: str | None) -> bool:
    """Whether two columns are one amount: they agree wherever the currencies do."""
    said = is_local(table.full[local]) or is_base(table.full[converted])
    code = header_unit(table, converted).currency
    if currency is None or code is None or is_base(table.full[currency]):
        return said
    cells = table.cells[currency]
    home = cells.is_in([x for x in cells.drop_nulls().unique() if currency_code(x) == code])
    if not (said or (~home).any()):
        return False
    ratio = (table.numbers(converted).values / table.numbers(local).values).filter(home).drop_nans()
    scaled = header_unit(table, converted).scale != header_unit(table, local).scale
    return scaled or ((ratio - 1).abs() < 0.01).sum() >= 0.8 * ratio.count()
