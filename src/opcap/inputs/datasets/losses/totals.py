"""Totals and subtotals among losses. One that is taken for a loss would be the largest of all."""

import re
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from opcap.core.results import Level, ResultWarning
from opcap.core.wording import amount, count
from opcap.inputs.datasets.losses.names import DATE_ROLES, MONEY_ROLES
from opcap.inputs.parsing.column import Column
from opcap.inputs.parsing.numbers import Numbers, parse_numbers
from opcap.inputs.tables.layout import TOTAL_WORDS
from opcap.inputs.tables.table import Table

_SAYS_TOTAL = rf"(?i)^\W*(?:grand |sub-? ?|общий )?(?:{TOTAL_WORDS})\b|\b(?:{TOTAL_WORDS})\W*$"
_ONLY_TOTAL = rf"(?i)^\W*(?:grand |sub-? ?|общий )?(?:{TOTAL_WORDS})(?: ?[کك]ل)?\W*$"
_DATED_TOTAL = rf"(?i)^\W*(?:sub-? ?)?(?:{TOTAL_WORDS})\b.*\d|\b(?:{TOTAL_WORDS})\W*$"
_CODE = r"^\S+$"  # SUM-2022-11 is an id, where 'Sum 2022' is a label
_FEW = 10  # losses, among which one may equal the sum of the others by chance


def without_totals(
    table: Table, headers: dict[str, str]
) -> tuple[Table, Numbers, list[ResultWarning]]:
    """The table's losses alone, their gross amounts, and any warnings about totals."""
    certain, possible = _labelled_totals(table, headers)
    table, possible = table.skipping(certain, "totals row"), possible.filter(~certain)
    if table.cells.is_empty():
        raise table.source.error("it has totals but no losses. Export it with one row a loss.")
    gross, warnings = _gross(table, headers), []
    if (sums := _sums_of_others(gross.values, possible)).any():
        table, possible = table.skipping(sums, "totals row"), possible.filter(~sums)
        gross = _gross(table, headers)
    if not table.source.first_edition and (sums := _described_totals(table, headers, gross)).any():
        table, possible = table.skipping(sums, "totals row"), possible.filter(~sums)
        gross = _gross(table, headers)
    if possible.any() and len(kept := table.lines.filter(possible & ~_has_own_id(table, headers))):
        message = (
            f"{count(len(kept), 'row')} labelled as a total, first on {table.place} {kept[0]}, are "
            "read as losses, since they are dated and are no sum of other rows. If they are "
            "totals, remove them."
        )
        warnings.append(table.source.warning("total_kept", message))

    is_sum, looks_it = _unlabelled_total(table, headers, gross)
    if is_sum and (looks_it or table.cells.height > _FEW):
        message = (
            f"{table.place} {table.lines[-1]} is taken for a totals row and not a loss, since its "
            f"amount, {amount(gross.values[-1], 8)}, is the sum of all the rows above it."
        )
        level: Level = "note" if looks_it else "warning"
        warnings.append(table.source.warning("totals_row", message, level))
        table = table.skipping(table.lines == table.lines[-1], "totals row")
        gross = _gross(table, headers)
    return (
        table,
        gross,
        [*warnings, *_hidden_total(table, gross), *_check_stated_total(table, gross)],
    )


def _gross(table: Table, headers: dict[str, str]) -> Numbers:
    return table.numbers(headers["gross_loss"], money=not table.source.first_edition)


def _says(table: Table, pattern: str, columns: Iterable[str]) -> pl.Series:
    found = table.lines.is_null()
    for cells in (table.cells[header] for header in columns):
        # Word boundaries are slow beyond ASCII, so the bare words are sought first.
        if TOTAL_WORDS not in pattern or cells.str.contains(f"(?i){TOTAL_WORDS}").any():
            found = found | cells.str.contains(pattern).fill_null(False)
    return found


def _has_own_id(table: Table, headers: dict[str, str]) -> pl.Series:
    ids = [headers["event_id"]] if "event_id" in headers else []
    worded = _says(table, _SAYS_TOTAL, ids)
    if not table.source.first_edition:
        worded &= ~_says(table, _CODE, ids)
    return _says(table, r"\d", ids) & ~worded


def _labelled_totals(table: Table, headers: dict[str, str]) -> tuple[pl.Series, pl.Series]:
    """Rows that are totals by their words, and rows that are so only if their amount is a sum.

    A row with its own id is a loss, if a faulty one, and a type of loss may be called 'Total'.
    """
    ids, dates, labels = (
        [headers[role] for role in roles if role in headers]
        for roles in (["event_id"], DATE_ROLES, ["business_line", "event_type"])
    )
    own_id = _has_own_id(table, headers)
    labelled = _says(table, _ONLY_TOTAL, labels)
    certain = _says(table, _SAYS_TOTAL, [*ids, *dates])
    if dates:
        undated = ~_says(table, r"\d", dates) & ~own_id
        if undated.any():
            certain |= undated & _says(table, _SAYS_TOTAL, table.headers)
        certain |= labelled & ~own_id & bool(ids)
    else:
        ends_so = rf"(?i)\b(?:{TOTAL_WORDS})\W*$|^(?:итого|total for)\b"
        certain |= ~own_id & (labelled | _says(table, ends_so, labels))
    possible = labelled | _says(table, _DATED_TOTAL, labels)
    if table.source.first_edition or not certain.any():
        return certain, possible
    # An id or a description may merely look like a total, so there the amount decides.
    texts = [headers["description"]] if "description" in headers else []
    others = [header for header in table.headers if header not in (*ids, *texts)]
    in_words = _says(table, _ONLY_TOTAL, [*ids, *texts]) | _says(table, _SAYS_TOTAL, others)
    in_words |= _says(table, _SAYS_TOTAL, ids) & ~own_id
    in_words |= _says(table, rf"(?i)\b(?:{TOTAL_WORDS})\W*$|^(?:итого|total for)\b", texts)
    unsure = certain & _says(table, r"\d", dates) & _says(table, _SAYS_TOTAL, ids)
    unsure &= ~_says(table, _SAYS_TOTAL, dates)
    unsure |= certain & ~in_words
    return certain & ~unsure, possible | unsure


def _described_totals(table: Table, headers: dict[str, str], gross: Numbers) -> pl.Series:
    """Rows with a date and no id of their own, whose words and amount both say 'total'."""
    used = [header for role, header in headers.items() if role != "description"]
    worded = _says(table, _SAYS_TOTAL, (x for x in table.headers if x not in used))
    if not worded.any() or worded.sum() > len(worded) / 2:
        return worded & False
    return _sums_of_others(gross.values, worded & ~_has_own_id(table, headers))


def _sums_of_others(amounts: pl.Series, possible: pl.Series) -> pl.Series:
    """Which of the possible totals add up the block above them, that below, or all the rest."""
    places, sums = possible.arg_true().to_list(), possible & False
    rest = amounts.filter(~possible)
    whole = bool(places) and len(places) <= _FEW
    for above, place, below in zip([-1, *places], places, [*places[1:], None], strict=False):
        blocks = [amounts[above + 1 : place], amounts[place + 1 : below], *[rest] * whole]
        if amounts[place] and any(b.count() > 1 and _agree(amounts[place], b) for b in blocks):
            sums[place] = True
    return sums


def _hidden_total(table: Table, gross: Numbers) -> list[ResultWarning]:
    """A row anywhere that equals all the others together."""
    if gross.values.count() <= _FEW or (top := gross.values.arg_max()) is None:
        return []
    if not _agree(gross.values[top], gross.values.filter(table.lines != table.lines[top])):
        return []
    message = (
        f"{table.place} {table.lines[top]} is read as a loss, but its amount is the sum of all the "
        "other rows. If it is a total, remove it."
    )
    return [table.source.warning("total_kept", message, "critical")]


def _unlabelled_total(table: Table, headers: dict[str, str], gross: Numbers) -> tuple[bool, bool]:
    """Whether the last row equals the sum of those above, and whether it looks like a total."""
    above, last = gross.values[:-1], gross.values[-1]
    if last is None or above.count() < 2 or not _agree(last, above):
        return False, False
    others = [header for role, header in headers.items() if role not in (*MONEY_ROLES, "currency")]
    dated = [headers[role] for role in DATE_ROLES if role in headers]
    blank = [table.cells[header][-1] is None for header in dated or others]
    says_so = any(re.search(_SAYS_TOTAL, cell or "") for cell in table.cells.row(-1))
    return True, says_so or (bool(blank) and all(blank))


def _agree(total: float, amounts: pl.Series) -> bool:
    """Whether a total is the sum of amounts, to within the rounding of what is shown."""
    summed = float(amounts.sum())
    rounding = min(len(amounts) ** 0.5, 1e-4 * abs(summed))
    return summed != 0 and abs(total - summed) <= max(rounding, 1e-9 * abs(summed))


def _check_stated_total(table: Table, gross: Numbers) -> list[ResultWarning]:
    """The file's own total is an independent check on how its amounts were read."""
    totals = table.skipped.filter(pl.col("reason") == "totals row")["line"]
    if (
        len(totals) != 1
        or totals[0] < table.lines[-1]
        or table.grid.parts
        or gross.header not in table.grid_columns
    ):
        return []
    stated = _stated(table, totals[0], gross)
    if stated is None or _agree(stated, gross.values) or stated == gross.values.sum():
        return []
    message = (
        f"the totals row on {table.place} {totals[0]} says {amount(stated, 8)}, but the rows add "
        f"up to {amount(float(gross.values.sum()), 8)}. Rows may be missing or misread."
    )
    return [table.source.warning("total_differs", message)]


def _stated(table: Table, line: int, gross: Numbers) -> float | None:
    """The amount on a line that was set apart, read as the rest of its column is."""
    grid, key = table.grid, table.grid_columns[gross.header]
    here = grid.lines == line
    cell = grid.cells[key].filter(here)
    stored = (
        cell.is_null() if grid.stored_numbers is None else grid.stored_numbers[key].filter(here)
    )
    settings = table.source.settings.model_copy(update={"decimal_mark": gross.decimal_mark})
    source = replace(table.source, settings=settings)
    column = Column(gross.header, cell, grid.lines.filter(here), stored, source, table.place)
    return parse_numbers(column, money=not source.first_edition).values[0]
