"""`opcap simulate`."""

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, print_warnings, show


def simulate(*, as_of: str | None = None, config: Config = None, json: Json = False) -> None:
    """Capital for the cells and scenarios given in the settings. Stores nothing.

    Parameters
    ----------
    as_of
        The quarter, such as 2024Q4, from whose end a policy's remaining term is counted.
    """
    from opcap.engine.steps import Steps
    from opcap.flows.capital import compute_capital
    from opcap.flows.review import check_stresses, review_model
    from opcap.report.sections.brief import capital_brief
    from opcap.report.sections.model.review import stress_table
    from opcap.settings.loading import load_settings

    settings = load_settings(config)
    check_stresses(None, None, settings, as_of)
    with Steps(threads=settings.execution.thread_count) as steps:
        computed = compute_capital(steps, None, settings, as_of)
        capital = computed.load()
        review = review_model(steps, computed, None, None, None, settings).load()
    if json:
        document = capital.model_dump(mode="json")
        # As in a run's summary, where they are null for a given model too.
        document["cells"] = [c | {"events": None, "var_interval": None} for c in document["cells"]]
        print_json(document | {"review": review.model_dump(mode="json", include={"stress"})})
    else:
        show(*capital_brief(capital), stress_table(review))
        print_warnings(capital.warnings)
