"""A loss file to validated postings."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path

import polars as pl

from opcap.core.basel import CORPORATE_ITEMS
from opcap.core.errors import InputError
from opcap.core.results import ResultWarning
from opcap.inputs.datasets.losses.amounts import Amounts, read_amounts
from opcap.inputs.datasets.losses.columns import find_loss_columns, synonyms
from opcap.inputs.datasets.losses.conversion import convert
from opcap.inputs.datasets.losses.dates import event_ids, loss_dates
from opcap.inputs.datasets.losses.entries import flag_warnings, without_blank_claims
from opcap.inputs.datasets.losses.labels import read_labels
from opcap.inputs.datasets.losses.names import MONEY_ROLES
from opcap.inputs.datasets.losses.record import THREE_DATES, read_record
from opcap.inputs.datasets.losses.totals import without_totals
from opcap.inputs.parsing.column import Parsed
from opcap.inputs.parsing.numbers import MONEY
from opcap.inputs.tables.filters import filtered, filters_of
from opcap.inputs.tables.reading import read_table
from opcap.inputs.tables.table import Table
from opcap.inputs.tables.units import MULTIPLES
from opcap.inputs.validation.accounting import account
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.loss_warnings import largest_is_unread, warnings_for
from opcap.inputs.validation.suites import run_suite
from opcap.settings.losses import LossSettings

POSTINGS = pl.Schema(
    {
        "line": pl.Int64(),
        "event_id": pl.String(),
        "date": pl.Date(),
        "business_line": pl.String(),
        "event_type": pl.String(),
        "gross_loss": MONEY,
        "recovery": MONEY,
        "insurance_recovery": MONEY,
        "currency": pl.String(),
        "description": pl.String(),
        **dict.fromkeys(THREE_DATES, pl.Date()),
        "original_amount": MONEY,
        "entity": pl.String(),
        "root_event": pl.String(),
        "credit_boundary": pl.Boolean(),
        "other": pl.String(),
    }
)


def load_losses(
    path: Path | str,
    settings: LossSettings,
    *,
    need_dates: bool = True,
    section: str = "losses",
    appending: bool = False,
    partial: bool = False,
    latest_date: date | None = None,
) -> Checked:
    """Read and validate a loss file. Its accepted `rows` have the columns of `POSTINGS`.

    `date` is the accounting date, else discovery, else occurrence; it can be null only without
    `need_dates`. Amounts are in the reporting currency and the report's `unit`, and `currency` is
    the one delivered. Zero and negative amounts are accepted. Too many bad rows set
    `report.rejection`; a file that is unreadable, empty or ambiguous raises InputError. Advice
    names the TOML table `section`.

    `appending` says that the rows are further postings of events held elsewhere, and `partial`
    that the file is not the whole history. A row dated after `latest_date` is quarantined.
    """
    names = synonyms(settings)
    table = read_table(path, settings, section=section, expect=chain(*names), synonyms=names)
    if appending:
        table = _without_absent_filters(table)
    found = find_loss_columns(table, settings, need_dates=need_dates, appending=appending)
    headers, later = found.headers, not table.source.first_edition
    table, gross, warnings = without_totals(found.table, headers)
    table = filtered(table, partial=partial)
    if later:
        table = without_blank_claims(table, headers)
    if table.cells.is_empty() and not partial:
        raise table.source.error("no row has an amount yet. Give a file with settled losses.")
    amounts = read_amounts(table, headers, settings, None if table.left_out else gross)
    if later:
        warnings += flag_warnings(table, headers, amounts.by_role["gross_loss"].values)

    columns: dict[str, Parsed] = {}
    if "event_id" in headers:
        columns["event_id"] = _as_text(table, headers["event_id"], event_ids(table, headers))
    dates = None
    try:
        if dates := loss_dates(table, headers, need_dates):
            columns["date"] = dates
    except InputError as error:
        if need_dates:
            raise
        message = f"No dates are used. {error}"
        warnings.append(ResultWarning(code="dates_not_read", message=message, level="note"))
    columns |= read_labels(table, headers, settings) | amounts.by_role
    if header := headers.get("description"):
        columns["description"] = _as_text(table, header, table.cells[header])

    record = read_record(table, headers, dates, settings)
    rows = _completed(_postings(table, columns, record.values), columns, table)
    money = convert(rows, table, headers.get("currency"), amounts, settings)
    rows = money.rows
    if amounts.original is not None:
        rows = rows.with_columns(
            original_amount=amounts.original, currency=amounts.original_currencies
        )
    skip = [] if settings.strict_basel else ["business_line_basel", "event_type_basel"]
    skip += [] if need_dates else ["date_given", "date_plausible"]
    skip += ["recovery_not_negative", "insurance_recovery_not_negative"] * appending
    judged = _for_rules(rows, columns, table, settings, appending)
    understood = {"currency": money.understood} if money.understood else {}
    # What is left out is read as the rest was, and counted in the same currency.
    as_read = {"currency": money.currency, "decimal_mark": gross.decimal_mark}
    checked = account(
        table,
        rows,
        run_suite("losses", judged, skip=skip, section=section),
        columns=columns,
        limit=settings.quarantine_limit,
        problems=[money.problems, *_too_late(rows, latest_date)],
        amount="gross_loss",
        worth=lambda part: _worth(part, headers, settings.model_copy(update=as_read), amounts),
        understood=understood | amounts.understood | record.understood,
        warnings=[*found.warnings, *warnings, *amounts.warnings, *money.warnings, *record.warnings],
    )
    warnings = [
        *checked.report.warnings,
        *warnings_for(checked.rows, rows, table, headers, appending),
    ]
    rejection = checked.report.rejection
    if later and not rejection:
        rejection = largest_is_unread(checked, rows, table, headers, settings, amounts.unit.scale)
    lost = rows.join(checked.rows, on="event_id", how="anti")["event_id"].drop_nulls()
    return checked.reporting(
        currency=money.currency,
        scale=amounts.unit.scale,
        quarantined_ids=() if rejection else tuple(lost.unique().sort()),
        filtered_ids=_filtered_ids(table, headers, rows) if partial else (),
        warnings=tuple(warnings),
        rejection=rejection,
    )


def _without_absent_filters(table: Table) -> Table:
    """Further postings need not have the columns by which their events were chosen."""
    present = {
        setting: {name: values for name, values in given.items() if table.has(name)}
        for setting, given in filters_of(table).items()
    }
    settings = table.source.settings.model_copy(update=present)
    return replace(table, source=replace(table.source, settings=settings))


def _postings(
    table: Table, columns: Mapping[str, Parsed], record: Mapping[str, pl.Series]
) -> pl.DataFrame:
    given = {"line": table.lines, **{name: x.values for name, x in columns.items()}, **record}
    rows = pl.DataFrame(given).with_columns(original_amount="gross_loss")
    return pl.concat([pl.DataFrame(schema=POSTINGS), rows], how="diagonal")


def _worth(
    part: Table, headers: dict[str, str], settings: LossSettings, kept: Amounts
) -> float | None:
    """The gross loss of rows that are left out, in the unit of those that are kept."""
    part = replace(part, source=replace(part.source, settings=settings))
    try:
        amounts = read_amounts(part, headers, settings)
        dates = loss_dates(part, headers, need_dates=False) if settings.rates else None
        rows = _postings(part, amounts.by_role | ({"date": dates} if dates else {}), {})
        gross = convert(rows, part, headers.get("currency"), amounts, settings).rows["gross_loss"]
    except InputError:
        return None
    own, wanted = (MULTIPLES[each.unit.scale or "units"] for each in (amounts, kept))
    return float(gross.sum()) * own / wanted


def _filtered_ids(table: Table, headers: dict[str, str], rows: pl.DataFrame) -> tuple[str, ...]:
    parts = [x.rows for x in table.left_out if x.reason not in ("open_claim", "merged_amount")]
    if not parts or "event_id" not in headers:
        return ()
    ids = pl.concat(event_ids(part, headers) for part in parts).drop_nulls().unique().sort()
    return tuple(ids.filter(~ids.is_in(rows["event_id"].drop_nulls().implode())))


def _as_text(table: Table, header: str, values: pl.Series) -> Parsed:
    return Parsed(header, values, table.problems.clear(), "text, as written")


def _completed(rows: pl.DataFrame, columns: dict[str, Parsed], table: Table) -> pl.DataFrame:
    """Fill the blanks that have one meaning: no recovery, or a posting that is a recovery alone."""
    rows = rows.with_columns(pl.col("recovery", "insurance_recovery").fill_null(0))
    if not (rows["gross_loss"].has_nulls() and rows["event_id"].count()):
        return rows
    recovery_alone = (
        pl.col("event_id").is_not_null()
        & pl.col("gross_loss").is_null()
        & ~pl.col("line").is_in(columns["gross_loss"].problems["line"].implode())
        & ((pl.col("recovery") != 0) | (pl.col("insurance_recovery") != 0))
    )
    if table.source.first_edition:
        recovery_alone &= pl.col("gross_loss").count().over("event_id") > 0
    gross = pl.when(recovery_alone).then(0).otherwise("gross_loss").cast(MONEY)
    return rows.with_columns(gross_loss=gross, original_amount=gross)


def _too_late(rows: pl.DataFrame, latest: date | None) -> list[pl.DataFrame]:
    if latest is None:
        return []
    last = pl.max_horizontal("date", *THREE_DATES)
    reason = pl.format(f"the date {{}} is after the day of the delivery, {latest}", last)
    return [rows.filter(last > latest).select("line", column=pl.lit("date"), reason=reason)]


def _for_rules(
    rows: pl.DataFrame,
    columns: dict[str, Parsed],
    table: Table,
    settings: LossSettings,
    appending: bool,
) -> pl.DataFrame:
    """The columns that the suite judges: those that the file has, and each event's recoveries."""
    labels = [kind for kind in ("business_line", "event_type") if kind in columns]
    if settings.strict_basel and len(labels) < 2 and not appending:
        raise table.missing("event_type" if "business_line" in labels else "business_line")
    judged = ["line", "date", "gross_loss", *(["event_id"] if "event_id" in columns else [])]
    # A negative posting may reverse an earlier recovery of the same event.
    recoveries = [
        pl.when(pl.col("event_id").is_not_null() & (pl.col(role).sum().over("event_id") >= 0))
        .then(pl.col(role).abs())
        .otherwise(role)
        .alias(role)
        if (rows[role] < 0).any()
        else pl.col(role)
        for role in MONEY_ROLES[1:]
        if role in columns
    ]
    # The rules pass a null, and a further posting takes its event's labels.
    named = [pl.col(kind) if appending else pl.col(kind).fill_null("") for kind in labels]
    if not table.source.first_edition and "business_line" in labels:
        # The returns' ninth line is in order too.
        ninth = named[0].str.to_lowercase() == CORPORATE_ITEMS.lower()
        named[0] = pl.when(~ninth).then(named[0]).alias("business_line")
    return rows.select(*judged, *named, *recoveries)
