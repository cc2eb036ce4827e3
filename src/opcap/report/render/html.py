"""report.html: one file, with no script, that asks for nothing from anywhere."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from opcap.core.wording import count
from opcap.report.context import Context
from opcap.report.document import Column, Entry, Fault, Section, Span, Table, fault
from opcap.report.formats import AMOUNTS, Kind, as_html, fixed, html_text, printable, written
from opcap.report.sections.attention import Finding, findings
from opcap.report.sections.overview import Card, branch_cards, capital_cards

_ON_FIRST_SCREEN = 4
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
    note: str
    left_out: int


def render_page(context: Context, sections: Sequence[Section], faults: list[Fault]) -> str:
    """Faults that arise here are added to `faults`, all of which the page names at its top."""
    cards: list[Card] = []
    branches: list[Card] = []
    found: list[Finding] = []
    try:
        cards, branches, found = capital_cards(context), branch_cards(context), findings(context)
    except Exception as error:
        faults.append(fault("The first screen", error))
    faults += [block for card in cards for block in card.blocks if isinstance(block, Fault)]

    def attempt(table: Table) -> WrittenTable | None:
        try:
            return write_table(table)
        except Exception as error:
            faults.append(fault(f"The table “{table.title}”", error))
            return None

    environment = Environment(
        loader=PackageLoader("opcap.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": as_html, "prose": _prose, "printable": printable}
    environment.filters["abridged"] = context.money.abridged
    environment.globals |= {"written": attempt, "kind": lambda block: type(block).__name__}
    sheets = (files("opcap.report") / "templates" / name for name in ("plots.css", "report.css"))
    style = "".join(sheet.read_text(encoding="utf-8") for sheet in sheets)
    anchors = {section.anchor for section in sections}
    serious = [each for each in found if each.level != "note"]
    return environment.get_template("report.html").render(
        settings=context.results.settings.report,
        results=context.results,
        money=context.money,
        style=Markup(style),
        style_hash=base64.b64encode(hashlib.sha256(style.encode()).digest()).decode(),
        cards=cards,
        branches=branches,
        findings=serious[:_ON_FIRST_SCREEN],
        tally=_tally(found),
        is_critical=any(
            each.level == "critical" and each.area.startswith("Loss") for each in found
        ),
        sections=sections,
        anchors=anchors,
        faults=faults,
    )


def _tally(found: Sequence[Finding]) -> str:
    levels = [each.level for each in found]
    numbers = [
        f"{levels.count('critical') or 'none'} critical",
        count(levels.count("warning"), "warning"),
        count(levels.count("note"), "note"),
    ]
    return ", ".join(numbers)


def _prose(text: str) -> Markup:
    """Messages set the names of settings and commands in backticks."""
    parts = text.split("`")
    if len(parts) % 2 == 0:
        return as_html(text)
    return Markup("").join(
        Markup("<code>{}</code>").format(as_html(part)) if at % 2 else as_html(part)
        for at, part in enumerate(parts)
    )


def write_table(table: Table) -> WrittenTable:
    view = table.view("page")
    present = [
        (entry.value, entry.kind or column.kind)
        for row, _ in view.rows
        for entry, column in zip(row, view.columns, strict=True)
        if entry.value is not None
    ]
    amounts = [value for value, kind in present if kind in _SCALED]
    ends = [
        end for span, kind in present if kind is Kind.BAR for end in (span.start, span.end, 0.0)
    ]
    ends += [span.point for span, kind in present if kind is Kind.BAR and span.point is not None]
    scale, decimals = table.money.scale_for(amounts)
    writer = _Writer(scale, decimals, min(ends, default=0.0), max(ends, default=0.0))
    return WrittenTable(
        table.money.name(scale) if any(kind in AMOUNTS for _, kind in present) else "",
        [(_STYLES.get(column.kind, ""), column.title) for column in view.columns],
        [(bold, Markup("".join(map(writer.cell, row, view.columns)))) for row, bold in view.rows],
        view.note,
        view.left_out,
    )


@cache
def _opening(*styles: str) -> str:
    style = " ".join(dict.fromkeys(filter(None, styles)))
    return f'<td class="{style}">' if style else "<td>"


@dataclass(frozen=True)
class _Writer:
    scale: float
    decimals: int
    low: float  # of the bars
    high: float

    def cell(self, entry: Entry, column: Column) -> str:
        kind = entry.kind or column.kind
        styles = [_STYLES.get(column.kind, ""), _STYLES.get(kind, "")]
        if entry.value is None:
            content = html_text(column.absence(entry))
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
            content = f"{content}<small>{html_text(str(entry.remark))}</small>"
        if entry.shade is not None:
            styles.append(f"shade{entry.shade}")
        return f"{_opening(*styles)}{content}</td>"

    def text(self, value: Any, kind: Kind) -> str:
        if kind in _SCALED:
            figure = fixed(value / self.scale, self.decimals)
            return html_text(
                "+" * (kind is Kind.CHANGE and value > 0 and figure[0] != "<") + figure
            )
        words = written(value, kind)
        return html_text(words[:_LONGEST] + "…" * (len(words) > _LONGEST))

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
