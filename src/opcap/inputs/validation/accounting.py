"""Every row read is either accepted or quarantined with its line and its reasons."""

from collections.abc import Callable, Iterable, Mapping

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.text import quoted
from opcap.core.wording import count, percent
from opcap.inputs.parsing.column import Parsed, all_problems
from opcap.inputs.tables.table import LeftOut, Table
from opcap.inputs.validation.checked import Checked, FilteredRows, InputReport, SkippedRow
from opcap.inputs.validation.suites import Verdict

_SKIPPED_KEPT = 200


def account(
    table: Table,
    rows: pl.DataFrame,
    verdict: Verdict,
    *,
    columns: Mapping[str, Parsed],
    limit: float = 0.01,
    problems: Iterable[pl.DataFrame] = (),
    amount: str | None = None,
    worth: Callable[[Table], float | None] | None = None,
    understood: Mapping[str, str] | None = None,
    warnings: Iterable[ResultWarning] = (),
) -> Checked:
    """Split typed `rows`, which have a `line` column, into the accepted and the quarantined.

    A line fails through the table's own problems, those of the parsed `columns` (keyed by their
    names in `rows`), further `problems` (`line`, `reason`) or the `verdict`. The report describes
    `columns` and carries their warnings. Its `rejection` is set where more than `limit` of the
    rows, or of the column `amount`, is quarantined; the message names `quarantine_limit`.
    `worth` gives the amount of rows that the table has left out.
    """
    unread = [x.problems.with_columns(column=pl.lit(name)) for name, x in columns.items()]
    known = all_problems([*unread, *problems])
    # A cell that could not be read is null, but calling it missing too would mislead.
    broken = verdict.failures.join(known, on=["line", "column"], how="anti", maintain_order="left")
    reasons = (
        all_problems([table.problems, known, broken])
        .unique(["line", "reason"], maintain_order=True)
        .group_by("line")
        .agg(pl.col("reason").str.join("; "))
        .sort("line")
        .with_columns(reason=_sheet_and_row(table) + pl.col("reason"))
    )
    failed = pl.col("line").is_in(reasons["line"].implode())
    accepted = rows.filter(~failed)
    quarantined = _with_cells(reasons, table)

    shares = {"rows": reasons.height / max(1, table.cells.height)}
    filtered = tuple(_filtered(each, worth) for each in table.left_out)
    read = held = None
    unknown = ""
    if amount is not None:
        amounts = rows.filter(failed)[amount]
        read = float(rows[amount].sum()) + sum(each.amount for each in filtered)
        held = float(amounts.sum())
        # In absolute terms, so that a loss and a reversal cannot hide each other.
        whole = float(rows[amount].abs().sum())
        shares["amount"] = float(amounts.abs().sum()) / whole if whole else 0.0
        if amounts.has_nulls():
            unknown = (
                f" The amount of {amounts.null_count():,} of them is unknown, and may be large."
            )

    source, rejection = table.source, None
    found = [*table.warnings, *(x for column in columns.values() for x in column.warnings)]
    found += warnings
    if reasons.height:
        share = f"{percent(shares['rows'], 2)} of the rows"
        if shares.get("amount"):
            share += f" and {percent(shares['amount'], 2)} of the amount"
        summary = (
            f"{reasons.height:,} of {count(table.cells.height, 'row')} failed validation ({share})"
        )
        first = f"The first is {table.place} {reasons['line'][0]}: {reasons['reason'][0]}."
        if max(shares.values()) > limit or accepted.is_empty():
            cause = (
                "so none is left" if accepted.is_empty() else f"over the limit of {100 * limit:g}%"
            )
            rejection = f"{source.path.name}: {summary}, {cause}. {first} Correct those rows."
            if accepted.height and "quarantine_limit" in type(source.settings).model_fields:
                rejection += " " + source.fix(
                    "quarantine_limit higher", lead="To go on without them"
                )
        else:
            message = f"{summary}, and the figures leave them out.{unknown} {first}"
            found.append(source.warning("rows_quarantined", message))

    described = {
        name.replace("_", " "): f"{quoted(column.header)}: {column.understood}"
        for name, column in columns.items()
    }
    report = InputReport(
        file=source.path.name,
        understood=table.understood | described | dict(understood or {}),
        rows_read=table.cells.height + sum(each.rows for each in filtered),
        filtered=filtered,
        rows_quarantined=reasons.height,
        amount_read=read,
        amount_quarantined=held,
        skipped=tuple(SkippedRow(**row) for row in table.skipped.head(_SKIPPED_KEPT).to_dicts()),
        rules=verdict.rules,
        warnings=tuple(dict.fromkeys(found)),
        rejection=rejection,
    )
    return Checked(accepted, quarantined, report)


def _filtered(left_out: LeftOut, worth: Callable[[Table], float | None] | None) -> FilteredRows:
    amount = worth(left_out.rows) if worth else 0.0
    return FilteredRows(
        reason=left_out.reason,
        description=left_out.description + " (amount not known)" * (amount is None),
        rows=left_out.rows.cells.height,
        amount=amount or 0.0,
    )


def _sheet_and_row(table: Table) -> pl.Expr:
    """Where sheets are joined, a row's number is not the one that its sheet shows."""
    place = pl.lit("")
    if table.grid.parts:
        step, line = table.grid.parts[0][1], pl.col("line")
        names = {offset: quoted(name) for name, offset in table.grid.parts}
        sheet = (line // step * step).replace_strict(names, return_dtype=pl.String)
        place = pl.format(f"on {{}}, {table.place} {{}}: ", sheet, line % step)
    return place


def _with_cells(reasons: pl.DataFrame, table: Table) -> pl.DataFrame:
    cells = table.cells.filter(table.lines.is_in(reasons["line"].implode()))
    clashes = {x: f"{x} (in the file)" for x in cells.columns if x.lower() in reasons.columns}
    return reasons.hstack(cells.rename(clashes))
