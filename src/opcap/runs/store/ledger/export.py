"""The ledger as a full extract, which loads to the same losses."""

import io
import json
import zipfile
import zlib
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from opcap.core.errors import InputError
from opcap.core.results import Result
from opcap.core.text import name_key
from opcap.runs.store.deliveries import LedgerState
from opcap.runs.store.files import write_atomically
from opcap.runs.store.ledger.effects import events_of
from opcap.runs.store.ledger.opening import open_ledger
from opcap.runs.store.ledger.postings import AMOUNTS, RECORD, find_entity, of_entity
from opcap.runs.store.ledger.reading import FORM
from opcap.runs.store.tables import csv_bytes
from opcap.runs.store.workspace import Workspace
from opcap.settings.losses import LOSS_COLUMNS, LossSettings

_MARK, _SHEET = "opcap_delivery", "opcap ledger"
_ORIGINAL = ("original_amount", "original_currency")
_ALWAYS = ("event_id", "date", *AMOUNTS, _MARK)
_ORDER = (
    *("event_id", "date", "business_line", "event_type", *AMOUNTS, "currency", "description"),
    *("accounting_date", "discovery_date", "occurrence_date", "entity", "root_event"),
    *("credit_boundary", *_ORIGINAL, _MARK),
)
_SHEET_ROWS, _CELL_LENGTH = 2**20 - 1, 2**15 - 1


class Export(Result):
    file: Path
    rows: int
    events: int
    gross_loss: float
    currency: str | None


def export_ledger(
    workspace: Workspace, file: Path, entity: str | None, settings: LossSettings | None
) -> Export:
    """Without settings, repeated ids mean what they meant to the last delivery."""
    file = file.absolute()
    if (suffix := file.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"{file.name}: an export is a .csv or an .xlsx file. Give such a name.")
    if not file.parent.is_dir():
        raise InputError(f"There is no folder {file.parent}. Make it, or choose another.")
    stored = (workspace.root / name for name in ("deliveries", "runs", "artifacts"))
    if any(file.resolve().is_relative_to(folder.resolve()) for folder in stored):
        raise InputError(f"{file} is among the workspace's sealed files. Choose another folder.")
    if file.exists() and not is_export(file):
        raise InputError(f"{file} exists, and is no earlier export. Choose another name.")
    with open_ledger(workspace) as ledger:
        state = ledger.state()
        ledger.refuse_edited(state.in_force)
        postings = ledger.postings(state)
    if postings.is_empty():
        raise InputError(f"{workspace.root} holds no losses. `opcap ingest FILE` adds some.")
    postings = of_entity(postings, entity and find_entity(postings, entity))
    latest = settings.repeated_ids == "latest" if settings else state.keeps_latest
    extract = _as_extract(postings, state, latest)
    content = csv_bytes(extract) if suffix == ".csv" else _workbook(extract)
    write_atomically(file, content, file.parent)
    events = events_of(postings, latest)
    return Export(
        file=file,
        rows=extract.height,
        events=events.height,
        gross_loss=float(events["gross"].sum()),
        currency=state.currency,
    )


def _as_extract(postings: pl.DataFrame, state: LedgerState, latest: bool) -> pl.DataFrame:
    """Amounts and `currency` are the reporting ones, so that no rate is applied twice."""
    rows = _as_updates(postings) if latest and postings["appended"].any() else postings
    other = _other_columns(rows)
    rows = rows.with_columns(
        original_currency="currency",
        currency=pl.lit(state.currency, pl.String),
        **{_MARK: pl.col("delivery")},
    )
    if _MARK in other.columns:  # these rows came from an export, in the reporting currency
        earlier = [other[name].alias(f"{name}_") for name in _ORIGINAL if name in other.columns]
        rows = rows.with_columns(earlier).with_columns(
            pl.col(each.name)
            .cast(rows[name].dtype, strict=False)
            .fill_null(pl.col(name))
            .alias(name)
            for each in earlier
            for name in [each.name.removesuffix("_")]
        )
        other = other.drop(_MARK, *_ORIGINAL, strict=False)
    names = [name for name in _ORDER if name in _ALWAYS or rows[name].count()]
    taken = {name_key(name) for name in (*_ORDER, *RECORD)}
    renamed = [x.alias(f"other {x.name}") if name_key(x.name) in taken else x for x in other]
    extract = rows.select(names).with_columns(renamed)
    return extract.rename({name: _with_scale(name, state.scale) for name in AMOUNTS})


def _with_scale(name: str, scale: str | None) -> str:
    return f"{name} ({scale})" if scale else name


def _as_updates(postings: pl.DataFrame) -> pl.DataFrame:
    """Where a repeated id updates its event, a posting that adds must carry the running total."""
    rows = postings.sort("appended", "date", "delivery", "line")
    counts = pl.col("appended") | pl.struct("event", "appended").is_last_distinct()
    totals = [
        pl.when("appended")
        .then(pl.when("counts").then(name).otherwise(0).cum_sum().over("event"))
        .otherwise(name)
        .cast(RECORD[name])
        .alias(name)
        for name in AMOUNTS
    ]
    day = pl.col("date").cum_max().over("event")
    booked = pl.when(pl.col("accounting_date").is_not_null()).then(day)
    rows = rows.with_columns(counts=counts).with_columns(*totals, date=day, accounting_date=booked)
    return rows.sort("appended", "date", "delivery", "line", maintain_order=True)


def _other_columns(rows: pl.DataFrame) -> pl.DataFrame:
    """An appended row takes from its event what its own file lacked, such as a filter's column."""
    parsed: list[dict[str, str]] = [json.loads(text) if text else {} for text in rows["other"]]
    firsts: dict[str, dict[str, str]] = {}
    if rows["appended"].any():
        for place, (event, appended) in enumerate(rows.select("event", "appended").iter_rows()):
            first = firsts.setdefault(event, parsed[place])
            if appended:
                own = {name: text for name, text in parsed[place].items() if text is not None}
                parsed[place] = {name: first[name] for name in first if name not in _ORIGINAL} | own
    names = dict.fromkeys(name for row in parsed for name in row)
    return pl.DataFrame([pl.Series(x, [row.get(x) for row in parsed], pl.String) for x in names])


def _workbook(extract: pl.DataFrame) -> bytes:
    """Text goes in text cells, as does an amount with more digits than a spreadsheet keeps."""
    import xlsxwriter

    longest = extract.select(pl.col(pl.String).str.len_chars().max()).row(0)
    if extract.height > _SHEET_ROWS or any((size or 0) > _CELL_LENGTH for size in longest):
        raise InputError(
            f"A sheet holds {_SHEET_ROWS:,} rows, and {_CELL_LENGTH:,} characters in a cell. The "
            "ledger has more: export it to a .csv file."
        )
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"constant_memory": True}) as book:
        sheet, day = book.add_worksheet(_SHEET), book.add_format({"num_format": "yyyy-mm-dd"})
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, extract.width - 1, 18)
        for row, cells in enumerate([extract.columns, *extract.iter_rows()]):
            for column, cell in enumerate(cells):
                if isinstance(cell, date):
                    sheet.write_datetime(row, column, cell, day)
                elif isinstance(cell, Decimal) and Decimal(f"{float(cell):.15g}") == cell:
                    sheet.write_number(row, column, float(cell))
                elif cell is not None:
                    sheet.write_string(
                        row, column, f"{cell:f}" if isinstance(cell, Decimal) else str(cell)
                    )
    return buffer.getvalue()


def is_export(path: Path) -> bool:
    return _headers(path) is not None


def settings_for(path: Path, settings: LossSettings) -> LossSettings:
    """An export has a form of its own, whatever the settings say of the firm's files."""
    if (headers := _headers(path)) is None:
        return settings
    # Every role is settled, so that none of the other columns is taken for one.
    roles = {header.partition(" (")[0]: header for header in reversed(headers)}
    form = {key: getattr(LossSettings(), key) for key in FORM}
    form["columns"] = {role: roles.get(role, "") for role in LOSS_COLUMNS}
    form["decimal_mark"] = "."
    return settings.model_copy(update=form)


def _headers(path: Path) -> list[str] | None:
    """Those up to the mark, if the file is an export as it was written."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as book, book.open("xl/worksheets/sheet1.xml") as sheet:
                start = sheet.read(8192).decode(errors="replace").partition("</row>")[0]
            headers = [part.partition("</t>")[0] for part in start.split("<t>")[1:]]
        else:
            with path.open("rb") as file:
                headers = file.readline(8192).decode("utf-8-sig", "replace").strip().split(",")
    except (OSError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None  # the reader will say what is wrong with it
    if headers[:2] != list(_ORDER[:2]) or _MARK not in headers:
        return None
    return headers[: headers.index(_MARK)]
