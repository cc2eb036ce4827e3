"""Amounts that a comma without quotes has split, in rows that are not too long for the header.

Where rows end early, 275,000 fills one more cell than it should and nothing seems amiss.
"""

import re

import polars as pl

from opcap.core.text import fold
from opcap.inputs.parsing.column import Column


def split_by_comma(column: Column, beside: Column, widths: pl.Series) -> pl.Series | None:
    """The cause for each cell that runs on into the one `beside` it; None where none does."""
    head = column.cells.str.contains(r"^[-($€£]*[0-9]{1,3}$").fill_null(False)
    if not head.any():
        return None
    tail = beside.cells.str.contains(r"^[0-9]{2,3}(?:\.[0-9]+)?\)?$").fill_null(False)
    split = head & tail
    if not split.any():
        return None
    # No amount is written 050, and no recovery exceeds its loss. A code may do either.
    number, following = (x.cells.cast(pl.Float64, strict=False) for x in (column, beside))
    recovers = bool(re.search("recover|insur", fold(beside.header)))
    padded = beside.cells.str.contains("^0[0-9]{2}").fill_null(False)
    codes = not recovers and (split.all() or (tail & ~head).any())
    certain = split & padded & (not codes)
    if not split.all():
        longer = split & (widths > widths.filter(~split).mode().min())
        # Where other amounts are small too, 900 beside 100 may well be a loss and its recovery.
        odd = ((following > number) & recovers).fill_null(True) | (not (head & ~split).any())
        certain |= longer & (odd | (not recovers and not codes and _is_text(beside, split)))
    if not certain.any():
        return None
    cause = "and the next cell, '" + beside.cells + "', look like one amount split by its comma"
    return (cause + "; put it in quotes").set(~certain, None)


def _is_text(column: Column, but: pl.Series) -> bool:
    return column.cells.filter(~but).str.contains(r"\p{L}").any()
