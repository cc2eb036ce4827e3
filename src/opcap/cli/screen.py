"""A sealed run on the terminal."""

from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from opcap.cli.terminal import print_warnings, say, show
from opcap.report.document import guarded

if TYPE_CHECKING:
    from opcap.runs.store.runs import Run

Details = Annotated[
    bool, Parameter(name="--details", negative="", help="Print every table and warning too.")
]
Open = Annotated[bool, Parameter(name="--open", negative="", help="Open the report in a browser.")]


def print_run(sealed: "Run", *, details: bool = False) -> None:
    """The screen comes last, so that the answer does not scroll away."""
    from opcap.report.context import Context
    from opcap.report.sections.brief import run_brief
    from opcap.report.sections.screen import run_screen
    from opcap.runs.results import open_results
    from opcap.runs.store.runs import REPORT, WORKBOOK

    context = Context(open_results(sealed))
    if details:
        show(*guarded("The details", run_brief(context)))
        print_warnings(context.results.warnings)
    show(*guarded("The summary", run_screen(context, attention=not details)))
    say(f"\nReport:   {sealed.folder / REPORT}", "bold")
    say(f"Workbook: {sealed.folder / WORKBOOK}")


def open_report(sealed: "Run") -> None:
    import webbrowser

    from opcap.runs.store.runs import REPORT

    report = sealed.folder / REPORT
    if not (report.exists() and webbrowser.open(report.as_uri())):
        cause = "No browser was found" if report.exists() else "This run has no report"
        say(f"{cause}, so {report} was not opened.", "yellow", stderr=True)
