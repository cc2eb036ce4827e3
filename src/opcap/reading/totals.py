"""Totals and subtotals among losses. One that is taken for a loss would be the largest of all."""

import re
from dataclasses import replace

import polars as pl

from opcap.reading.column import Column
from opcap.reading.layout import TOTAL_WORDS
from opcap.reading.loss_columns import DATE_ROLES, MONEY_ROLES
from opcap.reading.numbers import Numbers, parse_numbers
from opcap.reading.table import Table
from opcap.results import Notice
from opcap.wording import amount

_SAYS_TOTAL = rf"(?i)^\W*(?:grand |sub-? ?|общий )?(?:{TOTAL_WORDS})\b|\b(?:{TOTAL_WORDS})\W*$"
_ONLY_TOTAL = rf"(?i)^\W*(?:grand |sub-? ?|общий )?(?:{TOTAL_WORDS})(?: ?[کك]ل)?\W*$"


def labelled_totals(table: Table, headers: dict[str, str]) -> pl.Series:
    """Rows that call themselves a total. A loss described as 'Total outage' has its date."""
    cells = table.cells
    dates = [headers[role] for role in DATE_ROLES if role in headers]
    keys = [headers[role] for role in ("event_id", *DATE_ROLES) if role in headers]
    labels = [headers[role] for role in ("business_line", "event_type") if role in headers]

    def says(pattern: str, columns: list[str]) -> pl.Series:
        found = cells.to_series().is_null() & False
        for header in columns:
            found = found | cells[header].str.contains(pattern).fill_null(False)
        return found

    certain = says(_ONLY_TOTAL, list(dict.fromkeys([*keys, *labels])))
    if not dates:
        # With no date to go by, a type of loss such as 'Total loss' has to stay.
        return certain | says(rf"(?i)\b(?:{TOTAL_WORDS})\W*$|^(?:итого|total for)\b", keys + labels)
    undated = ~says(r"\d", dates) | says(_SAYS_TOTAL, dates)
    if not undated.any():
        return certain
    # An undated row with its own id is a faulty loss, whatever it says.
    if "event_id" in headers:
        ids = cells[headers["event_id"]]
        undated = undated & ~(ids.str.contains(r"\d") & ~ids.str.contains(_SAYS_TOTAL)).fill_null(
            False
        )
    return certain | (undated & says(_SAYS_TOTAL, table.headers))


def unlabelled_total(table: Table, headers: dict[str, str], gross: Numbers) -> tuple[bool, bool]:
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


def check_stated_total(table: Table, gross: Numbers) -> list[Notice]:
    """The file's own total is an independent check on how its amounts were read."""
    totals = table.skipped.filter(pl.col("reason") == "totals row")["line"]
    if len(totals) != 1 or totals[0] < table.lines[-1]:
        return []
    stated = _stated(table, totals[0], gross)
    if stated is None or _agree(stated, gross.values) or stated == gross.values.sum():
        return []
    message = (
        f"the totals row on {table.place} {totals[0]} says {amount(stated, 8)}, but the rows add "
        f"up to {amount(float(gross.values.sum()), 8)}. Rows may be missing or misread."
    )
    return [table.source.notice("total_differs", message)]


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
    return parse_numbers(column).values[0]
