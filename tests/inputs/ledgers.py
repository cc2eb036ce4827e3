"""A small synthetic loss file, to be changed in one way at a time."""

import csv
import io
from datetime import date, timedelta

from opcap.inputs.validation.losses import load_losses
from opcap.settings.loading import parse_settings

HEADER = ["Event ID", "Date", "Business line", "Gross loss"]
SIZES = [14200, 51000, 6900, 132000, 27500, 8800, 71000, 33400, 5100, 310000, 19600, 92000]
DAYS = [date(2019, 2, 14) + timedelta(91 * n) for n in range(12)]
TOTAL = 771_500
LINES = ["Retail Banking"] * 6 + ["Asset Management"] * 6


def rows():
    return [[f"L{n:02}", *row] for n, row in enumerate(zip(DAYS, LINES, SIZES, strict=True), 1)]


def table(header=HEADER, changed=None, **columns):
    """The file's rows under its header. `changed` maps (row, column) to a cell.

    Each keyword is a further column: a list, one value for all, or a function of the amount.
    """
    body = rows()
    for (row, column), cell in (changed or {}).items():
        body[row][column] = cell
    for cells in columns.values():
        if not isinstance(cells, list):
            cells = [cells(size) if callable(cells) else cells for size in SIZES]
        for row, cell in zip(body, cells, strict=True):
            row.append(cell)
    return [[*header, *columns], *body]


def replaced(column, cells):
    return {(row, column): cell for row, cell in enumerate(cells)}


def usually(value, **exceptions):
    """A column of one value, but for rows named like `r3`."""
    return [exceptions.get(f"r{row}", value) for row in range(12)]


def as_csv(grid):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(grid)
    return text.getvalue()


def read(folder, content, edition=2, options=None, **settings):
    """`content` is a path, rows, text or bytes."""
    path = content
    if isinstance(content, list | str | bytes):
        content = as_csv(content) if isinstance(content, list) else content
        path = folder / "losses.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    given = parse_settings({"edition": edition, "losses": settings}).losses
    return load_losses(path, given, **options or {})


def total(checked, column="gross_loss"):
    return float(checked.rows[column].sum())


def loud(checked):
    """The codes of the warnings that ask for a look."""
    return [x.code for x in checked.report.warnings if x.level != "note"]


def assert_clean(checked):
    assert checked.rows["gross_loss"].to_list() == SIZES
    assert checked.rows["date"].to_list() == DAYS
    assert checked.report.rejection is None
