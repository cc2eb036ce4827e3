"""Delimited text to a grid, with the true line of every row.

Fast readers pad short rows and renumber lines, which hides the very faults that we look for. So
polars splits only text in which each line is one well-quoted row, and the csv module does the rest.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from statistics import mode

import polars as pl

from opcap.core.text import trimmed
from opcap.inputs.source import Grid, Source

# On a tie the comma comes last, since it also turns up inside numbers and names.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "؛": "Arabic semicolon", "|": "bar", ",": "comma"}
_NO_DELIMITER = "\x1f"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_FIGURE = re.compile(r"\s*[-+($€£]*\d[\d.,:/' -]*\)?\s*")
_LETTER = re.compile(r"[^\W\d_]{2}")
_LONGEST_LINE = 1_000_000
_CELLS_AT_ONCE = 200_000

# Tuples of text, unlike lists, are not walked again and again by the garbage collector.
Fields = tuple[str, ...]
# The cells, then each row's first line and its number of fields.
Split = tuple[pl.DataFrame, pl.Series, pl.Series]


def read_delimited(text: str, source: Source) -> Grid:
    source.check_limit("rows", text.count("\n") - 1)  # before the text is copied
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    source.check_limit("rows", text.count("\n") - 1)
    lines = text.split("\n")
    del text
    if max(map(len, lines)) > _LONGEST_LINE:
        raise source.error(
            f"it has a line of over {_LONGEST_LINE:,} characters, so it is no table."
        )
    delimiter = source.settings.delimiter
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):
        delimiter, lines[0] = delimiter or declared[1], ""
    delimiter = delimiter or _find_delimiter(lines, source.settings.header_row or 1)

    split = split_regular(lines, delimiter, source) or split_carefully(lines, delimiter, source)
    cells, starts, widths = split
    name = "none (one column)" if delimiter == _NO_DELIMITER else _DELIMITERS.get(delimiter)
    return Grid(
        cells=cells.select(trimmed(pl.all())),
        lines=starts.alias("line"),
        understood={"format": "delimited text", "delimiter": name or repr(delimiter)},
        widths=widths,
        delimiter=delimiter,
        ends_mid_line=lines[-1] != "",
    )


def _find_delimiter(lines: list[str], first: int) -> str:
    """Of the marks that split most lines, the one that fits a header and leaves figures whole."""
    sample = [line[:20_000] for line in islice(filter(str.strip, lines[first - 1 :]), 300)]
    split: dict[str, list[list[str]]] = {}
    for mark in _DELIMITERS:
        rows = [_fields(line, mark) for line in sample if mark in line]
        rows = [row for row in rows if len(row) > 1]
        # In one column of amounts such as 1,234.50, no line with a word in it has a comma.
        worded = any(_LETTER.search("".join(row)) for row in rows)
        if mark != "," or worded or "," in "".join(sample[:1]):
            split[mark] = rows
    most = max(map(len, split.values()))
    if most == 0 or (most < 3 and len(sample) > 20):
        return _NO_DELIMITER
    likely = [mark for mark, rows in split.items() if len(rows) >= 0.6 * most]
    return max(likely, key=lambda x: (_splits_a_header(split[x]), sum(map(_figures, split[x]))))


def _splits_a_header(rows: list[list[str]]) -> bool:
    """Whether a line of words has as many fields as most lines do."""
    usual = mode(map(len, rows))
    return any(len(row) == usual and not re.search(r"\d\d", "".join(row)) for row in rows[:30])


def _figures(fields: list[str]) -> int:
    return sum(bool(_FIGURE.fullmatch(field)) for field in fields)


def _fields(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def split_regular(lines: list[str], delimiter: str, source: Source) -> Split | None:
    """None unless every line is a whole row whose quotation marks are all in place."""
    if not delimiter.isascii() or delimiter == " ":
        return None
    mark, in_quotes = rf"\x{ord(delimiter):02x}", '"(?:[^"]|"")*"'
    field = f'(?:{in_quotes}|[^"{mark}]*)'
    text = pl.Series(lines, dtype=pl.String)
    starts, text = (text != "").arg_true().cast(pl.Int64) + 1, text.filter(text != "")
    if text.is_empty() or not text.str.contains(f"^{field}(?:{mark}{field})*$").all():
        return None
    widths = text.str.replace_all('"[^"]*"', "").str.count_matches(mark).cast(pl.Int64) + 1
    widest = max(widths.unique())
    source.check_shape(len(text) - 1, widest)
    # One spare field keeps every line non-empty and of one width.
    padding = (widest + 1 - widths).replace_strict(
        {size: delimiter * size for size in (widest + 1 - widths).unique()}
    )
    padded = io.BytesIO()
    (text + padding).to_frame().write_csv(padded, include_header=False, quote_style="never")
    del text
    schema = {str(position): pl.String for position in range(widest + 1)}
    cells = pl.read_csv(padded.getvalue(), has_header=False, separator=delimiter, schema=schema)
    return cells.drop(str(widest)).rechunk(), starts, widths


def split_carefully(lines: list[str], delimiter: str, source: Source) -> Split:
    starts: list[int] = []
    widths: list[int] = []
    parts, widest = [], 1
    records = _records(lines, delimiter, source)
    while chunk := list(islice(records, max(100, _CELLS_AT_ONCE // widest if starts else 0))):
        starts += [line for line, _ in chunk]
        rows = [fields for _, fields in chunk]
        widths += map(len, rows)
        widest = max(widest, *map(len, rows))
        source.check_shape(len(starts) - 1, widest)
        columns = {str(i): list(cells) for i, cells in enumerate(zip_longest(*rows))}
        parts.append(pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String)))
    cells = pl.concat(parts, how="diagonal", rechunk=True) if parts else pl.DataFrame()
    return cells, pl.Series(starts, dtype=pl.Int64), pl.Series(widths, dtype=pl.Int64)


def _records(lines: list[str], delimiter: str, source: Source) -> Iterator[tuple[int, Fields]]:
    """Each row with its first line. A stray quotation mark never swallows the rows below it."""
    done = 0
    while done < len(lines):
        offset = done
        rest = (lines[i] + "\n" for i in range(offset, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for fields in reader:
                end = offset + reader.line_num
                if end > done + 1 and _holds_rows(lines[done:end], delimiter, len(fields)):
                    break
                if fields:
                    yield done + 1, tuple(fields)
                done = end
            else:
                return
        except csv.Error:
            if len(lines[done]) > csv.field_size_limit():
                raise source.error(
                    f"line {done + 1} has a cell of over {csv.field_size_limit():,} characters. "
                    "Shorten it, or check that the file is a table."
                ) from None
        line = lines[done]
        done += 1
        unpaired = line.count('"') % 2
        yield done, tuple(line.split(delimiter) if unpaired else _fields(line, delimiter))


def _holds_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether a row that spans these lines is really several, joined by two stray quotes."""
    rows = [line.split(delimiter) for line in lines if line]
    return width > 1 and all(len(row) >= width and _figures(row) >= 2 for row in rows)
