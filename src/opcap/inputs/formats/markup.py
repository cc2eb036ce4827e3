"""The two kinds of markup that reporting systems save as `.xls`: HTML, and Excel 2003's XML."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import islice
from xml.parsers import expat

from opcap.inputs.formats.sheets import Number, SheetBuilder, wanted_sheets
from opcap.inputs.source import Grid, Source

MARKUP = re.compile(
    r"\s*<(?:\?xml|!doctype|!--|(?:html|head|body|meta|style|div|table|h\d|workbook)[\s>])",
    re.IGNORECASE,
)
_HIDDEN = re.compile(r"display\s*:\s*none")
_BREAKS = {"br", "p", "div", "caption", "h1", "h2", "h3", "h4"}


def xml_parser(source: Source) -> expat.XMLParserType:
    """One that never expands or fetches an entity."""

    def refuse(*_: object) -> None:
        raise source.error(
            "it declares XML entities, which are never expanded. Save the table as CSV or xlsx."
        )

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.buffer_text = True
    return parser


def read_markup(text: str, source: Source) -> list[Grid]:
    is_workbook = bool(re.search(r"<(?:\w+:)?Workbook[\s>]", text[:20_000]))
    if "<!ENTITY" in text:
        is_workbook = True  # so that it is refused, whatever else it is
    # Counting tags takes a hundredth of the time of parsing them.
    limits = source.settings.limits
    for limit, tag, most in (("rows", "tr|row", limits.rows), ("cells", "td|cell", limits.cells)):
        if text.count("<") > most:
            tags = re.finditer(rf"<(?:ss:)?(?:{tag})[\s>/]", text, re.IGNORECASE)
            source.check_limit(limit, sum(1 for _ in islice(tags, most + 2)) - 1)
    sheets = _read_workbook(text, source) if is_workbook else _read_page(text, source)
    if not sheets:
        raise source.error("it holds HTML or XML, but no table. Save the table as CSV or xlsx.")
    names = wanted_sheets([sheet.name for sheet in sheets], source)
    kind = "Excel 2003 XML" if is_workbook else "HTML"
    return [x.grid({"format": kind, "sheet": x.name}) for x in sheets if x.name in names]


def _whole(text: str | None, default: int) -> int:
    return int(text) if text and re.fullmatch(r"[0-9]{1,12}", text.strip()) else default


def _read_workbook(text: str, source: Source) -> list[SheetBuilder]:
    sheets: list[SheetBuilder] = []
    style, struck_styles, row, cell = "", set(), dict[str, str](), dict[str, str]()
    inside: list[str] = []
    pieces: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal style, row, cell
        inside.append(tag := tag.rpartition(":")[2])
        given = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if len(inside) > 100:
            raise source.error("its XML is nested too deeply to be a table. Save it as xlsx.")
        if tag == "Style":
            style = given.get("ID", "")
        elif given.get("StrikeThrough") == "1":
            struck_styles.add(style)
        elif tag == "Worksheet":
            sheets.append(SheetBuilder(given.get("Name", f"sheet {len(sheets) + 1}"), source))
            source.check_sheets(len(sheets))
        elif tag == "Row" and sheets:
            row, line = given, sheets[-1].start_row(_whole(given.get("Index"), 0))
            if given.get("Hidden") == "1":
                sheets[-1].marks.hidden.add(line)
        elif tag == "Cell":
            cell = given
            pieces.clear()
        elif tag == "Data" and "Comment" not in inside:
            cell |= given

    def characters(data: str) -> None:
        if "Data" in inside and "Comment" not in inside:
            pieces.append(data)
        elif inside[-1] == "Visible" and sheets:
            sheets[-1].hidden = "Hidden" in data

    def end(_: str) -> None:
        if inside.pop() != "Cell" or not (sheets and sheets[-1].rows):
            return
        sheet, value = sheets[-1], "".join(pieces)
        if value and cell.get("StyleID", row.get("StyleID")) in struck_styles:
            sheet.marks.struck.add(sheet.lines[-1])
        if "Formula" in cell and "Type" not in cell:
            value = "#UNCALCULATED"
        sheet.add(
            Number(value) if cell.get("Type") == "Number" else value,
            _whole(cell.get("Index"), 1) - 1,
            _whole(cell.get("MergeAcross"), 0) + 1,
            _whole(cell.get("MergeDown"), 0) + 1,
        )

    parser = xml_parser(source)
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise source.error(f"its XML is damaged or cut short ({error}). Save it again.") from None
    return sheets


@dataclass
class _OpenTable:
    sheet: SheetBuilder
    row: dict[str, str | None] = field(default_factory=dict)
    cell: dict[str, str | None] | None = None  # the attributes of the cell that is open
    pieces: list[str] = field(default_factory=list)

    def close_cell(self) -> None:
        """HTML need not close its cells, so the next tag does."""
        if self.cell is None:
            return
        text, stored = " ".join("".join(self.pieces).split()), self.cell.get("x:num")
        looks = f"{self.row.get('style')} {self.cell.get('style')}"
        if text and "line-through" in looks:
            self.sheet.marks.struck.add(self.sheet.lines[-1])
        across, down = (max(1, _whole(self.cell.get(x), 1)) for x in ("colspan", "rowspan"))
        # Excel gives the full number beside the one that it shows.
        self.sheet.add(Number(stored) if stored else text, across=across, down=down)
        self.cell = None


class _Page(HTMLParser):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source
        self.sheets: list[SheetBuilder] = []
        self.open: list[_OpenTable] = []
        self.outside: list[str] = []  # text since the last table

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given, table = dict(attrs), self.open[-1] if self.open else None
        hidden = "hidden" in given or bool(_HIDDEN.search(given.get("style") or ""))
        if tag == "table":
            self.sheets.append(SheetBuilder(f"table {len(self.sheets) + 1}", self.source, hidden))
            self.source.check_sheets(len(self.sheets))
            self.open.append(_OpenTable(self.sheets[-1]))
        elif tag in _BREAKS:
            self.handle_data("\n")
        elif table and tag in ("tr", "td", "th"):
            table.close_cell()
            if not table.sheet.rows:
                table.sheet.captions += filter(str.strip, "".join(self.outside).split("\n"))
                self.outside.clear()
            if tag == "tr" or not table.sheet.rows:
                table.row, line = given, table.sheet.start_row()
                table.sheet.marks.hidden |= {line} if hidden else set()
            if tag != "tr":
                table.cell, table.pieces = given, []
        elif table and table.cell is not None and tag in ("s", "del", "strike"):
            table.sheet.marks.struck.add(table.sheet.lines[-1])

    def handle_endtag(self, tag: str) -> None:
        if self.open and tag in ("td", "th", "tr", "table"):
            (self.open.pop() if tag == "table" else self.open[-1]).close_cell()

    def handle_data(self, data: str) -> None:
        if self.cdata_elem:  # a script or a style sheet
            return
        if self.open and self.open[-1].cell is not None:
            self.open[-1].pieces.append(data)
        elif not (self.open and self.open[-1].sheet.rows):
            self.outside.append(data)


def _read_page(text: str, source: Source) -> list[SheetBuilder]:
    page = _Page(source)
    try:
        page.feed(text)
    except AssertionError:  # the parser's word for a malformed declaration
        raise source.error("its HTML is damaged. Save the table as CSV or xlsx.") from None
    if page.open:
        raise source.error("its HTML is cut short inside a table. Export it again.")
    return page.sheets
