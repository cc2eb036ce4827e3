"""Rows that are not losses: recoveries by their type, open claims, and those a flag rules out."""

import re
from collections.abc import Mapping

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.text import quoted, truth_value, without_placeholders, words
from opcap.core.wording import amount, count, listing
from opcap.inputs.datasets.losses.names import DATE_ROLES, MONEY_ROLES
from opcap.inputs.datasets.losses.qualifiers import spaced
from opcap.inputs.parsing.column import mapped
from opcap.inputs.parsing.content import kinds
from opcap.inputs.source import toml
from opcap.inputs.tables.filters import filters_of
from opcap.inputs.tables.table import Table

_RECOVERY = (
    r"recovery|recoveries|recovered|recov|reimbursement|recuperaci[oó]n(?:es)?|r[eé]cup[eé]rations?|"
    r"recouvrement|recobro|rückfluss|возмещение|بازیافت"
)
_INSURED = r"insurance|insurer|indirect|(?:por |de |d )?(?:seguros?|assurance)|страховое|بیمه"
# What a cell of a column of types stands for. The first that fits holds.
_ENTRIES = {
    "insurance_recovery": rf"(?:{_INSURED}) (?:{_RECOVERY}|payout|proceeds|receipt|claim paid)|"
    rf"(?:{_RECOVERY}) (?:from )?(?:{_INSURED})|insurance|versicherungsleistung",
    "recovery": rf"(?:(?:direct|other|cash|loss|rapid|partial|full|client|customer|non insurance|"
    rf"third party) )?(?:{_RECOVERY})(?: (?!costs?|fees?|expenses?|plan).*)?",
    "loss": r"(?:(?:gross|direct|actual|operational|initial|financial) )?loss(?:es)?|charge|"
    r"expense|cost|payment|provision|write ?(?:off|down)|p[eé]rdida|perte|verlust|убыток|"
    r"потеря|زیان",
    "debit": r"d|dr|db|debit|débit|debe|s|soll|дебет|дт|بدهکار",
    "credit": r"c|cr|credit|crédit|haber|h|haben|кредит|кт|بستانکار",
}
_TYPE = re.compile(
    r"(?:(?:entry|posting|impact|effect|transaction|txn|record|row|line|amount|movement|booking|"
    r"financial impact|cash ?flow|loss) )?(?:type|kind)(?: of (?:entry|posting|impact|amount))?|"
    r"entry|tipo(?: de (?:movimiento|apunte|impacto|registro))?|type d (?:écriture|impact)|"
    r"buchungsart"
)
_SIDE = re.compile(
    r"\b(?:d ?c|c ?d|dr ?cr|cr ?dr|debit (?:or )?credit|credit debit|débit crédit|debe haber|"
    r"s ?h|soll haben|side|sign|sens|direction|shkzg|indicator)\b"
)
_STATUS = re.compile(
    r"stat(?:us|e|ut)|disposition|stage|outcome|approval|workflow|valid|estado|[eé]tat|статус|وضعیت"
)
_RULED_OUT = (
    r"reject(?:ed)?|duplicated?|dup|dupe|draft|near ?miss(?:es)?|cancell?ed|void(?:ed)?|deleted|"
    r"withdrawn|invalid|test|superseded|declined|denied|dismissed|discarded|not approved|"
    r"unapproved|not a loss|no loss|non loss|(?:entered|created|raised) in error|false positive|"
    r"potential(?: loss)?|gain|reversed|excluded|obsolete|rechazad[oa]|duplicad[oa]|borrador|"
    r"anulad[oa]|cancelad[oa]|cuasi ?p[eé]rdida|rejet[eé]e?|refus[eé]e?|doublon|brouillon|"
    r"annul[eé]e?|quasi ?perte|abgelehnt|storniert|entwurf|duplikat|beinaheverlust|отклонен\w*|"
    r"дубл\w*|черновик|отменен\w*|аннулирован\w*|رد شده|تکراری|پیش ?نویس|باطل(?: شده)?"
)
_FLAG = r"(?:is |was )?(?:an? )?(?:{})(?: (?:flag|ind|indicator|event|record|y n|yn))?"
_RULES_OUT_IF = {
    True: re.compile(_FLAG.format(rf"{_RULED_OUT}|exclude|ignore")),
    False: re.compile(_FLAG.format("approved|valid|validated|confirmed|included?|actual loss")),
}
_OPEN = re.compile(
    r"(?:pending|open|opened|reopened|ongoing|outstanding|unsettled|unresolved|awaiting|tb[acd]|"
    r"in (?:pro\w+|review|litigation|dispute)|active|notified|"
    r"under \w+|not yet \w+|to be \w+|new|reported|"
    r"investigating|pendiente|abiert[oa]|en curso|en cours|en attente|ouverte?|offen|открыт\w*|"
    r"на рассмотрении|باز|در حال \w+)(?: .*)?"
)
_UNKNOWN_YET = r"(?i)^(?:tb[acd]|pending|open|not yet \w+|to be \w+|pendiente|en cours)\.?$"


def _entry(value: str) -> str | None:
    text = " ".join(words(value))
    return next((kind for kind, pattern in _ENTRIES.items() if re.fullmatch(pattern, text)), None)


def find_entry_type(
    table: Table, found: dict[str, str], mapping: Mapping[str, str]
) -> list[ResultWarning]:
    """The column that marks some rows as recoveries, or a warning of one that may."""
    warnings: list[ResultWarning] = []
    for header in () if "entry_type" in mapping else table.headers:
        values, name = kinds(table.cells[header]), spaced(header)
        entries = {_entry(value) for value in values}
        if header in found.values() or not entries & {*MONEY_ROLES[1:], "credit"}:
            continue
        typed = bool(_TYPE.fullmatch(name))
        if entries <= {"debit", "credit"}:
            # Cards are debit or credit too, and a book of credits may hold the losses themselves.
            credits = table.cells[header].is_in([x for x in values if _entry(x) == "credit"])
            possible = typed or bool(_SIDE.search(name)) or "dr" in map(str.lower, values)
            plain = possible and 2 * credits.sum() <= len(credits)
        else:
            recovers = bool(entries & set(MONEY_ROLES[1:])) and not _STATUS.search(name)
            # Insurance is a line of business too.
            spelt = any(_entry(x) in MONEY_ROLES and words(x) != ["insurance"] for x in values)
            plain = recovers and ("loss" in entries or (typed and spelt))
            possible = recovers and spelt and bool(re.search("type|kind|categ|class|nature", name))
        if plain:
            found["entry_type"] = header
            return []
        if possible:
            question = f"{table.with_examples([header])} may mark recoveries, but is not read."
            choices = (f"columns.entry_type = {toml(choice)}" for choice in (header, ""))
            warnings.append(table.source.open_choice("column_not_read", question, *choices))
    return warnings


def entry_roles(table: Table, header: str) -> pl.Series:
    """Each row's kind of recovery, and null for a loss."""
    cells = table.cells[header]
    roles = {"credit": "recovery", **{role: role for role in MONEY_ROLES[1:]}}
    by_value = {x: roles.get(_entry(x) or "") for x in cells.drop_nulls().unique()}
    return mapped(cells, by_value, pl.String)


def without_blank_claims(table: Table, headers: Mapping[str, str]) -> Table:
    """Leave out rows that rightly have no amount: open claims, and the rest of a merged row."""
    gross = headers["gross_loss"]
    merged = table.flags(table.grid.covered, gross)
    if merged.any() and (merged := merged & _no_recovery(table, headers)).any():
        message = (
            f"{table.where(table.lines.filter(merged))}: the amount is merged with the one above, "
            "and is counted once."
        )
        table = table.warning(table.source.warning("amounts_merged", message))
        table = table.leaving_out(merged, "merged_amount", "sharing the amount of the row above")

    cells = table.cells[gross]
    blank = ~cells.str.contains(r"\d").fill_null(False)
    if not blank.any():
        return table
    blank &= _no_recovery(table, headers)
    pending = cells.str.contains(_UNKNOWN_YET).fill_null(False)
    blank &= without_placeholders(cells).is_null() | pending
    for header in _flag_columns(table, headers):
        values = [x for x in kinds(table.cells[header]) if _OPEN.fullmatch(" ".join(words(x)))]
        if values and (
            _STATUS.search(spaced(header)) or not table.cells[header].is_in(values).all()
        ):
            pending |= table.cells[header].is_in(values).fill_null(False)
    if not (waiting := blank & pending).any():
        return table
    message = (
        f"{table.where(table.lines.filter(waiting))}: an open claim with no amount yet, which is "
        "set aside. Until they have amounts, recent losses are counted too low."
    )
    table = table.warning(table.source.warning("open_claims", message))
    return table.leaving_out(waiting, "open_claim", "open claims with no amount yet")


def _no_recovery(table: Table, headers: Mapping[str, str]) -> pl.Series:
    none = table.lines.is_not_null()
    for header in (headers[role] for role in MONEY_ROLES[1:] if role in headers):
        none &= ~table.figures(header).cells.str.contains("[1-9]").fill_null(False)
    return none


def _flag_columns(table: Table, headers: Mapping[str, str]) -> list[str]:
    roles = ("event_id", "currency", "business_line", *DATE_ROLES, *MONEY_ROLES)
    used = {headers.get(role) for role in roles}
    return [header for header in table.headers if header not in used]


def flag_warnings(
    table: Table, headers: Mapping[str, str], gross: pl.Series
) -> list[ResultWarning]:
    """Columns that seem to say that some rows are no losses, where no filter has settled it."""
    filters = filters_of(table)
    named = {
        setting: {table.find(setting, given=name): name for name in given}
        for setting, given in filters.items()
    }
    exclude = {name: list(values) for name, values in filters["exclude"].items()}
    keep, said, rows = dict(exclude), [], table.lines.is_null()
    for header in _flag_columns(table, headers):
        name = named["exclude"].get(header, header)
        if header in named["include"] or exclude.get(name) == []:
            continue
        if values := [x for x in kinds(table.cells[header]) if _rules_out(header, x, headers)]:
            rows |= table.cells[header].is_in(values).fill_null(False)
            said.append(f"{quoted(header)} is {' or '.join(map(quoted, values))}")
            exclude[name], keep[name] = [*exclude.get(name, ()), *values], keep.get(name, [])
    # A near miss of no amount changes no figure.
    if not (gross.filter(rows) != 0).any() and not gross.filter(rows).has_nulls():
        return []
    total = amount(float(gross.filter(rows).sum()))
    question = (
        f"{count(int(rows.sum()), 'row')} with an amount of {total} may not be losses, since "
        f"{listing(said)}. They are read as losses."
    )
    choices = dict.fromkeys(f"exclude = {toml(choice)}" for choice in (exclude, keep))
    if keep == {name: list(values) for name, values in filters["exclude"].items()}:
        choices.popitem()
    return [table.source.open_choice("rows_flagged", question, *choices)]


def _rules_out(header: str, value: str, headers: Mapping[str, str]) -> bool:
    name, text = spaced(header), " ".join(words(value))
    if re.fullmatch("(?:is )?(?:a )?(?:duplicate|copy) of(?: .*)?|superseded by", name):
        return bool(text)
    if (truth := truth_value(value)) is not None:
        return bool(_RULES_OUT_IF[truth].fullmatch(name))
    if _STATUS.search(name):  # 'Closed - duplicate', but not 'Not rejected'
        return bool(re.search(rf"(?<!not )(?<!non )\b(?:{_RULED_OUT})\b", text))
    # A cause may be a duplicate payment, a test or a gain.
    vague = header in (headers.get("event_type"), headers.get("description")) or "cause" in name
    return bool(re.fullmatch("near ?miss(?:es)?" if vague else _RULED_OUT, text))
