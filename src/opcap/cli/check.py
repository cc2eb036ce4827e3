"""`opcap check`: how a loss file is understood, before anything depends on it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_table, print_warnings, say
from opcap.core.errors import DataRejected, OpcapError
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count

if TYPE_CHECKING:
    import polars as pl

    from opcap.inputs.validation.checked import Checked, InputReport
    from opcap.losses.snapshot import Snapshot

_ROWS_SHOWN = 15
_LOSSES_SHOWN = 5


def check(
    file: Path,
    *,
    as_of: Annotated[str | None, Parameter(name="--as-of")] = None,
    config: Config = None,
    json: Json = False,
) -> int:
    """Read and validate a loss file, and show how it is understood. Stores nothing.

    Parameters
    ----------
    file
        Loss records: CSV, xlsx, xls, ods or Parquet.
    as_of
        The last quarter to count, such as 2024Q4. By default, that of the last loss.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.intake import read_file
    from opcap.flows.losses import snapshot_of_file
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    with Steps() as steps:
        checked = read_file(steps, "losses", file, settings).load()
    snapshot: Snapshot | None = None
    failure: OpcapError | None = None
    # What stops a run is reported after the reading, which often shows its cause.
    try:
        if checked.rows.height:
            snapshot = snapshot_of_file(checked, settings, as_of)
    except OpcapError as error:
        failure = error
    if checked.report.rejection:
        failure = DataRejected(checked.report.rejection)
    warnings = [*checked.report.warnings, *(snapshot.account.warnings if snapshot else ())]

    if json:
        print_json(_document(checked, snapshot, warnings, failure))
    else:
        _print_reading(checked)
        if snapshot:
            _print_account(snapshot)
        print_warnings(warnings)
    if failure:
        say(f"\nError: {failure}", "red", stderr=True)
        return failure.exit_code
    if not json:
        say("\nThe file passes validation.", "green")
    return 0


def _document(
    checked: "Checked",
    snapshot: "Snapshot | None",
    warnings: list[ResultWarning],
    failure: OpcapError | None,
) -> dict[str, Any]:
    report = checked.report
    document = {
        "file": report.file,
        "data": _data(report, snapshot),
        "currency": report.currency,
        "understood": report.understood,
        "cells": _cells(snapshot).to_dicts() if snapshot else [],
        "rules": report.rules,
        "skipped": report.skipped,
        "quarantined": checked.quarantined.select("line", "reason").to_dicts(),
        "warnings": warnings,
    }
    if failure:
        document["error"] = {"message": str(failure), "exit_code": failure.exit_code}
    return document


def _data(report: "InputReport", snapshot: "Snapshot | None") -> dict[str, Any]:
    from opcap.losses.account import DataAccount

    if snapshot:
        return snapshot.account.model_dump(exclude={"warnings"})
    names = [name for name in DataAccount.model_fields if name != "warnings"]
    return {name: getattr(report, name, None) for name in names}


def _cells(snapshot: "Snapshot") -> "pl.DataFrame":
    import polars as pl

    cells = snapshot.events.group_by("cell").agg(events=pl.len(), amount=pl.col("amount").sum())
    return cells.sort("cell")


def _print_reading(checked: "Checked") -> None:
    report = checked.report
    print_table(
        f"How {report.file} is read",
        ["Aspect", "Reading"],
        report.understood.items(),
        text_columns=2,
    )
    skipped = [(str(row.line), row.reason, row.text) for row in report.skipped]
    _print_rows("Rows that are not data", ["Line", "Taken for", "Text"], skipped, len(skipped))
    held = checked.quarantined.select("line", "reason").head(_ROWS_SHOWN).rows()
    rows = [(str(line), reason) for line, reason in held]
    _print_rows("Quarantined rows", ["Line", "Reason"], rows, report.rows_quarantined)


def _print_rows(title: str, columns: list[str], rows: list[Any], total: int) -> None:
    if total:
        print_table(title, columns, rows[:_ROWS_SHOWN], text_columns=len(columns))
    if total > _ROWS_SHOWN:
        say(f"... and {total - _ROWS_SHOWN:,} more, which --json lists.", "dim")


def _print_account(snapshot: "Snapshot") -> None:
    data = snapshot.account
    lines = [
        ("Read", data.rows_read, data.amount_read),
        ("Quarantined", data.rows_quarantined, data.amount_quarantined),
        *((f"Set aside: {x.description}", x.rows, x.amount) for x in data.set_aside),
        ("Modelled", data.rows_modelled, data.amount_modelled),
    ]
    rows = [(what, f"{number:,}", amount(total)) for what, number, total in lines]
    print_table("Where the rows go", ["", "Rows", "Amount"], rows)

    # A misread date or decimal mark shows first at the extremes.
    largest = snapshot.events.sort("amount", "event", descending=True).head(_LOSSES_SHOWN)
    print_table(
        "Largest losses",
        ["Date", "Id", "Cell", "Amount"],
        [
            (str(day), name or "", cell, amount(size))
            for day, name, cell, size in largest.select("date", "event_id", "cell", "amount").rows()
        ],
        text_columns=3,
    )
    say(
        f"\n{count(data.events_modelled, 'event')} of {amount(data.collection_threshold)} or more "
        f"in {count(_cells(snapshot).height, 'cell')}, from {data.first_date} to {data.last_date}. "
        f"The window runs from {data.window_start} to {data.window_end} ({data.years:g} years)."
    )
