"""`opcap check`: how a loss file is understood, before anything depends on it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_warnings, say, show
from opcap.core.errors import DataRejected, OpcapError
from opcap.core.results import ResultWarning
from opcap.report.document import Table
from opcap.report.formats import Money

if TYPE_CHECKING:
    from opcap.inputs.validation.checked import Checked
    from opcap.losses.snapshot import Snapshot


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
        Loss records: CSV, a workbook, Parquet, JSON or HTML, zipped or not.
    as_of
        The last quarter to count, such as 2024Q4. By default, that of the last loss.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.intake import read_file
    from opcap.flows.losses import snapshot_of_file
    from opcap.inputs.validation.lean_import import ON_FIRST_USE
    from opcap.runs.store.ledger.reading import today
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    ON_FIRST_USE.set()
    with Steps() as steps:
        checked = read_file(steps, "losses", file, settings, latest_date=today()).load()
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
        _print_tables(checked, snapshot)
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
    from opcap.losses.account import DataAccount
    from opcap.report.sections.data_tables import cell_totals

    report = checked.report
    account = snapshot.account if snapshot else report
    names = [name for name in DataAccount.model_fields if name != "warnings"]
    document = {
        "file": report.file,
        "data": {name: getattr(account, name, None) for name in names},
        "currency": report.currency,
        "scale": report.scale,
        "unit": report.unit,
        "understood": report.understood,
        "cells": cell_totals(snapshot).drop("largest").to_dicts() if snapshot else [],
        "rules": report.rules,
        "skipped": report.skipped,
        "filtered": report.filtered,
        "quarantined": checked.quarantined.select("line", "reason").to_dicts(),
        "warnings": warnings,
    }
    if failure:
        document["error"] = {"message": str(failure), "exit_code": failure.exit_code}
    return document


def _print_tables(checked: "Checked", snapshot: "Snapshot | None") -> None:
    from opcap.report.sections import data_tables as data

    show(data.reading_table(checked.report), data.skipped_table(checked.report))
    held = checked.quarantined.select("line", "reason").to_dicts()
    show(Table("Quarantined rows", held, data.LINE_AND_REASON, None, most_rows=15))
    if snapshot:
        money = Money(checked.report.currency, checked.report.unit)
        show(data.reconciliation_table(snapshot.account, money))
        show(data.largest_table(snapshot, money, {}), data.account_in_words(snapshot, money))
