"""Blocks on a terminal. Users' text is never read as markup, and its control codes are inert."""

from collections.abc import Iterator

import rich.table
from rich import box
from rich.text import Text

from opcap.core.wording import inert
from opcap.report.document import Block, Fault, Prose, Table
from opcap.report.formats import AMOUNTS, TEXTS, Kind

_UNBROKEN = 8  # characters of a heading that are kept on one line
_LEVELS = {"critical": "bold red", "warning": "yellow", "note": "dim"}


def plain(text: str, style: str = "") -> Text:
    return Text(inert(text), style=style)


def render(block: Block) -> Iterator[Text | rich.table.Table]:
    """Figures are left out, and so is a fold, whose blocks `document.walk` gives."""
    if isinstance(block, Table) and block.rows and block.most_rows:
        yield from _table(block)
    elif isinstance(block, Fault):
        yield plain(block.text, "red")
    elif isinstance(block, Prose) and block.style in _LEVELS:
        yield plain(f"  {block.style}: ", _LEVELS[block.style]) + plain(block.text)
    elif isinstance(block, Prose):
        style = {"heading": "bold", "small": "dim"}.get(block.style, "")
        yield plain("\n" * (block.style in ("lead", "heading")) + block.text, style)


def _table(table: Table) -> Iterator[Text | rich.table.Table]:
    """Where room is short, words wrap and figures do not. A row's sentences go below the table."""
    view, asides, has_amounts = table.view("terminal"), [], False
    grid = rich.table.Table(
        box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False
    )
    grid.show_header = table.style != "facts"
    for row, strong in view.rows:
        name, cells = view.columns[0].text(row[0]), []
        for column, entry in zip(view.columns, row, strict=True):
            has_amounts |= (entry.kind or column.kind) in AMOUNTS
            words = entry.value if column.kind is Kind.REASON else entry.remark
            if column.kind is not Kind.REASON:
                cells.append(Text(column.text(entry)))
            if words and column.kind in TEXTS:
                asides.append(f"  {name}: {words}")
            elif words:
                cells[-1] += plain(f"\n{words}", "dim")
        grid.add_row(*cells, style="bold" if strong else None)
    heads = [column for column in view.columns if column.kind is not Kind.REASON]
    for drawn, column in zip(grid.columns, heads, strict=True):
        drawn.header, drawn.overflow = plain(column.title), "fold"
        if column.kind not in TEXTS and table.style != "facts":
            lines = [line for cell in drawn.cells for line in str(cell).splitlines()]
            lines += [*column.title.split(), column.title[:_UNBROKEN]]
            drawn.justify, drawn.width = "right", max(map(len, lines))
        elif column.kind not in TEXTS and not any(row[1].kind in TEXTS for row, _ in view.rows):
            drawn.justify = "right"
    unit = f" ({table.money.name()})" if has_amounts and table.money.name() else ""
    subject = f"{table.subject[1]}: " if table.subject else ""
    yield plain(f"\n{subject}{table.title}{unit}", "bold")
    yield grid
    rest = f"... and {view.left_out:,} more, which --json lists." * bool(view.left_out)
    yield from (plain(words, "dim") for words in (rest, *asides, view.note) if words)
