import pytest

from opcap.inputs.datasets.correlation import read_dependence
from opcap.lda.capital.aggregation import aggregate, simulate_plan
from opcap.lda.capital.planning import plan_capital
from opcap.settings.loading import parse_settings


@pytest.fixture(scope="session")
def capital_of():
    """Capital from tables of settings, as `opcap simulate` computes it."""

    def compute(threads=1, **tables):
        tables["capital"] = {"years": 100_000} | tables.get("capital", {})
        settings = parse_settings(tables)
        plan = plan_capital(settings)
        dependence = read_dependence([cell.cell for cell in plan.cells], {}, settings.dependence)
        cells = simulate_plan(plan, settings.capital, threads)
        headline = settings.dependence.headline
        return aggregate(plan, cells, dependence, settings.capital, headline, threads)

    return compute
