"""What a column appears to hold, judged from a sample, where its name does not say."""

import polars as pl

from opcap.core.text import ascii_digits, quoted, without_placeholders
from opcap.inputs.currencies import known_currency

_SAMPLE = 2000
_MOST_KINDS = 40
_NUMBER = r"^\D{0,6}\d[\d\W]*(?:[eE][-+]?\d+)?\D{0,6}$"
_FIGURE = r"^(?:[^\p{L}\d]|[A-Z]{3}\s){0,4}\d[\d\s.,'’٬٫]*(?:[eE][-+]?\d+)?\D{0,6}$"
_DATE = (
    r"^(?:\p{L}{3,9},? )?(?:\d{1,4}[-/. ]+(?:\d\d?|\p{L}{3,10}\.?)[-/., ]+\d{2,4}(?:$|[ T,])"
    r"|\p{L}{3,9}\.? \d{1,2},? \d{4})|^(?:1[349]|20)\d\d[01]\d[0-3]\d$"
    r"|^(?:19|20)\d\d-[01]\d$|^\d\d?[A-Za-z]{3}\d{4}"
)


def _sample(cells: pl.Series) -> pl.Series:
    cells = cells.drop_nulls()
    return without_placeholders(cells.gather_every(len(cells) // _SAMPLE + 1)).drop_nulls()


def _mostly(cells: pl.Series, pattern: str, share: float = 0.5) -> bool:
    return cells.str.contains(pattern).sum() > share * len(cells)


def holds_numbers(cells: pl.Series) -> bool:
    """Loosely: an id such as E17 passes, so this serves for columns whose names suggest money."""
    return _mostly(cells.drop_nulls().head(500), _NUMBER)


def holds_figures(cells: pl.Series) -> bool:
    """Numbers that are neither ids with letters nor dates."""
    return _mostly(_sample(cells), _FIGURE) and not holds_dates(cells)


def holds_dates(cells: pl.Series) -> bool:
    sample = ascii_digits(_sample(cells))
    # 1 234 567 and 12.345.678 have the shape of a date.
    grouped = _mostly(sample, r"^\d{1,3}([. ]\d{3})+(?:[.,]\d+)?$")
    return _mostly(sample, _DATE, 0.8) and not grouped


def holds_currencies(cells: pl.Series) -> bool:
    sample = _sample(cells)
    known = [x for x in kinds(sample) if known_currency(x)]
    return bool(known) and sample.is_in(known).sum() >= 0.9 * len(sample)


def kinds(cells: pl.Series) -> list[str]:
    """The different values of a column of categories, in order; none for any other column."""
    if cells.head(_SAMPLE).n_unique() > _MOST_KINDS:
        return []
    found = cells.unique(maintain_order=True).drop_nulls()
    return found.to_list() if len(found) <= _MOST_KINDS else []


def examples(cells: pl.Series) -> str:
    """A few of a column's values, by which a user can tell it from its neighbours."""
    first = cells.drop_nulls().head(50).unique(maintain_order=True).head(3)
    return ", ".join(quoted(cell, 24)[1:-1] for cell in first) or "blank"
