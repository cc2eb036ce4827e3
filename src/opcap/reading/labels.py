"""Labels: Basel's, by name, code or abbreviation, and the user's own."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache
from typing import Literal

import polars as pl

from opcap.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.reading.basel_names import OTHER_NAMES
from opcap.reading.column import Column, Parsed, mapped
from opcap.reading.text import fold, quoted, words
from opcap.wording import count, listing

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


def parse_labels(
    column: Column, kind: Kind | None = None, mapping: Mapping[str, str] | None = None
) -> Parsed:
    """One spelling for each label: the user's mapping, Basel's name, else its commonest form."""
    tally = column.cells.drop_nulls().alias("label").value_counts()
    column.source.check_limit("labels", tally.height, f" in {quoted(column.header)}")
    cells = tally.sort("count", "label", descending=[True, False])["label"].to_list()
    renamed = {label_key(old): new for old, new in (mapping or {}).items()}
    spelling = {label_key(new): new for new in renamed.values()}
    names = {}
    for cell in cells:
        label = (basel_label(cell, kind) if kind else None) or cell
        label = renamed.get(label_key(cell)) or renamed.get(label_key(label), label)
        label = " ".join(unicodedata.normalize("NFC", label).split())
        basel = basel_label(label, kind) if kind else None
        names[cell] = basel or spelling.setdefault(label_key(label), label)

    warnings, distinct = [], set(names.values())
    understood = count(len(distinct), "label")
    if kind:
        own = sorted(distinct - set(BASEL[kind]))
        understood = f"{len(distinct) - len(own)} of Basel's labels and {len(own):,} of your own"
        # Among a user's own labels, `CF` or `IF` need not be Basel's.
        short = [
            x
            for x in cells
            if len(x) <= 2 and names[x] in BASEL[kind] and label_key(x) not in renamed
        ]
        if short and len(own) > len(distinct) / 2:
            read = listing(f"{quoted(cell)} as {names[cell]}" for cell in short)
            message = f"{quoted(column.header)} mostly holds your own labels, but reads {read}."
            warnings.append(column.source.notice("label_abbreviation", message))
    if changed := [f"{quoted(x)} as {quoted(names[x])}" for x in sorted(cells) if names[x] != x]:
        understood += f"; reads {listing(changed, 16)}"
    return Parsed(
        header=column.header,
        values=mapped(column.cells, names, pl.String).alias(column.header),
        problems=column.problems(mapped(column.cells, {}, pl.String)),
        understood=understood,
        warnings=tuple(warnings),
    )
