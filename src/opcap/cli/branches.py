"""`opcap insurers` and `opcap market`, which answer at once and store nothing."""

from pathlib import Path

from opcap.cli.options import Config, Json
from opcap.cli.terminal import console, print_json, print_warnings, say, show
from opcap.core.wording import count


def insurers(file: Path, *, config: Config = None, json: Json = False) -> None:
    """Estimate the operational-risk coefficient from insurers' accounts.

    Parameters
    ----------
    file
        One row for each company and year, with profit, total assets and the risk factors.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.branches import insurer_coefficient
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


def market(file: Path, *, config: Config = None, json: Json = False) -> None:
    """Rank market VaR models, and give each one's minimum capital requirement.

    Parameters
    ----------
    file
        Daily prices or returns of one position or index, in either date order.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.branches import market_capital
    from opcap.flows.intake import read_file
    from opcap.report.sections.branches.market import market_brief
    from opcap.report.sections.branches.market_tables import of_model, of_returns, of_tail
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    with (
        console(stderr=True).status(f"Backtesting {count(len(settings.market.models), 'model')}"),
        Steps(threads=settings.execution.thread_count) as steps,
    ):
        prices = read_file(steps, "prices", file, settings)
        result = market_capital(steps, prices, None, settings).load()
    if json:
        print_json({"market": result.summary(), "warnings": result.warnings})
        return
    say(f"{result.data.file}: {count(result.data.returns, 'daily log return')}", "bold")
    show(*of_returns(result), *market_brief(result), *of_tail(result))
    if result.reported:
        show(*of_model(result.reported, result))
    say("--json gives every model's parameters, tests and confidence levels.", "dim")
    print_warnings(result.warnings)
