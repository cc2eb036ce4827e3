"""results.xlsx: the report's tables, a sheet each, with unrounded numbers and real dates."""

import io
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from functools import cache, partial
from itertools import takewhile
from typing import Any

import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from opcap.report.context import Context
from opcap.report.document import Column, Entry, Section, Table, facts, walk
from opcap.report.formats import DEPENDENCES, MEASURES, TEXTS, Kind, printable

HEADER_ROW = 3
_LONGEST_TEXT = 32_767
_RULED: dict[str, Any] = {"border": 1, "border_color": "#9AA5B1"}
_FORM_HEAD_HEIGHT = 66
_NUMBER_FORMATS = {
    Kind.EXACT: "#,##0.00",
    Kind.WHOLE: "0",
    Kind.SHARE: "0.0%",
    Kind.RATE: "0.00%",
    Kind.FIXED: "#,##0.00",
    Kind.TENTHS: "#,##0.0",
    Kind.P_VALUE: "0.000",
}


def workbook_bytes(context: Context, sections: Sequence[Section]) -> bytes:
    sheets: dict[str, list[Table]] = {"Summary": [_summary(context)]}
    for block in walk(block for section in sections for block in section.blocks):
        if isinstance(block, Table) and block.sheet and (block.rows or block.style == "form"):
            sheets.setdefault(block.sheet, []).append(block)
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        settings, manifest = context.results.settings.report, context.results.manifest
        book.set_properties({"title": printable(settings.title), "created": manifest.started_at})
        writer = _Writer(book)
        writer.sheet("Summary", sheets.pop("Summary"))
        writer.contents(sheets)
        for name, tables in sheets.items():
            writer.sheet(name, tables)
    return stream.getvalue()


def _summary(context: Context) -> Table:
    results = context.results
    rows: list[tuple[str, Any, Kind]] = [
        ("Firm", results.settings.report.firm, Kind.TEXT),
        ("Run", results.manifest.run_id, Kind.TEXT),
        ("As of", results.as_of, Kind.TEXT),
    ]
    if capital := results.capital:
        total, spreads = capital.total, results.uncertainty.totals if results.uncertainty else {}
        spread = spreads.get(capital.headline)
        amounts = {
            "Capital": total.capital,
            "Expected loss": total.expected_loss,
            "VaR": total.var,
            "CVaR": total.cvar,
        }
        rows += [
            (name, "infinite", Kind.TEXT) if value is None else (name, value, Kind.AMOUNT)
            for name, value in amounts.items()
        ]
        rows += [
            ("VaR interval, low", spread and spread.interval[0], Kind.AMOUNT),
            ("VaR interval, high", spread and spread.interval[1], Kind.AMOUNT),
            ("Change of capital", results.change and results.change.change, Kind.AMOUNT),
            ("Measure", MEASURES[capital.measure], Kind.TEXT),
            ("Confidence", capital.confidence, Kind.RATE),
            ("Dependence", DEPENDENCES[capital.headline], Kind.TEXT),
            ("Years simulated", capital.years, Kind.COUNT),
        ]
    if results.snapshot:
        account = results.snapshot.account
        rows += [
            ("Losses modelled", account.events_modelled, Kind.COUNT),
            ("First loss", account.first_date, Kind.DATE),
            ("Last loss", account.last_date, Kind.DATE),
        ]
    formulas, insurers, market = results.formulas, results.insurers, results.market
    ratio = Kind.RATE if insurers and insurers.is_ratio else Kind.NUMBER
    rows += [
        ("Capital by the standard formula", formulas and formulas.applicable_capital, Kind.AMOUNT),
        ("Insurers' coefficient", insurers and insurers.coefficient, ratio),
        ("Recommended market model", market and market.recommended, Kind.TEXT),
        ("Critical warnings", sum(w.level == "critical" for w in results.warnings), Kind.COUNT),
    ]
    return facts(results.settings.report.title, rows, "Summary", money=context.money)


class _Sheet(Worksheet):
    def _escape_attributes(self, attribute: Any) -> Any:
        """XlsxWriter's own raises and catches an error for the style number of every cell."""
        plain = not isinstance(attribute, str) or attribute.isalnum()
        return attribute if plain else super()._escape_attributes(attribute)


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._format = cache(lambda **style: book.add_format(style))
        # For a row's style, the function that adds a cell's own to it.
        self._formats_in = cache(lambda **style: cache(partial(self._format, **style)))

    def contents(self, sheets: dict[str, list[Table]]) -> None:
        sheet = self._book.add_worksheet("Contents")
        sheet.set_column(0, 0, 30)
        sheet.write_string(0, 0, "Contents", self._format(bold=True, font_size=14))
        for row, (name, tables) in enumerate(sheets.items(), start=2):
            sheet.write_url(row, 0, f"internal:'{name}'!A1", string=name)
            self._text(sheet, (row, 1), _title(name, tables), None)

    def sheet(self, name: str, tables: list[Table]) -> None:
        sheet, first = self._book.add_worksheet(name, _Sheet), tables[0]
        views = [table.view("workbook") for table in tables]
        columns = views[0].columns
        rows = [
            ([*map(Entry, (table.subject or ())[1:]), *row], strong)
            for table, view in zip(tables, views, strict=True)
            for row, strong in view.rows
        ]
        if first.subject:
            columns.insert(0, Column(first.subject[0], 0, Kind.TEXT))

        unit = f"Amounts in {first.money.name()}. " if first.money.name() else ""
        note = views[0].note if len({view.note for view in views}) == 1 else ""
        self._text(sheet, (0, 0), _title(name, tables), self._format(bold=True, font_size=14))
        self._text(sheet, (1, 0), unit + note, self._format(font_color="#566270"))
        is_form = first.style == "form"
        for at, column in enumerate(columns):
            is_text = column.kind in TEXTS
            head = self._format(
                bold=True,
                text_wrap=True,
                font_color="#FFFFFF",
                bg_color="#14304D",
                valign="top",
                align="center" if is_form else "left" if is_text else "right",
                **_RULED if is_form else {},
            )
            self._text(sheet, (HEADER_ROW, at), column.title or "Item", head)
            lengths = (len(str(row[at].value)) for row, _ in rows)
            wide = is_text or first.style == "facts"
            width = min(max([12, *lengths]) + 2, 70) if wide else 17
            has_times = any(isinstance(row[at].value, datetime) for row, _ in rows)
            sheet.set_column(at, at, max(width, 22) if has_times else width)
        for number, (row, strong) in enumerate(rows, start=HEADER_ROW + 1):
            style = {"bold": strong} | (_RULED if is_form else {})
            # A form's second column names its blocks.
            if (
                is_form
                and columns[1].kind in TEXTS
                and row[1] != rows[number - HEADER_ROW - 2][0][1]
            ):
                style |= {"top": 2, "top_color": "#14304D"}
            styled = self._formats_in(**style)
            for at, (entry, column) in enumerate(zip(row, columns, strict=True)):
                self._cell(sheet, (number, at), entry, column, styled, is_form)
        if is_form:
            sheet.set_row(HEADER_ROW, _FORM_HEAD_HEIGHT)
            sheet.hide_gridlines(2)
            sheet.ignore_errors({"number_stored_as_text": "A1:A1048576"})  # the rows' codes
        elif len(rows) > 20:
            sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + len(rows), len(columns) - 1)
        names = len(list(takewhile(lambda column: column.kind in TEXTS, columns))) if is_form else 1
        sheet.freeze_panes(HEADER_ROW + 1, names)
        if not (is_form and len(rows) > len(columns)):
            sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(HEADER_ROW)

    def _cell(
        self,
        sheet: Any,
        at: tuple[int, int],
        entry: Entry,
        column: Column,
        styled: Callable[..., Any],
        is_form: bool,
    ) -> None:
        value, kind = entry.value, entry.kind or column.kind
        if value is None:
            meaning = column.missing if entry.missing is None else entry.missing
            if meaning:
                self._text(sheet, at, meaning, styled(align="right"))
            elif is_form:  # a form greys the cells that the entry itself closes
                closed = {"bg_color": "#D5DAE0"} if entry.missing == "" else {}
                sheet.write_blank(*at, None, styled(**closed))
        elif isinstance(value, bool):
            sheet.write_boolean(*at, value, styled(align="left"))
        elif isinstance(value, datetime):
            moment = value.astimezone(UTC).replace(tzinfo=None)
            sheet.write_datetime(*at, moment, styled(num_format='yyyy-mm-dd hh:mm "UTC"'))
        elif isinstance(value, date) and value.year >= 1900:  # Excel has no earlier dates
            sheet.write_datetime(*at, value, styled(num_format="yyyy-mm-dd"))
        elif isinstance(value, (int, float)):
            sheet.write_number(*at, value, styled(num_format=_number_format(value, kind)))
        else:
            among_figures = column.kind is Kind.AMOUNT
            self._text(sheet, at, str(value), styled(align="right" if among_figures else "left"))

    def _text(self, sheet: Any, at: tuple[int, int], text: str, style: Any) -> None:
        """Always as a string, so never as a formula, a link or a number."""
        text = printable(text)[:_LONGEST_TEXT]
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for the XML of a rich string, and copy it in unescaped.
            sheet.write_rich_string(*at, text[:1], self._format(), text[1:2], text[2:])
        elif text:
            sheet.write_string(*at, text, style)


def _title(sheet: str, tables: list[Table]) -> str:
    return sheet if tables[0].subject else tables[0].title


def _number_format(value: float, kind: Kind) -> str:
    if kind in _NUMBER_FORMATS:
        return _NUMBER_FORMATS[kind]
    if abs(value) >= 1e15 or 0 < abs(value) < 1e-3:
        return "0.000E+00"
    if abs(value) >= 1000 or value == round(value):
        return "#,##0"
    return "0.0000" if kind is Kind.NUMBER or abs(value) < 1 else "0.00"
