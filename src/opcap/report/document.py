"""What results are shown as. A table is defined once, and `render/` writes it for each output."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from markupsafe import Markup

from opcap.core.wording import MISSING, inert
from opcap.report.formats import NO_UNIT, TEXTS, Kind, Money, written

if TYPE_CHECKING:
    import polars as pl

Output = Literal["page", "workbook", "terminal"]  # Markdown shows what the terminal does
Width = Literal["quarter", "third", "half", "full"]


@dataclass(slots=True)  # not frozen, which would triple the cost of making each
class Entry:
    """A value of a table that needs more than its column says."""

    value: Any
    kind: Kind | None = None
    link: str | None = None  # an id on the page
    remark: str | None = None  # in small type below it; not in the workbook
    shade: int | None = None  # of a heat map, from 0 to 5
    flagged: bool = False  # gets an asterisk
    missing: str | None = None
    key: Any = None  # what a frame holds, where `value` is worded for people


@dataclass(frozen=True)
class Span:
    """A bar in a table, or with a `point`, an interval around it."""

    start: float
    end: float
    point: float | None = None
    muted: bool = False


@dataclass(frozen=True)
class Column:
    title: str
    # An attribute path such as "tests.ks.p_value", which gives None where a step is None.
    source: str | int | Callable[[Any], Any]
    kind: Kind = Kind.AMOUNT
    missing: str | None = None  # what None means here, if it means more than "not available"
    on_page: bool = True  # the workbook has room for more columns
    on_terminal: bool | None = None  # by default, as on the page
    field: str | None = None  # its name in a frame, which holds only the columns that have one
    note: str = ""  # joins the table's note wherever the column is shown

    def is_in(self, output: Output) -> bool:
        if self.kind is Kind.BAR:
            return output == "page" and self.on_page
        if output == "terminal" and self.on_terminal is not None:
            return self.on_terminal
        return output == "workbook" or self.on_page

    def entry(self, item: Any) -> Entry:
        value = self.read(item)
        return value if isinstance(value, Entry) else Entry(value)

    def absence(self, entry: Entry) -> str:
        """What is written for an entry that has no value."""
        silent = (entry.kind or self.kind) in (Kind.TEXT, Kind.CODE, Kind.BAR)
        meanings = (entry.missing, self.missing, "" if silent else MISSING)
        return next(each for each in meanings if each is not None)

    def text(self, entry: Entry) -> str:
        """An entry in plain text, with its control characters shown inert."""
        if entry.value is None:
            return self.absence(entry)
        kind = entry.kind or self.kind
        words = written(entry.value, kind) + "*" * entry.flagged
        return inert(words) if kind in TEXTS else words.replace("−", "-")

    def read(self, item: Any) -> Any:
        if callable(self.source):
            return self.source(item)
        if isinstance(self.source, int):
            return item[self.source]
        for name in self.source.split("."):
            if item is not None:
                item = item.get(name) if isinstance(item, dict) else getattr(item, name)
        return item


@dataclass
class Table:
    title: str
    items: Sequence[Any]
    columns: Sequence[Column]
    sheet: str | None  # of the workbook; tables that share one are stacked
    money: Money = NO_UNIT
    note: str = ""
    subject: tuple[str, str] | None = None  # what tells stacked tables apart: ("Cell", its name)
    strong: Callable[[Any], bool] = lambda item: False  # a total, or the row that is chosen
    most_rows: int = 100  # on the page and the terminal; 0 for a table of the workbook alone
    width: Width = "full"
    style: Literal["", "facts", "heat", "form"] = ""
    order: Callable[[Any], Any] | None = None  # sorts the rows for people; a frame is not sorted

    def __post_init__(self) -> None:
        """Values are read at once, so that a fault arises where `guarded` can name its section."""
        items = sorted(self.items, key=self.order) if self.order else self.items
        self.rows = [[column.entry(item) for column in self.columns] for item in items]
        self.strong_rows = [self.strong(item) for item in items]

    def view(self, output: Output) -> "View":
        shown = [at for at, column in enumerate(self.columns) if column.is_in(output)]
        columns = [self.columns[at] for at in shown]
        kept = self.rows if output == "workbook" else self.rows[: self.most_rows]
        rows = [([row[at] for at in shown], self.strong_rows[n]) for n, row in enumerate(kept)]
        note = " ".join(filter(None, [self.note, *(column.note for column in columns)]))
        return View(columns, rows, note, len(self.rows) - len(kept))

    def to_polars(self) -> "pl.DataFrame":
        """Every item, unrounded, under the columns' field names."""
        named = {column.field: column for column in self.columns if column.field}
        subject = {self.subject[0].lower(): self.subject[1]} if self.subject else {}
        entries = ({name: each.entry(item) for name, each in named.items()} for item in self.items)
        return frame(
            subject | {name: x.value if x.key is None else x.key for name, x in row.items()}
            for row in entries
        )


@dataclass(frozen=True)
class View:
    """The part of a table that one output shows."""

    columns: list[Column]
    rows: list[tuple[list[Entry], bool]]  # each with whether it is strong
    note: str
    left_out: int  # rows


@dataclass(frozen=True)
class Figure:
    title: str
    svg: Markup
    legend: tuple[tuple[Markup, str], ...]  # a swatch and its meaning
    note: str
    width: Width


@dataclass(frozen=True)
class Prose:
    text: str
    style: Literal["", "lead", "small", "heading", "critical", "warning", "note"] = ""


@dataclass(frozen=True)
class Fault:
    """A part that could not be drawn. It is said on the page, and the rest goes on."""

    text: str


@dataclass(frozen=True)
class Fold:
    """Detail that opens on a click."""

    title: str
    blocks: Sequence["Block"]
    aside: str = ""
    anchor: str | None = None
    badge: str | None = None  # a level of warning
    is_open: bool = False
    on_page: bool = True


Block = Table | Figure | Prose | Fold | Fault
Blocks = Iterator[Block]


@dataclass(frozen=True)
class Section:
    anchor: str
    name: str  # in the list of contents
    title: str
    blocks: Sequence[Block]


def facts(
    title: str, rows: Iterable[tuple[str, Any, Kind]], sheet: str | None, **more: Any
) -> Table:
    """A list of figures of mixed kinds. Those that are None are left out."""
    items = [(name, Entry(value, kind)) for name, value, kind in rows if value is not None]
    columns = [Column("Item", 0, Kind.TEXT), Column("Value", 1, Kind.NUMBER)]
    return Table(title, items, columns, sheet, style="facts", **more)


def frame(rows: Iterable[dict[str, Any]]) -> "pl.DataFrame":
    """The rows' plain fields. A figure that no row has is still a column of numbers."""
    import polars as pl  # not before it is needed, for `opcap --help`

    rows = list(rows)
    nested = {name for row in rows for name, x in row.items() if isinstance(x, dict | list)}
    plain = [{name: x for name, x in row.items() if name not in nested} for row in rows]
    return pl.DataFrame(plain, infer_schema_length=None).cast({pl.Null: pl.Float64})


def bar(value: float | None, muted: bool = False) -> Span | None:
    return None if value is None else Span(0, value, muted=muted)


def guarded(name: str, blocks: Iterable[Block]) -> list[Block]:
    """The blocks up to the first fault: a run's figures must not be lost to their presentation."""
    made: list[Block] = []
    try:
        for block in blocks:
            made.append(block)
    except Exception as error:
        made.append(fault(name, error))
    return made


def fault(name: str, error: Exception) -> Fault:
    logging.getLogger(__name__).debug("%s could not be drawn", name, exc_info=error)
    return Fault(
        f"{name} could not be drawn in full. This is a fault in opcap, not in your input: "
        f"{error!r}. The figures are unaffected, and are in summary.json."
    )


def walk(blocks: Iterable[Block]) -> Blocks:
    for block in blocks:
        yield block
        if isinstance(block, Fold):
            yield from walk(block.blocks)
