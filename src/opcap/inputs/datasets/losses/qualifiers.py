"""What the words of a header hint at, where it has none of the usual names."""

import re
from dataclasses import dataclass

from opcap.core.text import words
from opcap.inputs.tables.headers import split_unit
from opcap.inputs.tables.table import Table
from opcap.inputs.tables.units import Unit, stated_unit

_POTENTIAL = re.compile(
    r"poten[tcz]i|expected|estim|possible|maxim|\bmax\b|worst|near ?miss|exposure|at ?risk|budget|"
    r"forecast|attempt|avoided|prevented|erwartet|потенц|ожида|بالقوه|احتمالی"
)
_ACTUAL = re.compile(r"actual|reali[sz]ed|\br[eé]el|\breal\b")
LOCAL = r"local\w*|lcy|orig\w*|transaction\w*|txn|trans|foreign|fcy|document|native|исходн\w*"
BASE = (
    r"equiv\w*|équiv\w*|eq|eqv|base|reporting|functional|group|home|converted|rcy|contravalor|"
    r"contre ?valeur|gegenwert|эквивалент\w*|معادل"
)


@dataclass(frozen=True)
class Hints:
    """Patterns, for headers in lower case."""

    gross_loss: str
    not_an_amount: str
    date: str
    unread: dict[str, str]  # by role: those that are worth a warning if they are not read
    vaguely_loss: str = r"impact|valu|valor|valeur|wert|paid|payout|settle|size|severity|^debit"


_FIRST = Hints(
    gross_loss=r"loss|amount|amt|cost|claim|verlust|schaden|betrag|убыт|потер|ущерб|сумм|زیان|خسارت|"
    r"مبلغ",
    not_an_amount=r"date|year|type|categ|descr|count|number|ratio|status|name|code|currency|recover|"
    r"insur|(?<![a-z])(id|no|ref)(?![a-z])|дата|тип|номер|возмещ|تاریخ|نوع|شناسه|بازیافت",
    date=r"(?<![a-z])date|date$|datum|дата|تاریخ",
    unread={
        "recovery": r"recover|insur|возмещ|страхов|بازیافت|بازیابی|بیمه",
        "currency": r"currency|ccy|währung|валют",
        "business_line": r"business.?(line|unit)|бизнес|کسب",
        "event_type": r"event.?(type|categ)|тип.событ|نوع.رویداد",
        "event_id": r"(event|loss|incident).?(id|ref|no|num)",
    },
)
RECOVERY = (
    _FIRST.unread["recovery"] + r"|reimburs|refund|repaid|recoup|salvage|subrogat|restitut|"
    r"claw.?back|retriev|returned|r[eé]cup[eé]r|recouvr|rembours|reembols|recobr|seguro|assurance|"
    r"erstatt|возврат"
)
_LATER = Hints(
    gross_loss=_FIRST.gross_loss + r"|damage|p[eé]rdida|perte|importe|montant|monto|co[uû]t\b",
    not_an_amount=_FIRST.not_an_amount.replace("|currency|", "|currency$|").replace(
        "|count|", "|(?<!ac)count|"
    )
    + rf"|{RECOVERY}|rating|score|level|month|day\b|\brate\b|fecha|tipo|n[uú]mero",
    date=_FIRST.date + r"|fecha|timestamp|^when$",
    unread=_FIRST.unread
    | {"recovery": RECOVERY, "currency": _FIRST.unread["currency"] + "|moneda|divisa|devise"},
)


def hints_of(table: Table) -> Hints:
    return _FIRST if table.source.first_edition else _LATER


def spaced(header: str) -> str:
    """Its words in lower case, also where it is written as `LocalAmount`."""
    return " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


def is_potential(header: str) -> bool:
    """Whether it is about what might have been lost."""
    return bool(_POTENTIAL.search(spaced(header))) and not _ACTUAL.search(spaced(header))


def is_local(header: str) -> bool:
    """Whether it is about the currency in which a loss arose."""
    return bool(re.search(rf"\b(?:{LOCAL})\b", spaced(header)))


def is_base(header: str) -> bool:
    """Whether it is about the reporting currency."""
    return bool(re.search(rf"\b(?:{BASE})\b", spaced(header)))


def header_unit(table: Table, header: str) -> Unit:
    if table.source.first_edition:
        return Unit(*split_unit(header)[1:])
    own, anywhere = split_unit(header)[1:], stated_unit(table.full[header])
    return Unit(*(x or y for x, y in zip(own, anywhere, strict=True)))
