import numpy as np
import pytest
from scipy import special

from opcap.core.errors import InputError
from opcap.engine.steps import Steps
from opcap.flows.capital import compute_capital
from opcap.settings.loading import parse_settings
from tests.lda.models import cell, codes

MODELS = [(12, 0, 1.6), (6, 0.6, 1.5), (3, 1, 1.4), (8, 0, 1.2)]  # the last is not covered
CELLS = [
    cell(f"Line {n} / {'Fraud' if n < 3 else 'Fire'}", mean, mu=mu, sigma=sigma)
    for n, (mean, mu, sigma) in enumerate(MODELS)
]
POLICY = {
    "event_type": "Fraud",
    "deductible": 20,
    "limit": 200,
    "annual_limit": 250,
    "haircut": 0.1,
}
UNLIMITED = {"insurance_relief_limit": 1, "years": 400_000}


@pytest.mark.slow
def test_net_var_is_that_of_a_plain_simulation_of_every_loss(capital_of):
    rng, years = np.random.default_rng(0), 600_000
    gross, claims = np.zeros((2, len(MODELS), years))
    for row, (mean, mu, sigma) in enumerate(MODELS):
        year = np.repeat(np.arange(years), rng.poisson(mean, years))
        losses = rng.lognormal(mu, sigma, len(year))
        gross[row] = np.bincount(year, losses, years)
        claims[row] = np.bincount(year, np.clip(losses - 20, 0, 200), years) * (row < 3)
    order, common = np.argsort(gross, axis=1), rng.standard_normal(years)

    tables = {"capital": UNLIMITED | {"confidence": 0.995}, "dependence": {"correlation": 0.5}}
    found = capital_of(cells=CELLS, insurance=[POLICY], **tables)
    for name, rho in (("zero", 0), ("gaussian", 0.5), ("full", 1)):
        scores = rho**0.5 * common + (1 - rho) ** 0.5 * rng.standard_normal(gross.shape)
        picked = np.take_along_axis(order, (special.ndtr(scores) * years).astype(int), axis=1)
        lost, claimed = (np.take_along_axis(x, picked, axis=1).sum(axis=0) for x in (gross, claims))
        paid = 0.9 * np.minimum(claimed, 250)
        total, var = found.totals[name], np.quantile(lost - paid, 0.995)
        assert total.insurance.var == pytest.approx(var, rel=0.03), name
        assert total.insurance.cvar == pytest.approx(
            (lost - paid)[lost - paid > var].mean(), rel=0.05
        )
        assert total.insurance.expected_recovery == pytest.approx(paid.mean(), rel=0.03)
        assert sum(x.capital for x in found.allocation[name].cells) == pytest.approx(total.capital)
    assert found.cells[3].capital == found.cells[3].var
    assert "annual_limit_split" not in codes(found)


def test_the_first_edition_splits_the_limit(capital_of):
    found = capital_of(cells=CELLS, insurance=[POLICY], edition=1, capital={"years": 20_000})
    assert found.cells[0].covers[0].annual_limit == pytest.approx(250 / 3)


@pytest.mark.parametrize(
    ("expires", "counted"), [("2025-03-31", 0), ("2025-08-16", 138 / 275), ("2025-12-31", 1)]
)
def test_a_policy_counts_for_less_as_it_runs_out(expires, counted):
    policy = {"limit": 200, "haircut": 0.1, "expires": expires}
    settings = parse_settings(
        {"cells": CELLS[:1], "insurance": [policy], "capital": {"years": 10_000}}
    )
    (found,) = compute_capital(Steps(), None, settings, "2024Q4").load().cells
    assert 1 - found.covers[0].haircut == pytest.approx(0.9 * counted)
    with pytest.raises(InputError, match="--as-of"):
        compute_capital(Steps(), None, settings)
