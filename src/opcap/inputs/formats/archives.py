"""A look inside a zipped workbook before it is opened.

The workbook library lays each sheet out as a full rectangle, so one stray cell in the far corner
would ask for hundreds of gigabytes and end the process without a message. It also reports values
alone, so what the formatting says is noted here.
"""

import html
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from opcap.inputs.currencies import known_currency
from opcap.inputs.formats.markup import xml_parser
from opcap.inputs.source import Marks, Merged, Source

WORKBOOK_PARTS = {"content.xml", "xl/workbook.bin", "xl/workbook.xml"}

_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d+)"[^>/]*>')
_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_HIDDEN_ROW = re.compile(rb'row(?=[^<>]* hidden="(?:1|true)")[^<>]*? r="(\d+)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')
# The library gives up on a workbook with any error value but the classic seven, such as #SPILL!.
_NEWER_ERROR = re.compile(
    rb'( t="e"[^<>]*>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)?<v>)'
    rb"(?!#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)<)[^<]+"
)


@dataclass(frozen=True)
class Archive:
    format: str
    raw: bytes  # as the library can open it
    marks: dict[str, Marks] = field(default_factory=dict)  # by sheet
    counts_from_1904: bool = False
    currency_formats: tuple[str, ...] = ()  # the signs that its number formats show


def inspect_archive(raw: bytes, source: Source) -> Archive:
    """Refuse what is too large, and note what the library does not report."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            source.check_limit("unpacked_megabytes", unpacked / 1e6)
            names = archive.namelist()
            if "content.xml" in names:
                return Archive("ods", raw, _inspect_ods(archive, source))
            if "xl/workbook.bin" in names:
                return Archive("xlsb", raw)
            return _inspect_xlsx(archive, raw, source)
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, RuntimeError, ValueError):
        raise source.error("the workbook is damaged or cut short. Save it again.") from None


def _inspect_xlsx(archive: zipfile.ZipFile, raw: bytes, source: Source) -> Archive:
    book, styles = _text(archive, "xl/workbook.xml"), _text(archive, "xl/styles.xml")
    links = _elements(_text(archive, "xl/_rels/workbook.xml.rels"), "Relationship")
    files = {x.get("Id"): x.get("Target", "").rpartition("/")[2] for x in links}
    sheets = {files.get(x.get("id")): x.get("name", "") for x in _elements(book, "sheet")}
    # Programs that write formulas without working them out store 0, and ask for a recalculation.
    recalculates = bool(re.search(r'fullCalcOnLoad="(1|true)"', book))
    struck, marks, unreadable = _struck_cell(styles), {}, set()
    for name in archive.namelist():
        if found := re.fullmatch(r"xl/worksheets/([^/]+xml)", name):
            sheet = _Sheet(source, struck)
            for block in _blocks(archive, name):
                sheet.scan(block)
            if recalculates and 2 * sheet.zero_results > sheet.formulas:
                sheet.marks.uncalculated += sheet.zero_results
            marks[sheets.get(found[1], name)] = sheet.marks
            unreadable |= {name} if sheet.newer_errors else set()
    return Archive(
        "xlsx",
        _with_classic_errors(archive, unreadable) if unreadable else raw,
        marks,
        bool(re.search(r'date1904="(1|true)"', book)),
        _currency_formats(styles),
    )


def _text(archive: zipfile.ZipFile, name: str) -> str:
    return archive.read(name).decode("utf-8", "replace") if name in archive.namelist() else ""


def _elements(xml: str, tag: str) -> list[dict[str, str]]:
    """The attributes of each element of this name, without their prefixes."""
    return [
        {key: html.unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', element)}
        for element in re.findall(rf'<(?:\w+:)?{tag}((?:\s+[\w:]+="[^"]*")*)\s*/?>', xml)
    ]


def _struck_cell(styles: str) -> re.Pattern[bytes] | None:
    """What finds the line of each filled cell whose font is struck out."""
    fonts = re.split(r"<(?:\w+:)?font\b", _inside(styles, "fonts"))
    struck = {
        str(number)
        for number, font in enumerate(fonts[1:])
        if any(x.get("val", "1") in ("1", "true") for x in _elements(font, "strike"))
    }
    formats = _elements(_inside(styles, "cellXfs"), "xf")
    used = "|".join(str(i) for i, x in enumerate(formats) if x.get("fontId") in struck)
    pattern = rf'c(?=[^<>]* s="(?:{used})")[^<>]*? r="[A-Z]+(\d+)"[^>/]*>'
    return re.compile(pattern.encode()) if used else None


def _inside(xml: str, tag: str) -> str:
    found = re.search(rf"<(?:\w+:)?{tag}\b(.*)</(?:\w+:)?{tag}>", xml, re.DOTALL)
    return found[1] if found else ""


def _currency_formats(styles: str) -> tuple[str, ...]:
    used = {x.get("numFmtId") for x in _elements(_inside(styles, "cellXfs"), "xf")}
    signs = set()
    for number, code in re.findall(r'<numFmt numFmtId="(\d+)" formatCode="([^"]*)"', styles):
        if number in used:
            # [$€-407] is a euro sign and a locale, and [$-409] a locale alone.
            shown = re.sub(r"\[\$([^]-]*)[^]]*]", r" \1 ", code)
            signs |= {known_currency(sign) for sign in re.findall(r"[$€£¥₽₸₹]|\b[A-Z]{3}\b", shown)}
    return tuple(sorted(filter(None, signs)))


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end with a row, or failing that with a tag."""
    with archive.open(name) as stream:
        left = b""
        while block := stream.read(1 << 20):
            block = left + block
            end = block.rfind(b"row>") + 4 if b"row>" in block else block.rfind(b">") + 1
            end = end or len(block)
            yield block[:end]
            left = block[end:]
        yield left


def _position(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


@dataclass
class _Sheet:
    """What has been seen of an xlsx sheet so far."""

    source: Source
    struck: re.Pattern[bytes] | None
    marks: Marks = field(default_factory=Marks)
    rows: int = 0
    columns: int = 0
    formulas: int = 0
    zero_results: int = 0
    newer_errors: bool = False

    def scan(self, block: bytes) -> None:
        last = _FILLED_CELL.findall(block[-5000:]) or _FILLED_CELL.findall(block)
        self.rows = max([self.rows, *(int(row) for _, row in last)])
        far = {*_FAR_CELL.findall(block), *(letters for letters, _ in last)}
        self.columns = max([self.columns, *map(_position, far)])
        self.source.check_shape(self.rows - 1, self.columns)

        for formula in _NO_RESULT.finditer(block):
            # A formula whose result is the empty text has been worked out.
            start = block.rfind(b"<c ", 0, formula.start())
            self.marks.uncalculated += b't="str"' not in block[start : formula.start()]
        self.formulas += block.count(b"</f>")
        self.zero_results += block.count(b"</f><v>0</v>")
        self.newer_errors |= bool(_NEWER_ERROR.search(block))
        if b' hidden="1"' in block or b' hidden="true"' in block:
            self.marks.hidden.update(map(int, _HIDDEN_ROW.findall(block)))
        if self.struck:
            self.marks.struck.update(map(int, self.struck.findall(block)))
        self.marks.merged += (
            Merged(int(first), int(last), _position(letters) - 1)
            for letters, first, last in _MERGED.findall(block)
            if first != last
        )


def _with_classic_errors(archive: zipfile.ZipFile, sheets: set[str]) -> bytes:
    mended = io.BytesIO()
    with zipfile.ZipFile(mended, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(archive.namelist()):
            with copy.open(name, "w") as stream:
                for block in _blocks(archive, name):
                    stream.write(
                        _NEWER_ERROR.sub(rb"\1#VALUE!", block) if name in sheets else block
                    )
    return mended.getvalue()


def _inspect_ods(archive: zipfile.ZipFile, source: Source) -> dict[str, Marks]:
    """Check the rectangle that each ods sheet fills; a few bytes can repeat a cell without end."""
    sheets: dict[str, Marks] = {}
    marks, lines, column, widest = Marks(), range(1), 0, 0
    style, struck_styles, row = "", set(), dict[str, str]()

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal marks, lines, column, widest, style, row
        if tag == "style:style":
            style = given.get("style:name", "")
        elif given.get("style:text-line-through-style", "none") != "none":
            struck_styles.add(style)
        elif tag == "table:table":
            marks, lines, widest = (
                sheets.setdefault(given.get("table:name", ""), Marks()),
                range(1),
                0,
            )
        elif tag == "table:table-row":
            repeats = int(given.get("table:number-rows-repeated", 1))
            lines, column, row = range(lines.stop, lines.stop + repeats), 0, given
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            first, column = column, column + int(given.get("table:number-columns-repeated", 1))
            if "office:value-type" in given:
                widest = max(widest, column)
                source.check_shape(lines.stop - 2, widest)
                note(given, range(first, column))
            elif "table:formula" in given and "calcext:value-type" not in given:
                # LibreOffice saves an empty result with no type, but marks its own files.
                marks.uncalculated += not by_office

    def note(cell: dict[str, str], columns: range) -> None:
        if row.get("table:visibility", "visible") != "visible":
            marks.hidden.update(lines)
        if cell.get("table:style-name", row.get("table:default-cell-style-name")) in struck_styles:
            marks.struck.update(lines)
        if (span := int(cell.get("table:number-rows-spanned", 1))) > 1:
            marks.merged.append(Merged(lines.start, lines.start + span - 1, columns.start))
        if cell.get("calcext:value-type") == "error":
            marks.errors += ((line, each) for line in lines for each in columns)

    by_office = "Office" in _text(archive, "meta.xml").partition("<meta:generator>")[2][:40]
    parser = xml_parser(source)
    parser.StartElementHandler = start
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return sheets
