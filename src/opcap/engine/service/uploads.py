"""Whether a file that has stopped growing looks whole, judged by how it ends."""

import codecs
import csv
import re
from pathlib import Path
from typing import Literal

# "unsure": text whose last line has no line break, as some programs write it and any cut leaves it.
Ending = Literal["whole", "unsure", "cut"]

_TAIL_BYTES = 1 << 17  # a zip file's last record starts within 65,557 bytes of its end
_ROWS_COMPARED = 200
_ENOUGH_FOR_A_PATTERN = 10
_SECTOR_BYTES = 512
_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def ending_of(path: Path) -> Ending:
    """A cut that falls just after a line break cannot be seen. Only a marker file rules it out."""
    with path.open("rb") as file:
        head, size = file.read(8), file.seek(0, 2)
        file.seek(max(0, size - _TAIL_BYTES) // 4 * 4)
        tail = file.read()
    if head.startswith(b"PK\x03\x04"):
        record = tail.rfind(b"PK\x05\x06")
        return "whole" if 0 <= record <= len(tail) - 22 else "cut"
    if head.startswith(b"PAR1"):
        return "whole" if size > 8 and tail.endswith(b"PAR1") else "cut"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "unsure" if size % _SECTOR_BYTES else "whole"
    encoding = next((name for mark, name in _WIDE.items() if head.startswith(mark)), "latin-1")
    text = tail.decode(encoding, "replace").rstrip("\x1a\x00")
    if text.endswith(("\n", "\r")):
        return "whole"
    *above, last = re.split(r"\r\n?|\n", text)
    return "cut" if _stops_short(last, above[1:][-_ROWS_COMPARED:]) else "unsure"


def _stops_short(line: str, above: list[str]) -> bool:
    """Whether the line starts like the rows above it, and lacks what all of them go on to have."""
    if not above:
        return False
    mark = max("\t;|,", key=lambda each: sum(each in row for row in above))
    try:
        rows = [row for row in csv.reader(above, delimiter=mark) if row]
        last = next(csv.reader([line], delimiter=mark))
    except csv.Error:
        return False
    if not rows:
        return False
    # A footer such as "Total" or "3 rows" starts otherwise.
    start, firsts = _digits_as_one(last[0]), {_digits_as_one(row[0]) for row in rows}
    if not any(first == start or (len(last) == 1 and first.startswith(start)) for first in firsts):
        return False
    in_quotes = line.count('"') % 2 and not any(row.count('"') % 2 for row in above)
    if in_quotes or len(last) < min(map(len, rows)):
        return True
    (usual, *others), found = {_pattern(row[-1]) for row in rows}, _pattern(last[-1])
    regular = len(rows) >= _ENOUGH_FOR_A_PATTERN and not others
    return regular and usual != found and usual.startswith(found)


def _digits_as_one(field: str) -> str:
    return re.sub(r"\d+", "9", field)


def _pattern(field: str) -> str:
    """1234.50 is 9.99, and 2024-01-31 is 9-99-99."""
    return re.sub(r"\d", "9", re.sub(r"\d+", "9", field, count=1))
