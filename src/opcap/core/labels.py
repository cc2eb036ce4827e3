"""When two labels are the same: Basel's by name, code or abbreviation, and the user's own."""

import re
from functools import cache
from typing import Literal

from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES, OTHER_NAMES
from opcap.core.text import fold, words

Kind = Literal["business_line", "event_type"]

BASEL: dict[Kind, tuple[str, ...]] = {"business_line": BUSINESS_LINES, "event_type": EVENT_TYPES}
_CODES = {"business_line": "bl|бл", "event_type": "et|el"}
_AND = {"and", "и", "و", "und"}


def label_key(text: str) -> str:
    """The same for labels that differ only in case, spacing, letter form, or "&" for "and"."""
    return "".join(fold(text).replace("&", "and").replace("_", " ").split())


def _basel_key(text: str) -> str:
    return "".join(
        word.removesuffix("s") if len(word) > 4 else word
        for word in words(text)
        if word not in _AND
    )


@cache
def _spellings(kind: Kind) -> dict[str, str]:
    return {
        _basel_key(spelling): name
        for name in BASEL[kind]
        for spelling in (name, *OTHER_NAMES[name].split("|"))
    }


def basel_label(text: str, kind: Kind) -> str | None:
    """Basel's name for a label such as `BL3`, `retail  banking` or `ET2 - External Fraud`.

    A bare number is not taken for a code here, since a bank's own units are often numbered too.
    """
    known = _spellings(kind)
    if name := known.get(_basel_key(text)):
        return name
    plain = " ".join(words(text))
    if coded := re.fullmatch(rf"(?:{_CODES[kind]}) ?0?([1-9])(?: (\D.*))?", plain):
        by_code = dict(enumerate(BASEL[kind], 1)).get(int(coded[1]))
        return by_code if not coded[2] or known.get(_basel_key(coded[2])) == by_code else None
    if numbered := re.fullmatch(r"0?[1-9] (\D.*)", plain):
        return known.get(_basel_key(numbered[1]))
    halves = [half for half in re.split(r"[()]| [-–/] |:", text) if half.strip()]
    if len(halves) == 2:  # such as `Internal Fraud (IF)`
        first, second = (basel_label(half, kind) for half in halves)
        return first if first == second else None
    return None
