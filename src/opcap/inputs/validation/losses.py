"""A loss file to validated postings."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from opcap.core.errors import InputError
from opcap.core.labels import BASEL
from opcap.core.results import ResultWarning
from opcap.inputs.datasets.losses.columns import MONEY_ROLES, expected_names, find_loss_columns
from opcap.inputs.datasets.losses.conversion import convert
from opcap.inputs.datasets.losses.dates import event_ids, loss_dates
from opcap.inputs.datasets.losses.record import THREE_DATES, read_record
from opcap.inputs.datasets.losses.totals import without_totals
from opcap.inputs.parsing.column import Parsed
from opcap.inputs.parsing.numbers import MONEY, Numbers
from opcap.inputs.tables.headers import split_unit
from opcap.inputs.tables.table import Table, read_table
from opcap.inputs.validation.accounting import account
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.loss_warnings import warnings_for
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
# Far above a bank's worst loss in rials, and low enough for millions of them to add up exactly.
_LARGEST_AMOUNT = 1e19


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
    `need_dates`. Amounts are in the reporting currency, and `currency` is the one delivered. Zero
    and negative amounts are accepted. Too many bad rows set `report.rejection`; a file that is
    unreadable, empty or ambiguous raises InputError. Advice names the TOML table `section`.

    `appending` says that the rows are further postings of events held elsewhere, and `partial`
    that the file is not the whole history. A row dated after `latest_date` is quarantined.
    """
    table = read_table(path, settings, section=section, expect=expected_names(settings.columns))
    found = find_loss_columns(table, settings.columns, need_dates=need_dates, appending=appending)
    table, headers = found.table, found.headers
    table, gross, warnings = without_totals(table, headers)
    amounts = {"gross_loss": gross}
    amounts |= {role: table.numbers(headers[role]) for role in MONEY_ROLES[1:] if role in headers}
    if settings.negative_losses:
        amounts["gross_loss"] = replace(
            gross, exact=-gross.exact, understood=f"{gross.understood}; signs reversed, as set"
        )
    amounts = {role: _as_money(numbers, table) for role, numbers in amounts.items()}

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
        warnings.append(
            ResultWarning(
                code="dates_not_read", message=f"No dates are used. {error}", level="note"
            )
        )
    for kind in BASEL:
        if kind in headers:
            # Where every label must be Basel's, a bare number can only be its code.
            codes = {str(i): name for i, name in enumerate(BASEL[kind], 1) if settings.strict_basel}
            mapping = codes | getattr(settings.labels, kind)
            columns[kind] = table.labels(headers[kind], kind, mapping)
    columns |= amounts
    if "description" in headers:
        header = headers["description"]
        columns["description"] = _as_text(table, header, table.cells[header])

    given = pl.DataFrame({"line": table.lines} | {name: x.values for name, x in columns.items()})
    record = read_record(table, headers, dates, settings)
    given = given.with_columns(**record.values, original_amount="gross_loss")
    rows = pl.concat([pl.DataFrame(schema=POSTINGS), given], how="diagonal")
    rows = _completed(rows, columns, table)
    money = convert(rows, table, headers.get("currency"), amounts, settings)
    skip = [] if settings.strict_basel else ["business_line_basel", "event_type_basel"]
    skip += [] if need_dates else ["date_given", "date_plausible"]
    understood = {"currency": money.understood} if money.understood else {}
    skip += ["recovery_not_negative", "insurance_recovery_not_negative"] * appending
    judged = _for_rules(money.rows, columns, table, settings, appending)
    checked = account(
        table,
        money.rows,
        run_suite("losses", judged, skip=skip, section=section),
        columns=columns,
        limit=settings.quarantine_limit,
        problems=[money.problems, *_too_late(rows, latest_date)],
        amount="gross_loss",
        understood=understood | record.understood,
        warnings=[*found.warnings, *warnings, *money.warnings, *record.warnings],
    )
    warnings = [
        *checked.report.warnings,
        *warnings_for(checked.rows, money.rows, table, headers, appending),
    ]
    lost = money.rows.join(checked.rows, on="event_id", how="anti")["event_id"].drop_nulls()
    return checked.reporting(
        currency=money.currency,
        scale=split_unit(headers["gross_loss"])[2],
        quarantined_ids=() if checked.report.rejection else tuple(lost.unique().sort()),
        warnings=tuple(warnings),
    )


def _as_money(numbers: Numbers, table: Table) -> Numbers:
    huge = (numbers.values.abs() >= _LARGEST_AMOUNT).fill_null(False)
    cause = (
        pl.when(numbers.percent)
        .then(pl.lit("is a percentage, not an amount"))
        .when(huge)
        .then(pl.lit("is too large to be an amount of money"))
    )
    causes = pl.select(cause).to_series()
    problems = pl.concat([numbers.problems, table.column(numbers.header).problems(causes)])
    values = pl.select(pl.when(causes.is_null()).then(numbers.exact)).to_series()
    return replace(numbers, values=values, problems=problems)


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
    return rows.select(*judged, *named, *recoveries)
