"""Each column's name, from a header of one row or of two."""

import re
from collections import Counter
from dataclasses import dataclass

from opcap.core.text import name_key
from opcap.inputs.source import Grid
from opcap.inputs.tables.headers import keys_of, split_unit
from opcap.inputs.tables.layout import Header, Row, filled, is_heading, is_value
from opcap.inputs.tables.units import cell_unit, without_unit

# These say too little to name a column, where the other row of the header says more.
_GENERIC = {
    *("amount", "amt", "value", "sum", "total", "date", "code", "id", "name", "betrag", "datum"),
    *("importe", "montant", "fecha", "сумма", "дата", "مبلغ", "تاریخ"),
}
_WRAPPED = re.compile(r"custom field \((.+)\)|[\w.]*\w{2}\.(\w{2,})", re.IGNORECASE)  # Jira, JSON


@dataclass(frozen=True)
class Name:
    shown: str  # in messages and settings
    matched: str  # against the usual names
    full: str  # all that stands over the column, which may qualify it or give its unit


def plain_names(header: Header) -> list[Name | None]:
    return [Name(cell, cell, cell) if cell else None for cell in header.cells]


def column_names(
    grid: Grid, header: Header, second: Row | None, expected: set[str]
) -> list[Name | None]:
    """`second` is the row under the header, where that is no data. Else the one above may serve."""
    above = _row_above(grid, header)
    uppers = _spread(above, header.cells) if above else [None] * len(header.cells)
    owns = _spread(header.cells, second) if second else list(header.cells)
    spanning = {name for name, uses in Counter(filled(owns)).items() if uses > 1}
    names: list[Name | None] = []
    for upper, own, lower in zip(uppers, owns, second or [None] * len(owns), strict=True):
        parts = list(dict.fromkeys(filled([upper, own, lower])))
        if not parts:
            names.append(None)
            continue
        full, own = " ".join(parts), own or parts[-1]
        others = [part for part in reversed(parts) if part != own and not cell_unit(part)]
        matched = _telling(own, others, own in spanning, expected)
        shown = full if others and (own in spanning or matched != own) else own
        names.append(Name(shown, _unwrapped(matched, expected), full))
    return names


def _row_above(grid: Grid, header: Header) -> Row | None:
    """The row of groups, units or years that stands directly over the header, if there is one."""
    at = header.position
    if at < 1 or grid.lines[at] - grid.lines[at - 1] > 1:
        return None
    row, names = grid.cells.row(at - 1), filled(header.cells)
    start = next((i for i, cell in enumerate(header.cells) if cell), 0)
    cells = filled(row)
    years = all(re.search(r"(?:19|20)\d\d", cell) for cell in cells if is_value(cell))
    if any(cell.endswith(":") or len(cell) > 60 for cell in cells):
        return None
    if not (
        is_heading(row) or (years and len(set(names)) < len(names)) or any(map(cell_unit, cells))
    ):
        return None
    # A title, or a caption and its value, keeps to the first two columns.
    return row if any(row[start + 2 :]) or (row[start] is None and any(row[start:])) else None


def _spread(upper: Row, lower: Row) -> list[str | None]:
    """A group's name is written over the first of its columns alone."""
    spread: list[str | None] = []
    group = None
    for top, bottom in zip(upper, lower, strict=True):
        if top or not bottom:
            group = top if bottom and bottom != top and not cell_unit(top or "") else None
        spread.append(top or group)
    return spread


def _telling(own: str, others: list[str], spans: bool, expected: set[str]) -> str:
    """Which of a column's names, alone or together, says what it is."""

    def known(text: str) -> bool:
        return bool(keys_of(text) & expected)

    def generic(text: str) -> bool:
        return split_unit(text)[0] in _GENERIC

    for other in others:
        first, second = (part.removesuffix("s") for part in (own, other))  # as 'Dates' over two
        pairs = [(own, other), (other, own), (first, second), (second, first)]
        if together := next(filter(known, map(" ".join, pairs)), None):
            return together
    for other in filter(known, others):
        if (generic(own) or (spans and not known(own))) and not generic(other):
            return other
    if spans and others and not generic(own):
        return next((x for x in others if known(x) and not generic(x)), own)
    return own


def _unwrapped(name: str, expected: set[str]) -> str:
    """`Custom field (Loss)`, `fields.loss` and `Loss (en miles de euros)` are all `Loss`."""
    if keys_of(name) & expected:
        return name
    wrapped = _WRAPPED.fullmatch(name)
    inner = (wrapped[1] or wrapped[2]) if wrapped else name
    if wrapped and wrapped[2] and name_key(inner) in _GENERIC:
        return name  # `owner.id` is no event's id
    return next((x for x in (inner, without_unit(inner)) if keys_of(x) & expected), name)
