"""Where the table lies in a grid: on which sheet, and under which row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from opcap.core.text import words
from opcap.inputs.source import Grid, Source
from opcap.inputs.tables.headers import keys_of

Row = Sequence[str | None]

_ROWS_SEARCHED = 150
# A number or a date, perhaps with a currency or a month's name.
_VALUE = re.compile(r"\W*(?:[A-Z]{3} )?\d[\d\W]*(?:[^\W\d]{1,9}[\d\W]*)?")
_YEAR = re.compile(r"(?:19|20|13|14)\d\d")
TOTAL_WORDS = (
    "total|totals|subtotal|subtotals|sum|summe|gesamt|gesamtsumme|gesamtergebnis|zwischensumme|"
    "insgesamt|итого|итог|всего|барлығы|жиыны|جمع|مجموع|المجموع"
)
_TOTAL = re.compile(rf"(?:grand |sub |общий )?(?:{TOTAL_WORDS})(?: ?(?:کل|sum|total|amount))?")


@dataclass(frozen=True)
class Header:
    position: int  # of the row in the grid; -1 where no row is the header
    cells: Row
    known: int  # how many of its names are ones that the caller expects


def is_total_label(text: str) -> bool:
    """Whether a cell says 'Total' and nothing else of substance."""
    return bool(_TOTAL.fullmatch(" ".join(words(text))))


def filled(row: Row) -> list[str]:
    return [cell for cell in row if cell is not None]


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell[:60]))


def is_heading(row: Row) -> bool:
    """All words, or words and a run of years, as over a table of financials."""
    values = [cell for cell in filled(row) if is_value(cell)]
    years = [int(year[0]) for cell in values if (year := _YEAR.search(cell))]
    if len(years) < len(values) or len(values) == 1:
        return False
    return not years or sorted(years) == list(range(min(years), min(years) + len(years)))


def known_names(row: Row, expected: set[str]) -> int:
    # `Date:` is the caption of a fact about the file, not the name of a column.
    names = [cell for cell in set(filled(row)) if len(cell) < 100 and not cell.endswith(":")]
    return sum(bool(keys_of(name) & expected) for name in names)


def find_header(grid: Grid, expected: set[str], source: Source) -> Header | None:
    """The row with most expected names, else the row of words that stands over the figures."""
    if grid.header:
        return Header(-1, grid.header, known_names(grid.header, expected))
    given = source.settings.header_row
    if given == 0:
        return Header(-1, [None] * grid.cells.width, 0)
    if given is not None:
        if (position := grid.lines.index_of(given)) is None:
            return None
        row = grid.cells.row(position)
        return Header(position, row, known_names(row, expected))

    rows = grid.cells.head(_ROWS_SEARCHED).rows()
    headings = [i for i, row in enumerate(rows) if is_heading(row)]
    sizes = [len(filled(row)) for row in rows]
    figures = [size for i, size in enumerate(sizes) if i not in headings]
    usual = median_low((figures or sizes)[-20:])
    # A row with one year or number among its names can still be the header.
    known = {i: known_names(rows[i], expected) for i in {*headings, *range(min(10, len(rows)))}}
    best = max(sorted(known), key=lambda i: (known[i], i in headings))
    if known[best] >= 2 and (best in headings or sizes[best] >= usual):
        return Header(best, rows[best], known[best])

    wide = [i for i in headings if sizes[i] >= max(0.6 * usual, min(2, usual - 1))]
    for last in wide:
        below = range(last + 1, min(last + 4, len(rows)))
        if (
            below
            and last + 1 not in wide
            and sum(i not in headings for i in below) > len(below) / 2
        ):
            if any(i not in headings and sizes[i] >= usual > 2 for i in range(last)):
                break
            run = [i for i in wide if i <= last and all(j in wide for j in range(i, last))]
            best = max(run, key=lambda i: (known[i], sizes[i], i))
            return Header(best, rows[best], known[best])
    first = next(i for i, size in enumerate(sizes) if size >= max(0.6 * usual, min(2, usual)))
    values = sum(map(is_value, filled(rows[first])))
    if first not in headings and values >= sizes[first] / 3 and not known.get(first):
        return None
    return Header(first, rows[first], known.get(first, 0))
