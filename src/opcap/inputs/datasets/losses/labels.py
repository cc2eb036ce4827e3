"""A loss file's business lines and event types."""

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from opcap.core.labels import BASEL, Kind, basel_label, label_key
from opcap.core.results import Level, ResultWarning
from opcap.core.text import quoted
from opcap.core.wording import listing
from opcap.inputs.parsing.column import Parsed
from opcap.inputs.source import toml
from opcap.inputs.tables.table import Table
from opcap.settings.losses import LossSettings


def read_labels(
    table: Table, headers: Mapping[str, str], settings: LossSettings
) -> dict[str, Parsed]:
    columns: dict[str, Parsed] = {}
    for kind in (kind for kind in BASEL if kind in headers):
        # Where every label must be Basel's, a bare number can only be its code.
        codes = {str(i): name for i, name in enumerate(BASEL[kind], 1) if settings.strict_basel}
        mapping = getattr(settings.labels, kind)
        labels = table.labels(headers[kind], kind, codes | mapping)
        unmatched = _unmatched(table, headers[kind], kind, mapping)
        columns[kind] = replace(labels, warnings=(*labels.warnings, *unmatched))
    if columns and not table.source.first_edition:
        _refuse_too_many_cells(table, columns, settings.limits.model_cells)
    return columns


def _unmatched(
    table: Table, header: str, kind: Kind, mapping: Mapping[str, str]
) -> Iterator[ResultWarning]:
    """A file may lack a label that is mapped. One that it nearly has is a slip."""
    if not mapping or table.source.first_edition:
        return
    cells = table.cells[header].drop_nulls().unique(maintain_order=True)
    spellings = {x: {label_key(x), label_key(basel_label(x, kind) or x)} for x in cells}
    present, wanted = set().union(*spellings.values()), {label_key(name) for name in mapping}
    free = {label_key(x): x for x, keys in spellings.items() if not keys & wanted}
    absent = [name for name in mapping if label_key(name) not in present]
    hints = [
        f"For {quoted(name)}, did you mean {quoted(free[near])}?"
        for name in absent[:20]
        for near in difflib.get_close_matches(label_key(name), free, n=1, cutoff=0.8)
    ]
    if absent:
        message = (
            f"[{table.source.section}.labels.{kind}] maps {listing(map(quoted, absent))}, which "
            f"no row has under {quoted(header)}."
        )
        level: Level = "warning" if hints else "note"
        yield table.source.warning("label_unmatched", " ".join([message, *hints]), level)


def _refuse_too_many_cells(table: Table, columns: Mapping[str, Parsed], most: int) -> None:
    sizes = {kind: labels.values.n_unique() for kind, labels in columns.items()}
    if math.prod(sizes.values()) <= most:
        return
    cells = pl.DataFrame({kind: labels.values for kind, labels in columns.items()}).n_unique()
    if cells > most:
        kind = max(sizes, key=lambda kind: sizes[kind])
        raise table.source.ambiguous(
            f"its labels make {cells:,} cells, over the limit of {most:,}, since "
            f"{table.with_examples([columns[kind].header])} has {sizes[kind]:,} different ones. "
            f"If that is no {kind.replace('_', ' ')}, name the right column, or none.",
            f"columns.{kind} = {toml('')}",
            f"limits.model_cells = {cells}",
        )
