"""A look inside a zipped workbook before it is opened.

The workbook library lays each sheet out as a full rectangle, so one stray cell in the far corner
would ask for hundreds of gigabytes and end the process without a message.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

from opcap.inputs.currencies import known_currency
from opcap.inputs.source import Source

_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d+)"[^>/]*>')
_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


@dataclass(frozen=True)
class Archive:
    format: str
    counts_from_1904: bool = False
    formulas_without_result: int = 0
    currency_formats: tuple[str, ...] = ()  # the signs that its number formats show


def inspect_archive(raw: bytes, source: Source) -> Archive:
    """Refuse what is too large or is no workbook, and note what the library does not report."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            source.check_limit("unpacked_megabytes", unpacked / 1e6)
            names = archive.namelist()
            if "content.xml" in names:
                _check_ods(archive, source)
                return Archive("ods")
            if "xl/workbook.bin" in names:
                return Archive("xlsb")
            if "xl/workbook.xml" in names:
                sheets = [name for name in names if re.fullmatch(r"xl/worksheets/[^/]+xml", name)]
                unsaved = sum(_check_sheet(archive, name, source) for name in sheets)
                from_1904 = re.search(rb'date1904="(1|true)"', archive.read("xl/workbook.xml"))
                return Archive("xlsx", bool(from_1904), unsaved, _currency_formats(archive))
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, RuntimeError, ValueError):
        raise source.error("the workbook is damaged or cut short. Save it again.") from None
    raise source.error("it is a zip archive, not a workbook. Unpack it and give the table inside.")


def _currency_formats(archive: zipfile.ZipFile) -> tuple[str, ...]:
    if "xl/styles.xml" not in archive.namelist():
        return ()
    styles = archive.read("xl/styles.xml").decode("utf-8", "replace")
    used = set(
        re.findall(r'numFmtId="(\d+)"', styles.partition("<cellXfs")[2].partition("</cellXfs")[0])
    )
    signs = set()
    for number, code in re.findall(r'<numFmt numFmtId="(\d+)" formatCode="([^"]*)"', styles):
        if number in used:
            # [$€-407] is a euro sign and a locale, and [$-409] a locale alone.
            shown = re.sub(r"\[\$([^]-]*)[^]]*]", r" \1 ", code)
            signs |= {known_currency(sign) for sign in re.findall(r"[$€£¥₽₸₹]|\b[A-Z]{3}\b", shown)}
    return tuple(sorted(filter(None, signs)))


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end with a row."""
    with archive.open(name) as stream:
        left = b""
        while block := stream.read(1 << 20):
            whole, mark, left = (left + block).rpartition(b"row>")
            left = left[-(1 << 20) :]
            yield whole + mark


def _check_sheet(archive: zipfile.ZipFile, name: str, source: Source) -> int:
    """Check the rectangle that an xlsx sheet fills, and count formulas with no saved result."""
    rows = columns = unsaved = 0
    for block in _blocks(archive, name):
        last = _FILLED_CELL.findall(block[-5000:]) or _FILLED_CELL.findall(block)
        rows = max([rows, *(int(row) for _, row in last)])
        for letters in {*_FAR_CELL.findall(block), *(letters for letters, _ in last)}:
            position = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
            columns = max(columns, position)
        source.check_shape(rows - 1, columns)
        for formula in _NO_RESULT.finditer(block):
            # A formula whose result is the empty text has been worked out.
            start = block.rfind(b"<c ", 0, formula.start())
            unsaved += b't="str"' not in block[start : formula.start()]
    return unsaved


def _check_ods(archive: zipfile.ZipFile, source: Source) -> None:
    """Check the rectangle that each ods sheet fills; a few bytes can repeat a cell without end."""
    row = column = widest = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, widest
        if tag == "table:table":
            row = widest = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                widest = max(widest, column)
                source.check_shape(row - 1, widest)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
