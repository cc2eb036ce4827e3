"""`opcap fit`: the severity models of a loss file."""

from pathlib import Path

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_warnings


def fit(file: Path, *, config: Config = None, json: Json = False) -> None:
    """Fit, test and select each cell's severity. Needs no dates, and stores nothing.

    Parameters
    ----------
    file
        The loss file: CSV, Excel or Parquet.
    """
    from opcap.cli.fit_tables import print_fits
    from opcap.engine.steps import Steps
    from opcap.flows.fitting import fit_file
    from opcap.flows.intake import read_file
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    with Steps(threads=settings.execution.thread_count) as steps:
        losses = read_file(steps, "losses", file, settings, need_dates=False).load()
        found = fit_file(steps, losses, settings)
    if json:
        print_json(found)
    else:
        print_fits(found)
        print_warnings(found.warnings)
