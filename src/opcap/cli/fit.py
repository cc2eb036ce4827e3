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
    from opcap.losses.severities import fit_file
    from opcap.settings.loading import load_settings

    found = fit_file(file, load_settings(config))
    if json:
        print_json(found)
    else:
        print_fits(found)
        print_warnings(found.warnings)
