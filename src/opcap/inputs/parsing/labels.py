"""A column of labels, brought to one spelling for each."""

import unicodedata
from collections.abc import Mapping

import polars as pl

from opcap.core.labels import BASEL, Kind, basel_label, label_key
from opcap.core.results import ResultWarning
from opcap.core.text import quoted
from opcap.core.wording import count, listing
from opcap.inputs.parsing.column import Column, Parsed, mapped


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

    warnings: list[ResultWarning] = []
    distinct = set(names.values())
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
            warnings.append(column.source.warning("label_abbreviation", message))
    if changed := [f"{quoted(x)} as {quoted(names[x])}" for x in sorted(cells) if names[x] != x]:
        understood += f"; reads {listing(changed, 16)}"
    return Parsed(
        header=column.header,
        values=mapped(column.cells, names, pl.String).alias(column.header),
        problems=column.problems(mapped(column.cells, {}, pl.String)),
        understood=understood,
        warnings=tuple(warnings),
    )
