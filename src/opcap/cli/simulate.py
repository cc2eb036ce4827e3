"""`opcap simulate`."""

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_warnings


def simulate(*, config: Config = None, json: Json = False) -> None:
    """Capital for the cells and scenarios given in the settings. Stores nothing."""
    from opcap.cli.capital_tables import print_capital
    from opcap.inputs.datasets.correlation import read_dependence
    from opcap.lda.capital.aggregation import aggregate, simulate_plan
    from opcap.lda.capital.planning import plan_capital
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    threads = settings.execution.thread_count
    plan = plan_capital(settings)
    dependence = read_dependence([cell.cell for cell in plan.cells], {}, settings.dependence)
    cells = simulate_plan(plan, settings.capital, threads)
    headline = settings.dependence.headline
    capital = aggregate(plan, cells, dependence, settings.capital, headline, threads)
    if json:
        document = capital.model_dump(mode="json")
        # As in a run's summary, where they are null for a given model too.
        document["cells"] = [c | {"events": None, "var_interval": None} for c in document["cells"]]
        print_json(document)
    else:
        print_capital(capital)
        print_warnings(capital.warnings)
