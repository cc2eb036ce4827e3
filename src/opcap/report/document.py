"""What a report is made of. The page and the workbook are two renderings of the same sections."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from markupsafe import Markup

from opcap.report.formats import Kind, Money

Width = Literal["quarter", "third", "half", "full"]


@dataclass(frozen=True)
class Entry:
    """A value of a table that needs more than its column says."""

    value: Any
    kind: Kind | None = None
    link: str | None = None  # an id on the page
    remark: str | None = None  # in small type below it, on the page alone
    shade: int | None = None  # of a heat map, from 0 to 5
    flagged: bool = False  # gets an asterisk
    missing: str | None = None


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
    money: Money = field(default_factory=Money)
    note: str = ""
    subject: tuple[str, str] | None = None  # what tells stacked tables apart: ("Cell", its name)
    strong: Callable[[Any], bool] = lambda item: False  # a total, or the row that is chosen
    most_rows: int = 100  # on the page; 0 for a table of the workbook alone
    width: Width = "full"
    style: Literal["", "facts", "heat"] = ""

    def __post_init__(self) -> None:
        self.rows = [[column.read(item) for column in self.columns] for item in self.items]
        self.strong_rows = [self.strong(item) for item in self.items]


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
