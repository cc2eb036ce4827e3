"""COREP's C 17.01 and C 17.02, what they lack, and the events behind their figures."""

from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from opcap.core.wording import amount, count
from opcap.regulatory.returns import layout
from opcap.regulatory.returns.layout import Row
from opcap.regulatory.returns.result import LossReturns, Returns
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Fold, Prose, Table
from opcap.report.formats import Kind, Money

_SHORT_TYPES = ("IF", "EF", "EPWS", "CPBP", "DPA", "BDSF", "EDPM", "All")
_EVENTS_IN_WORKBOOK = 10_000
_LARGE_LOSS_KINDS = {
    **dict.fromkeys(("0020", "0030", "0040"), Kind.DATE),
    **dict.fromkeys(("0010", "0050", "0170", "0181", "0185", "0190", "0200"), Kind.TEXT),
}
_LARGE_LOSS_ON_PAGE = ("0010", "0020", "0050", "0060", "0070", "0170", "0200")


def returns_section(context: Context) -> Blocks:
    if not (found := context.results.returns):
        return
    forms = found.forms
    yield period_in_words(forms)
    yield replace(c17_01_form(forms), most_rows=0)
    yield c17_01_table(forms, "C 17.01: all business lines", [None])
    yield Fold(
        "C 17.01 by business line",
        [c17_01_table(forms, "C 17.01: by business line", lines_with_figures(forms))],
    )
    yield Fold(
        "C 17.02: large loss events", [c17_02_table(forms)], count(len(forms.c17_02), "event")
    )
    if forms.missing:
        yield Fold(
            "What the forms lack", [missing_table(forms)], count(len(forms.missing), "input")
        )
    yield _all_events(found)


def period_in_words(forms: Returns) -> Prose:
    status = (
        "a filing date" if forms.is_filing_date else "not a filing date, so this is an interim view"
    )
    earlier = (
        f"as in the approved run of {forms.compared_with}"
        if forms.compared_with
        else "judged by the postings' dates, with no approved run of last December to go by"
    )
    return Prose(
        f"The forms cover {forms.start} to {forms.end}, which is {status}. What had been reported "
        f"before is {earlier}. `opcap returns --row 0920 --column 0080` lists the events behind a "
        "figure.",
        "lead",
    )


def lines_with_figures(forms: Returns) -> list[str | None]:
    filled = {x.row for x in forms.c17_01 if x.value and x.column in layout.COLUMNS}
    return list(
        dict.fromkeys(row.line for row in layout.ROWS.values() if row.line and row.code in filled)
    )


def c17_01_table(forms: Returns, title: str, lines: list[str | None]) -> Table:
    """Some blocks of the form, narrow enough for a page or a terminal."""
    figures = forms.figures()
    names = zip(_SHORT_TYPES, layout.COLUMNS.values(), strict=True)
    return Table(
        title,
        [row for row in layout.ROWS.values() if row.line in lines],
        [
            Column("Row", "code", Kind.TEXT),
            *[Column("Business line", _line_once, Kind.TEXT)] * (lines != [None]),
            Column("Item", "title", Kind.TEXT),
            *(
                Column(f"{code}\n{short}", partial(_figure, figures, code))
                for code, short in zip(layout.COLUMNS, _SHORT_TYPES, strict=True)
            ),
        ],
        None,
        _money(forms),
        "; ".join(f"{short}: {kind}" for short, kind in names if kind) + "."
        if lines == [None]
        else "A line with nothing to report is left out.",
        strong=lambda row: row.has_thresholds,
    )


def c17_01_form(forms: Returns) -> Table:
    """The whole form, as it is filed."""
    figures = forms.figures()
    titles = {code: kind or layout.ALL_TYPES for code, kind in layout.COLUMNS.items()}
    return Table(
        "C 17.01: losses and recoveries by business line and event type",
        list(layout.ROWS.values()),
        [
            Column("Row", "code", Kind.TEXT),
            Column("Business line", lambda row: row.line or layout.ALL_LINES, Kind.TEXT),
            Column("Item", "title", Kind.TEXT),
            *(
                Column(f"{code}\n{title}", partial(_figure, figures, code))
                for code, title in (titles | layout.THRESHOLD_COLUMNS).items()
            ),
        ],
        "C 17.01",
        _money(forms),
        _period(forms) + " Grey cells do not apply; n/a marks an input that the data lacks.",
        strong=lambda row: row.line is None and row.code.endswith("0"),
        style="form",
    )


def c17_02_table(forms: Returns) -> Table:
    def column(code: str, title: str, field: str) -> Column:
        kind = _LARGE_LOSS_KINDS.get(code, Kind.AMOUNT)
        missing = "" if field.startswith("lines.") else "n/a"
        return Column(f"{code}\n{title}", field, kind, missing, code in _LARGE_LOSS_ON_PAGE)

    return Table(
        "C 17.02: large loss events",
        forms.c17_02,
        [column(code, *each) for code, each in layout.LARGE_LOSS_COLUMNS.items()],
        "C 17.02",
        _money(forms),
        f"{_period(forms)} New events from EUR {amount(layout.LARGE_LOSS)}: the largest of each "
        f"type, and the {layout.MORE_LARGE_LOSSES} largest of the rest.",
        style="form",
    )


def missing_table(forms: Returns) -> Table:
    columns = [
        Column("Missing", "input", Kind.TEXT),
        Column("Effect", "effect", Kind.TEXT),
        Column("To supply it", "remedy", Kind.TEXT),
    ]
    return Table("What the forms lack", forms.missing, columns, "C 17 missing inputs")


def events_table(title: str, events: list[dict[str, Any]], forms: Returns) -> Table:
    columns = _event_columns(Column("Amount", "value", Kind.EXACT))
    return Table(title, events, columns, None, _money(forms))


def event_rows(entries: pl.DataFrame) -> list[dict[str, Any]]:
    amounts = [name for name, kind in entries.schema.items() if kind.is_decimal()]
    rows = entries.drop("event", "counts").to_dicts()
    return [row | {name: float(row[name]) for name in amounts} for row in rows]


def _all_events(found: LossReturns) -> Table:
    size = pl.max_horizontal(pl.col("amount", "recovery", "insurance_recovery").abs())
    largest = found.entries.sort(size, descending=True, maintain_order=True).head(
        _EVENTS_IN_WORKBOOK
    )
    cut = f" These are the largest {largest.height:,} of {found.entries.height:,}."
    return Table(
        "The events behind C 17.01",
        event_rows(largest),
        _event_columns(
            Column("Gross loss or adjustment", "amount", Kind.EXACT),
            Column("Direct recoveries", "recovery", Kind.EXACT),
            Column("Insurance recoveries", "insurance_recovery", Kind.EXACT),
        ),
        "C 17.01 events",
        _money(found.forms),
        "A row for each event and business line. Filter by line, type and status for a figure's "
        "events." + cut * (largest.height < found.entries.height),
        most_rows=0,
    )


def _event_columns(*amounts: Column) -> list[Column]:
    return [
        Column("Event", "event_id", Kind.TEXT, "no id"),
        Column("First booked", "date", Kind.DATE),
        Column("Business line", "business_line", Kind.TEXT),
        Column("Event type", "event_type", Kind.TEXT),
        Column("Status", "status", Kind.TEXT),
        *amounts,
        Column("Description", "description", Kind.TEXT),
    ]


def _figure(figures: dict[tuple[str, str], float | None], column: str, row: Row) -> Entry:
    value = figures.get((row.code, column))
    applies = (row.code, column) in figures and (column != "0100" or value is not None)
    kind = Kind.COUNT if row.statistic == "count" else Kind.AMOUNT
    return Entry(value, kind, missing="n/a" if applies else "")


def _line_once(row: Row) -> str | None:
    return row.line if row.code.endswith("10") else None


def _period(forms: Returns) -> str:
    interim = "" if forms.is_filing_date else ": interim, not for filing"
    return f"{forms.start} to {forms.end}{interim}."


def _money(forms: Returns) -> Money:
    return Money(forms.currency, forms.unit)
