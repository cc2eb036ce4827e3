"""How a file was read and reconciled: the tables that the report shares with `opcap check`."""

from collections.abc import Mapping

import polars as pl

from opcap.core.wording import count
from opcap.inputs.validation.checked import InputReport
from opcap.losses.account import DataAccount
from opcap.losses.snapshot import Snapshot
from opcap.report.document import Column, Entry, Prose, Table, facts
from opcap.report.formats import Kind, Money, sentence

LINE_AND_REASON = [Column("Line", "line", Kind.WHOLE), Column("Reason", "reason", Kind.TEXT)]
_LARGEST = 10


def account_in_words(snapshot: Snapshot, money: Money) -> Prose:
    account, window = snapshot.account, snapshot.window
    least = money.words(account.collection_threshold)
    cells = count(snapshot.events["cell"].n_unique(), "cell")
    return Prose(
        f"The model has {count(account.events_modelled, 'loss')} from {least} up, in {cells}, over "
        f"{round(window.years, 2):g} years from {window.start} to {window.end}. They are dated "
        f"{account.first_date} to {account.last_date}.",
        "lead",
    )


def cell_totals(snapshot: Snapshot) -> pl.DataFrame:
    size = pl.col("amount")
    cells = snapshot.events.group_by("cell")
    return cells.agg(events=pl.len(), amount=size.sum(), largest=size.max()).sort("cell")


def reconciliation_table(account: DataAccount, money: Money) -> Table:
    rows = [
        (
            f"Modelled, as {count(account.events_modelled, 'event')}",
            account.rows_modelled,
            account.amount_modelled,
        ),
        *(
            (f"Set aside: {each.description}", each.rows or None, each.amount)
            for each in account.set_aside
        ),
        ("Quarantined by validation", account.rows_quarantined, account.amount_quarantined),
        ("Read", account.rows_read, account.amount_read),
    ]
    return Table(
        "Reconciliation",
        rows,
        [
            Column("Item", 0, Kind.TEXT),
            Column("Rows", 1, Kind.COUNT, missing=""),
            Column("Amount", 2, Kind.EXACT),
        ],
        "Reconciliation",
        money,
        "The lines add up to what was read.",
        strong=lambda row: row is rows[-1],
    )


def largest_table(snapshot: Snapshot, money: Money, anchors: Mapping[str, str]) -> Table:
    """A misread date or decimal mark shows first at the extremes."""
    events = snapshot.events.sort(pl.col("amount"), descending=True, maintain_order=True)
    rows = events.head(_LARGEST).to_dicts()
    whole = snapshot.account.amount_modelled

    def used(name: str) -> bool:
        return any(row[name] for row in rows)

    return Table(
        "The largest losses",
        rows,
        [
            Column("Event", "event_id", Kind.TEXT, on_page=used("event_id")),
            Column("Date", "date", Kind.DATE),
            Column(
                "Cell", lambda row: Entry(row["cell"], link=anchors.get(row["cell"])), Kind.TEXT
            ),
            Column(
                "Description",
                "description",
                Kind.TEXT,
                on_page=used("description"),
                on_terminal=False,
            ),
            Column("Loss", "amount"),
            Column("Share of all", lambda row: row["amount"] / whole, Kind.SHARE),
        ],
        "Largest losses",
        money,
    )


def reading_table(report: InputReport) -> Table:
    rows = [(sentence(name), how, Kind.TEXT) for name, how in report.understood.items()]
    subject = ("File", report.file)
    return facts("How it was read", rows, "Files as read", subject=subject, width="half")


def rules_table(report: InputReport) -> Table:
    return Table(
        "Validation rules",
        report.rules,
        [
            Column("Rule", lambda rule: sentence(rule.description), Kind.TEXT),
            Column("Result", lambda rule: "✕ broken" if rule.rows_failed else "✓ met", Kind.TEXT),
            Column("Rows failing", "rows_failed", Kind.COUNT),
        ],
        "Validation",
        subject=("File", report.file),
        strong=lambda rule: rule.rows_failed > 0,
        width="half",
    )


def skipped_table(report: InputReport) -> Table:
    title, columns = "Rows that are not data", [*LINE_AND_REASON, Column("Text", "text", Kind.TEXT)]
    return Table(title, report.skipped, columns, title, subject=("File", report.file), most_rows=20)
