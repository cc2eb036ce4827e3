"""Rows that the settings leave out, and rows that a sheet hides or strikes out."""

import difflib
from collections.abc import Mapping

import polars as pl

from opcap.core.labels import label_key
from opcap.core.text import quoted, truth_value
from opcap.core.wording import count, listing, suggestion
from opcap.inputs.tables.table import Table

_MARKS = {"hidden": ("hidden", "hidden"), "struck": ("struck_out", "struck out")}


def filtered(table: Table, *, strict: bool = False, partial: bool = False) -> Table:
    """A row stays if it passes every column of `include`, and no column of `exclude` names it.

    A value that no row has is usual in a quarter's file, so it is an error only where `strict`. A
    `partial` file, which is not the whole history, may be left with no rows.
    """
    for setting, filters in filters_of(table).items():
        for name, values in filters.items():
            header = table.require(setting, given=name, setting=setting) if name else ""
            if not header:
                raise table.source.error(f"{setting} names a column with no name. Give its header.")
            table = _by_column(table, setting, header, list(map(str, values)), strict)
    for mark, (reason, words) in _MARKS.items():
        table = _by_mark(table, mark, reason, words)
    if table.cells.is_empty() and not partial:
        why = listing(each.description for each in table.left_out)
        raise table.source.error(
            f"the settings under [{table.source.section}] leave no row: each is {why}. Name "
            "other values."
        )
    return table


def filters_of(table: Table) -> dict[str, Mapping[str, tuple[str | int, ...]]]:
    """`include` and `exclude`, by name. For prices, `exclude` may be a list of dates instead."""
    settings = table.source.settings
    exclude = settings.exclude if isinstance(settings.exclude, dict) else {}
    return {"include": settings.include, "exclude": exclude}


def _by_column(table: Table, setting: str, header: str, values: list[str], strict: bool) -> Table:
    # The whole column, since an earlier filter may have taken every row that has a value.
    whole = pl.concat(x.cells[header] for x in (table, *(each.rows for each in table.left_out)))
    present: dict[str, list[str]] = {}
    for cell in whole.fill_null("").unique(maintain_order=True):
        present.setdefault(label_key(cell), []).append(cell)
    named = {key for value in values for key in _keys_of(value, present)}
    others = [cells[0] for key, cells in present.items() if key and key not in named]
    for value in (value for value in values if not _keys_of(value, present)):
        lacks = f"{setting} names {quoted(value)}, which no row has under {quoted(header)}."
        if strict:
            hint = suggestion(value, others)
            raise table.source.error(f"[{table.source.section}] {lacks} {hint}")
        if near := difflib.get_close_matches(value, others[:1000], n=1, cutoff=0.75):
            message = f"{lacks} Did you mean {quoted(near[0])}?"
            table = table.warning(table.source.warning("filter_unmatched", message))
    hit = table.cells[header].fill_null("").is_in([x for key in named for x in present[key]])
    shown = listing((quoted(value) if value else "blank" for value in values), 5)
    verb = f"is {'not ' * (setting == 'include')}{'one of ' * (len(values) > 1)}"
    condition = f"where {quoted(header)} {verb}{shown}"
    kept = table.leaving_out(
        hit if setting == "exclude" else ~hit, setting, f"filtered out {condition}"
    )
    if gone := table.cells.height - kept.cells.height:
        message = f"the settings leave out {count(gone, 'row')}, {condition}."
        kept = kept.warning(table.source.warning("rows_excluded", message, "note"))
    return kept


def _keys_of(value: str, present: Mapping[str, object]) -> list[str]:
    """`true` in the settings also stands for a cell's Y, yes or 1."""
    if value in ("true", "false"):
        return [key for key in present if truth_value(key) == truth_value(value)]
    return [key for key in [label_key(value)] if key in present]


def _by_mark(table: Table, mark: str, reason: str, words: str) -> Table:
    lines, setting = getattr(table.grid.marks, mark), f"{mark}_rows"
    choice = getattr(table.source.settings, setting)
    if not lines or choice == "read" or table.source.first_edition:
        return table
    marked = table.lines.is_in(list(lines))
    if choice == "skip" or not marked.any():
        return table.leaving_out(marked, reason, f"{words} in the sheet")
    return table.warning(
        table.source.open_choice(
            f"rows_{reason}",
            f"{table.where(table.lines.filter(marked))}: {words} in the sheet, but read like the "
            "others.",
            *(f'{setting} = "skip"', f'{setting} = "read"'),
        )
    )
