"""`opcap returns`."""

from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.terminal import print_json, print_warnings, say, show
from opcap.core.errors import InputError
from opcap.core.wording import amount, count, listing


def returns(
    run: str = "latest",
    /,
    *,
    row: str | None = None,
    column: str | None = None,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Show a run's COREP forms C 17.01 and C 17.02, or the events behind one figure.

    Parameters
    ----------
    run
        A run's id, a unique prefix of one, or `latest`.
    row
        A row of C 17.01, such as 0420.
    column
        Its column, such as 0020. The default is 0080, all event types.
    """
    from opcap.regulatory.returns.c17_01 import events_behind
    from opcap.regulatory.returns.layout import ALL_LINES, ALL_TYPES, COLUMNS, ROWS
    from opcap.report.sections.branches import returns as tables
    from opcap.runs.results import open_results
    from opcap.runs.store.runs import find_run
    from opcap.runs.store.workspace import Workspace

    if column is not None and row is None:
        raise InputError("--column needs --row, as in --row 0920 --column 0020.")
    code, column = (row or "0920").zfill(4), (column or "0080").zfill(4)
    if code not in ROWS:
        raise InputError(f"--row: C 17.01 has no row '{row}'. `opcap returns` shows its rows.")
    if column not in COLUMNS:
        raise InputError(f"--column: '{column}' holds no events. Give one of {listing(COLUMNS)}.")
    sealed = find_run(Workspace.open(workspace), run, completed=True)
    if not (found := open_results(sealed).returns):
        raise InputError(
            f"Run {sealed.id} has no returns: it has no losses, or release 0.1.0 made it. "
            "`opcap run` makes them from the ledger."
        )
    forms = found.forms
    if row is None and json:
        print_json(forms)
    elif row is None:
        show(
            tables.period_in_words(forms),
            tables.c17_01_table(
                forms, "C 17.01: by business line", tables.lines_with_figures(forms)
            ),
            tables.c17_01_table(forms, "C 17.01: all business lines", [None]),
            tables.c17_02_table(forms),
            tables.missing_table(forms),
        )
        print_warnings(forms.warnings)
    else:
        value, at = forms.figures()[code, column], ROWS[code]
        behind = events_behind(found.entries, at, column, forms.euro or 1)
        events = [] if value is None else tables.event_rows(behind)
        if json:
            print_json({"row": code, "column": column, "value": value, "events": events})
            return
        say(f"{at.title}: {at.line or ALL_LINES}, {COLUMNS[column] or ALL_TYPES}", "bold")
        if value is None:
            say(f"Row {code}, column {column} is empty for want of an input.")
            show(tables.missing_table(forms))
            return
        figure = f"{value:,}" if at.statistic == "count" else amount(value)
        say(f"Row {code}, column {column} is {figure}, from {count(len(events), 'event')}.")
        show(tables.events_table(f"{forms.start} to {forms.end}", events, forms))
