"""The data: its reconciliation, its course over time, and what validation found in each file."""

import polars as pl

from opcap.core.wording import count
from opcap.inputs.validation.checked import InputReport
from opcap.losses.account import DataAccount
from opcap.losses.snapshot import Snapshot
from opcap.report.context import Context
from opcap.report.document import Block, Blocks, Column, Fold, Prose, Table, facts
from opcap.report.formats import Kind, sentence
from opcap.report.sections.history import count_plot, loss_plot, summed

_LARGEST = 10


def data_section(context: Context) -> Blocks:
    results = context.results
    if snapshot := results.snapshot:
        account = snapshot.account
        yield Prose(
            f"{count(account.events_modelled, 'loss')} from "
            f"{context.money.words(account.collection_threshold)} up are modelled, over "
            f"{round(snapshot.window.years, 2):g} years from {snapshot.window.start} to "
            f"{snapshot.window.end}.",
            "lead",
        )
        yield _reconciliation(context, account)
        if results.histories:
            whole = summed(list(results.histories.values()))
            yield loss_plot(whole, snapshot.window, context.money)
            yield count_plot(whole, snapshot.window, "half")
        yield _largest(context, snapshot)

    files = [
        *results.inputs,
        *([("external losses", results.external.report)] if results.external else []),
    ]
    if files:
        yield Prose("How each file was read and validated", "heading")
    for kind, report in files:
        failed = sum(rule.rows_failed > 0 for rule in report.rules)
        verdict = f"{failed} of {len(report.rules)} rules broken" if failed else "all rules met"
        aside = (
            f"{sentence(kind)}: {count(report.rows_read, 'row')}, "
            f"{report.rows_quarantined:,} quarantined, {verdict}"
        )
        badge = "warning" if report.rows_quarantined else None
        yield Fold(report.file, _file(report), aside, badge=badge, is_open=report is files[0][1])


def _reconciliation(context: Context, account: DataAccount) -> Table:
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
    beside = {"set_aside.csv": account.rows_set_aside, "quarantine.csv": account.rows_quarantined}
    note = "The lines add up to what was read."
    if names := " and ".join(name for name, number in beside.items() if number):
        note += f" The rows that are not modelled are in {names}, beside this report."
    return Table(
        "Reconciliation",
        rows,
        [
            Column("Item", 0, Kind.TEXT),
            Column("Rows", 1, Kind.COUNT, missing=""),
            Column("Amount", 2, Kind.EXACT),
        ],
        "Reconciliation",
        context.money,
        note,
        strong=lambda row: row is rows[-1],
    )


def _largest(context: Context, snapshot: Snapshot) -> Table:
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
            Column("Cell", lambda row: context.linked(row["cell"]), Kind.TEXT),
            Column("Description", "description", Kind.TEXT, on_page=used("description")),
            Column("Loss", "amount"),
            Column("Share of all", lambda row: row["amount"] / whole, Kind.SHARE),
        ],
        "Largest losses",
        context.money,
    )


def _file(report: InputReport) -> list[Block]:
    subject = ("File", report.file)
    understood = [(sentence(name), how, Kind.TEXT) for name, how in report.understood.items()]
    blocks: list[Block] = [
        facts("How it was read", understood, "Files as read", subject=subject, width="half"),
        Table(
            "Validation rules",
            report.rules,
            [
                Column("Rule", lambda rule: sentence(rule.description), Kind.TEXT),
                Column(
                    "Result", lambda rule: "✕ broken" if rule.rows_failed else "✓ met", Kind.TEXT
                ),
                Column("Rows failing", "rows_failed", Kind.COUNT),
            ],
            "Validation",
            subject=subject,
            strong=lambda rule: rule.rows_failed > 0,
            width="half",
        ),
    ]
    if report.skipped:
        columns = [
            Column("Line", "line", Kind.WHOLE),
            Column("Reason", "reason", Kind.TEXT),
            Column("Text", "text", Kind.TEXT),
        ]
        title = "Rows that are not data"
        blocks.append(Table(title, report.skipped, columns, title, subject=subject, most_rows=20))
    return blocks
