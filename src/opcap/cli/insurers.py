"""`opcap insurers`: the top-down coefficient, at once and with nothing stored."""

from pathlib import Path

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_warnings, show


def insurers(file: Path, *, config: Config = None, json: Json = False) -> None:
    """Estimate the operational-risk coefficient from insurers' accounts.

    Parameters
    ----------
    file
        One row for each company and year, with profit, total assets and the risk factors.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.insurers import insurer_coefficient
    from opcap.flows.intake import read_file
    from opcap.report.sections.branches.insurers import insurer_blocks
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    with Steps() as steps:
        panel = read_file(steps, "insurers", file, settings)
        result = insurer_coefficient(steps, panel, settings).load()
    if json:
        print_json({"insurers": result, "warnings": result.warnings})
    else:
        show(*insurer_blocks(result))
        print_warnings(result.warnings)
