"""A table's values as the page writes them."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from markupsafe import Markup

from opcap.core.wording import MISSING
from opcap.report.document import Column, Entry, Span, Table
from opcap.report.formats import WRITERS, Kind, as_html, fixed

_LONGEST = 600  # characters of a text on the page; the workbook has the rest
_UNBROKEN = 28  # characters of a name that is kept on one line
_SCALED = (Kind.AMOUNT, Kind.CHANGE)
_STYLES = {
    Kind.TEXT: "text",
    Kind.REASON: "reason",
    Kind.CODE: "code",
    Kind.DATE: "date",
    Kind.BAR: "bar",
}


@dataclass(frozen=True)
class WrittenTable:
    unit: str
    heads: list[tuple[str, str]]  # style and title
    rows: list[tuple[bool, Markup]]  # whether it is strong, and its cells
    left_out: int


def entry_of(value: Any, column: Column) -> tuple[Entry, Kind]:
    entry = value if isinstance(value, Entry) else Entry(value)
    return entry, entry.kind or column.kind


def write_table(table: Table) -> WrittenTable:
    shown = [at for at, column in enumerate(table.columns) if column.on_page]
    columns = [table.columns[at] for at in shown]
    rows = [
        [entry_of(row[at], table.columns[at]) for at in shown]
        for row in table.rows[: table.most_rows]
    ]
    present = [
        (entry.value, kind) for row in rows for entry, kind in row if entry.value is not None
    ]
    amounts = [value for value, kind in present if kind in _SCALED]
    ends = [
        end for span, kind in present if kind is Kind.BAR for end in (span.start, span.end, 0.0)
    ]
    ends += [span.point for span, kind in present if kind is Kind.BAR and span.point is not None]
    scale, decimals = table.money.scale_for(amounts)
    writer = _Writer(scale, decimals, min(ends, default=0.0), max(ends, default=0.0))
    has_money = bool(amounts) or any(kind in (Kind.SHORT, Kind.EXACT) for _, kind in present)
    return WrittenTable(
        unit=table.money.name(scale) if has_money else "",
        heads=[(_STYLES.get(column.kind, ""), column.title) for column in columns],
        rows=[
            (strong, Markup("".join(map(writer.cell, row, columns))))
            for row, strong in zip(rows, table.strong_rows, strict=False)
        ],
        left_out=len(table.rows) - len(rows),
    )


@dataclass(frozen=True)
class _Writer:
    scale: float
    decimals: int
    low: float  # of the bars
    high: float

    def cell(self, held: tuple[Entry, Kind], column: Column) -> str:
        entry, kind = held
        styles = [_STYLES.get(column.kind, ""), _STYLES.get(kind, "")]
        if entry.value is None:
            silent = kind in (Kind.TEXT, Kind.CODE, Kind.BAR)
            meanings = (entry.missing, column.missing, "" if silent else MISSING)
            content: str = as_html(next(each for each in meanings if each is not None))
            styles.append("absent")
        else:
            content = self.bar(entry.value) if kind is Kind.BAR else self.text(entry.value, kind)
        if kind is Kind.TEXT and len(str(entry.value)) <= _UNBROKEN and not entry.remark:
            styles.append("brief")
        if entry.flagged:
            styles.append("flagged")
        if entry.link:
            content = f'<a href="#{entry.link}">{content}</a>'
        if entry.remark:
            content = f"{content}<small>{as_html(entry.remark)}</small>"
        if entry.shade is not None:
            styles.append(f"shade{entry.shade}")
        style = " ".join(dict.fromkeys(filter(None, styles)))
        return f'<td class="{style}">{content}</td>' if style else f"<td>{content}</td>"

    def text(self, value: Any, kind: Kind) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, datetime):
            return f"{value:%Y-%m-%d %H:%M} UTC"
        if kind in _SCALED:
            figure = fixed(value / self.scale, self.decimals)
            value = "+" * (kind is Kind.CHANGE and value > 0 and figure[0] != "<") + figure
        elif kind in WRITERS:
            value = WRITERS[kind](value)
        elif len(str(value)) > _LONGEST:
            value = f"{value[:_LONGEST]}…"
        return as_html(value)

    def bar(self, span: Span) -> str:
        def place(value: float) -> float:
            return 2 + 96 * (value - self.low) / (self.high - self.low or 1.0)

        left, right = sorted((place(span.start), place(span.end)))
        tone = "muted" if span.muted else "second" if span.end < span.start else "first"
        top, height = (2, 10) if span.point is None else (5, 4)
        marks = (
            f'<line class="zero" x1="{place(0):.1f}%" x2="{place(0):.1f}%" y2="14"/>'
            f'<rect class="{tone}" x="{left:.1f}%" width="{max(right - left, 0.3):.1f}%" '
            f'y="{top}" height="{height}"/>'
        )
        if span.point is not None:
            marks += f'<circle cx="{place(span.point):.1f}%" cy="7" r="4.5"/>'
        return f'<svg height="14" aria-hidden="true">{marks}</svg>'
