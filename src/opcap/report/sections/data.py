"""The data: its reconciliation, its course over time, and what validation found in each file."""

from opcap.core.wording import count
from opcap.report.context import Context
from opcap.report.document import Blocks, Fold, Prose
from opcap.report.formats import sentence
from opcap.report.sections.data_tables import (
    account_in_words,
    largest_table,
    reading_table,
    reconciliation_table,
    rules_table,
    skipped_table,
)
from opcap.report.sections.history import count_plot, loss_plot, summed


def data_section(context: Context) -> Blocks:
    results = context.results
    if snapshot := results.snapshot:
        account = snapshot.account
        yield account_in_words(snapshot, context.money)
        beside = {
            "set_aside.csv": account.rows_set_aside,
            "quarantine.csv": account.rows_quarantined,
        }
        table = reconciliation_table(account, context.money)
        if names := " and ".join(name for name, number in beside.items() if number):
            table.note += f" The rows that are not modelled are in {names}, beside this report."
        yield table
        if results.histories:
            whole = summed(list(results.histories.values()))
            yield loss_plot(whole, snapshot.window, context.money)
            yield count_plot(whole, snapshot.window, "half")
        yield largest_table(snapshot, context.money, context.anchors)

    files = [
        *results.inputs,
        *([("external losses", results.external.report)] if results.external else []),
    ]
    if files:
        yield Prose("How each file was read and validated", "heading")
    for kind, report in files:
        failed = sum(rule.rows_failed > 0 for rule in report.rules)
        verdict = f"{failed} of {len(report.rules)} rules broken" if failed else "all rules met"
        left_out = "".join(f"{each.rows:,} {each.description}, " for each in report.filtered)
        aside = (
            f"{sentence(kind)}: {count(report.rows_read, 'row')}, "
            f"{report.rows_quarantined:,} quarantined, {left_out}{verdict}"
        )
        badge = "warning" if report.rows_quarantined else None
        tables = [reading_table(report), rules_table(report), skipped_table(report)]
        yield Fold(report.file, tables, aside, badge=badge, is_open=report is files[0][1])
