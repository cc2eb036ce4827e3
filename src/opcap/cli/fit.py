"""`opcap fit`: the severity models of a loss file."""

from pathlib import Path

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_warnings, say, show
from opcap.report.formats import Money


def fit(file: Path, *, config: Config = None, json: Json = False) -> None:
    """Fit, test and select each cell's severity. Needs no dates, and stores nothing.

    Parameters
    ----------
    file
        The loss file: CSV, Excel or Parquet.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.fitting import fit_file
    from opcap.flows.intake import read_file
    from opcap.report.sections.model.severity_tables import severity_blocks
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    with Steps(threads=settings.execution.thread_count) as steps:
        losses = read_file(steps, "losses", file, settings, need_dates=False).load()
        found = fit_file(steps, losses, settings)
    if json:
        print_json(found)
    else:
        if unit := Money(losses.report.currency, losses.report.unit).name():
            say(f"Amounts are in {unit}.")
        show(*severity_blocks(found.cells))
        print_warnings(found.warnings)
