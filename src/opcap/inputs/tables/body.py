"""The rows under a header: which are data, which are not, and which have slid sideways."""

import re
from dataclasses import dataclass
from statistics import median_low

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.text import words
from opcap.core.wording import count
from opcap.inputs.parsing.column import all_problems
from opcap.inputs.source import Grid, Source
from opcap.inputs.tables.layout import Header, Row, filled, is_total_label, is_value, known_names
from opcap.inputs.tables.units import cell_unit

_STATISTIC = re.compile("average|mean|median|count|min|max|minimum|maximum|среднее|میانگین")
_NOTE = re.compile(
    r"[*#]|(?:sources?|notes?|generated|exported|printed|prepared|end of|quelle|источник|"
    r"примечание|منبع)\b",
    re.IGNORECASE,
)
_DATED = re.compile(r"\d[-/.]\d\d?[-/.]\d\d?(\d\d)?\b")
_YEAR = re.compile(r"(?i)(?:fy ?)?(?:19|20|13|14)\d\d[a-z]?|fy ?\d\d")
_MONTHS = re.compile(r"(?i)\d\d? ?m(?:onths|ths)|(?:3|6|9|12)m|[hq][1-4]|fy|ytd")
_FOOT_ROWS = 20


@dataclass(frozen=True)
class Body:
    data: pl.Series  # for each row of the grid, whether it is data
    skipped: pl.DataFrame  # `line`, `reason`, `text`
    problems: pl.DataFrame
    warnings: tuple[ResultWarning, ...]
    second_header: Row | None  # the row of units or further names under the header


def skipped_rows(cells: pl.DataFrame, lines: pl.Series, reasons: pl.Series | str) -> pl.DataFrame:
    text = pl.concat_str(pl.all(), separator=" | ", ignore_nulls=True).str.slice(0, 200)
    return cells.select(text=text).select(line=lines, reason=pl.lit(reasons), text="text")


def find_body(grid: Grid, header: Header, expected: set[str], source: Source) -> Body:
    cells, position = grid.cells, pl.int_range(pl.len())
    signs_only = pl.all_horizontal(~pl.all().str.contains(r"[\p{L}\p{N}]").fill_null(False))
    reasons = cells.select(
        pl.when(position < header.position)
        .then(pl.lit("above the header"))
        .when(position == header.position)
        .then(pl.lit("header"))
        .when(_repeated_headers(grid, header, source))
        .then(pl.lit("repeated header"))
        .when(signs_only)
        .then(pl.lit("no letters or digits"))
    ).to_series()
    rows = reasons.is_null().arg_true()
    second = {}
    if not grid.header:
        second = _units(cells, rows, expected)
        if not source.first_edition and _is_second_header(cells, rows, header):
            second = {rows[0]: "second header"}
        for row, what in (second | _foot(grid, header, rows)).items():
            reasons[row] = what
    data = reasons.is_null()
    if not data.any():
        raise source.error("it has a header but no rows of data. Export it again with its rows.")

    listed = ~data & (reasons != "header")
    skipped = skipped_rows(cells.filter(listed), grid.lines.filter(listed), reasons.filter(listed))
    problems, warnings = all_problems([]), _data_above(grid, header, data, source)
    if grid.widths is not None:
        problems, short = _ragged(grid, header, data)
        if len(short):
            message = (
                f"fewer fields than the header on {count(len(short), 'line')}, first on line "
                f"{short[0]}. The last cells there are read as blank."
            )
            warnings.append(source.warning("short_rows", message))
    return Body(data, skipped, problems, tuple(warnings), cells.row(rows[0]) if second else None)


def _repeated_headers(grid: Grid, header: Header, source: Source) -> pl.Series:
    """Where exports were joined end to end. Their columns must then be in one order."""
    cells, names = grid.cells, filled(header.cells)
    named = cells.select(pl.sum_horizontal(pl.all().is_in(names))).to_series()
    repeats = (named >= max(1, len(names))) & (
        pl.int_range(len(named), eager=True) > header.position
    )
    for line, row in zip(
        grid.lines.filter(repeats), cells.filter(repeats).iter_rows(), strict=True
    ):
        if list(row) != list(header.cells):
            raise source.error(
                f"line {line} repeats the header with its columns in another order, so the rows "
                "below it would be misread. Put all rows in one order."
            )
    return repeats


def _units(cells: pl.DataFrame, rows: pl.Series, expected: set[str]) -> dict[int, str]:
    """A row of units, or the header in a second language, between the header and the figures."""
    if len(rows) < 2:
        return {}
    first, second = cells.row(rows[0]), cells.row(rows[1])
    if any(re.search(r"\d", re.sub(r"\b000s?\b", "", cell)) for cell in filled(first)):
        return {}
    if known_names(first, expected) >= 2:
        return {rows[0]: "second header"}
    below = [under or "" for cell, under in zip(first, second, strict=True) if cell]
    over_figures = any(first[1:]) and all(re.search(r"\d", cell) for cell in below)
    return {rows[0]: "units"} if over_figures else {}


def _is_second_header(cells: pl.DataFrame, rows: pl.Series, header: Header) -> bool:
    """Names or years under a header that has gaps or repeats, or units under some columns."""
    if len(rows) < 2 or rows[0] != header.position + 1 or header.position < 0:
        return False
    first, names = cells.row(rows[0]), list(header.cells)
    own = [cell for cell, name in zip(first, names, strict=True) if cell and cell != name]
    if own and all(map(cell_unit, own)) and not all(cell.isdigit() for cell in own):
        return True
    if own and first[0] is None and all(map(_MONTHS.fullmatch, own)):
        return True
    numbered = [cell for cell in own if re.search(r"\d", cell) and not cell_unit(cell)]
    over_figures = any(map(is_value, filled(cells.row(rows[1]))))
    # Years are names only where the row has no label of its own, as a row of data has.
    years = first[0] in (None, names[0]) and all(map(_YEAR.fullmatch, numbered))
    grouped = any(
        cell and cell != name and (name is None or names.count(name) > 1)
        for cell, name in zip(first, names, strict=True)
    )
    return grouped and over_figures and (not numbered or (years and len(numbered) > 1))


def _foot(grid: Grid, header: Header, rows: pl.Series) -> dict[int, str]:
    """The totals and notes under the data."""
    found: dict[int, str] = {}
    usual = median_low([len(filled(grid.cells.row(row))) for row in rows.head(50)] or [0])
    for row in rows.slice(1).tail(_FOOT_ROWS).reverse():
        cells = filled(grid.cells.row(row))
        texts = [cell for cell in cells if not is_value(cell)]
        if not texts or texts[0] in header.cells:
            break
        label, leads = " ".join(words(texts[0])), cells[0] == texts[0]
        # The description of a loss can be "Total" too, but that row is dated or full.
        summary = len(texts) <= 2 and (leads or len(cells) < usual)
        summary = summary and not any(_DATED.search(cell) for cell in cells)
        apart = grid.lines[row] - grid.lines[row - 1] > 1
        if summary and is_total_label(label):
            found[row] = "totals row"
        elif summary and _STATISTIC.fullmatch(label) and (len(cells) < usual or usual <= 2):
            found[row] = "summary row"
        elif _is_note(cells, usual, apart=apart):
            found[row] = "note under the table"
        else:
            break
    return found


def _is_note(cells: list[str], usual: int, *, apart: bool) -> bool:
    if len(cells) == 1 and usual > 1 and (apart or " " in cells[0]):
        return True
    # A comma in a note splits it into cells, so here its first word must give it away.
    return bool(_NOTE.match(cells[0])) and (":" in cells[0] or (apart and len(cells) < usual))


def _data_above(grid: Grid, header: Header, data: pl.Series, source: Source) -> list[ResultWarning]:
    """Rows above the header that have the very shape of the rows below it."""

    def shape(row: int) -> tuple[bool | None, ...]:
        return tuple(cell and is_value(cell) for cell in grid.cells.row(row))

    shapes = {shape(row) for row in data.arg_true().head(20)}
    above = range(min(header.position, 1000))
    alike = [row for row in above if shape(row) in shapes and shape(row).count(True) >= 2]
    if not alike:
        return []
    message = (
        f"{count(len(alike), 'row')} above the header, from line {grid.lines[alike[0]]}, look like "
        "data but are not read. If they are data, move them below the header."
    )
    return [source.warning("data_above_header", message)]


def _ragged(grid: Grid, header: Header, data: pl.Series) -> tuple[pl.DataFrame, pl.Series]:
    """Rows of delimited text whose cells may have slid, and the lines that are merely short."""
    assert grid.widths is not None
    widths, lines, cells = (
        grid.widths.filter(data),
        grid.lines.filter(data),
        grid.cells.filter(data),
    )
    commonest = widths.mode().to_list()
    named = usual = min(commonest)
    if header.position >= 0:
        in_header = grid.widths[header.position]
        usual = min(commonest, key=lambda width: (abs(width - in_header), width))
        last_name = max(i for i, name in enumerate(header.cells, 1) if name)
        named = min(in_header, max(usual, last_name))
    # A delimiter at the end of every row is a habit; at the end of some, it may be a slip.
    slid = widths > (named if (widths == named).any() else max(named, usual))
    # Even so it is harmless, unless a blank last cell could have been pushed out.
    if not cells.to_series(named - 1).filter(~slid).has_nulls():
        slid = slid & False
    for spare in cells.get_columns()[named:]:
        slid = slid | spare.is_not_null()
    short = widths < min(named, usual)
    if grid.ends_mid_line and short[-1] and short.sum() == 1:
        slid = slid | short
    reason = pl.format(
        f"the row has {{}} fields and the header {named}: look for a stray or missing delimiter "
        "or quotation mark",
        "width",
    )
    rows = pl.DataFrame({"line": lines, "width": widths}).filter(slid)
    return all_problems([rows.select("line", reason=reason)]), lines.filter(short & ~slid)
