"""One table, as each output writes it."""

import io
from dataclasses import replace

import polars as pl
from rich.console import Console

from opcap.core.results import ResultWarning
from opcap.report.context import Context
from opcap.report.document import Column, Entry, Table, bar
from opcap.report.formats import Kind, Money
from opcap.report.render import markdown, terminal
from opcap.report.sections.brief import run_brief
from opcap.report.sections.screen import run_screen

HOSTILE = "[red]a|*b*<i>\x1b[2J"
TABLE = Table(
    "Losses",
    [("small", 1234.5678), (HOSTILE, None), ("large", -9876543.21)],
    [
        Column("Name", lambda row: Entry(row[0], key=len(row[0])), Kind.TEXT, field="letters"),
        Column("Amount", 1, missing="infinite", field="amount"),
        Column("", lambda row: bar(row[1]), Kind.BAR),
        Column("Wide", 1, on_terminal=False, note="Of wide."),
        Column("Narrow", 1, on_page=False, on_terminal=True),
        Column("Extra", 1, on_page=False),
    ],
    "Losses",
    Money("EUR"),
    "Of all.",
    most_rows=2,
    order=lambda row: row[0],
)


def printed(blocks):
    console = Console(file=io.StringIO(), width=100)
    for block in blocks:
        for part in terminal.render(block):
            console.print(part)
    return console.file.getvalue()


def test_each_output_has_its_own_columns_rows_and_notes():
    def seen(output):
        view = TABLE.view(output)
        return [column.title for column in view.columns], view.left_out, view.note

    assert seen("page") == (["Name", "Amount", "", "Wide"], 1, "Of all. Of wide.")
    assert seen("terminal") == (["Name", "Amount", "Narrow"], 1, "Of all.")
    assert seen("workbook")[:2] == (["Name", "Amount", "Wide", "Narrow", "Extra"], 0)


def test_a_frame_has_every_item_unsorted_and_unrounded():
    expected = {"letters": [5, len(HOSTILE), 5], "amount": [1234.5678, None, -9876543.21]}
    assert TABLE.to_polars().equals(pl.DataFrame(expected))


def test_the_terminal_shows_labels_as_text_and_says_what_it_leaves_out():
    lines = [line.split() for line in printed([TABLE]).splitlines()]
    assert ["Losses", "(EUR)"] in lines
    first = lines.index([r"[red]a|*b*<i>\x1b[2J", "infinite", "n/a"])
    assert lines[first + 1] == ["large", "-9,876,543", "-9,876,543"]
    assert lines[first + 2][:4] == ["...", "and", "1", "more,"]


def test_markdown_has_every_row_and_no_markup_of_the_users():
    rows = [line for line in markdown.render(TABLE).splitlines() if line.startswith("|")]
    assert [row.count("|") for row in rows] == [4] * 5
    assert rows[-1] == "| small | 1,235 | 1,235 |"
    assert not set("[*<\x1b") & set("".join(rows))


def test_a_runs_figures_are_whole_at_100_columns_and_in_markdown(results):
    words = printed(run_brief(Context(results))).split()
    page = markdown.capital_markdown(results).split()
    for row in (*results.capital.cells, *results.capital.totals.values()):
        assert f"{row.var:,.0f}" in set(words) & set(page)
    assert f"{results.formulas.standardised_basel3:,.0f}" in words


def test_the_screen_is_short_and_cuts_a_warning_after_a_sentence(results):
    assert printed(run_screen(Context(results))).count("\n") < 45
    long = ResultWarning(code="x", message="The cause. " * 25 + "The fix is long.", level="warning")
    alone = replace(results, warnings=(long,))
    shown = [x.text for x in run_screen(Context(alone)) if getattr(x, "style", "") == "warning"]
    assert "The cause. " * 25 + "..." in shown
