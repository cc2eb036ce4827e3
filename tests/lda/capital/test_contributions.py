import numpy as np
import pytest

from tests.lda.models import cell

SHAPES = np.array([0.3, 4.0, 12.0])
HEAVY = [
    cell("Large / Fraud", 30, mu=0, sigma=2),
    cell("Middle / Fraud", 10, mu=0, sigma=1.9),
    cell("Small / Fraud", 2, mu=0, sigma=1.8),
]


def lines(capital, dependence):
    return capital.allocation[dependence].business_lines


def test_cells_with_one_severity_share_var_as_they_share_the_count(capital_of):
    cells = [cell(f"Line {n} / Fraud", mean, mu=0, sigma=1.8) for n, mean in enumerate(SHAPES)]
    found = capital_of(cells=cells, capital={"years": 300_000})
    shares = [part.var / found.totals["zero"].var for part in lines(found, "zero")]
    assert shares == pytest.approx(SHAPES / SHAPES.sum(), rel=0.04)


def test_nearly_normal_cells_have_the_covariance_allocation(capital_of):
    means, rho = np.array([400, 1600, 100.0]), 0.4
    cells = [cell(f"Line {n} / Fraud", mean, mu=0, sigma=0.1) for n, mean in enumerate(means)]
    found = capital_of(cells=cells, dependence={"correlation": rho})
    deviations = np.sqrt(means)
    covariances = deviations * ((1 - rho) * deviations + rho * deviations.sum())
    unexpected = np.array([x.var - x.expected_loss for x in lines(found, "gaussian")])
    assert unexpected / unexpected.sum() == pytest.approx(covariances / covariances.sum(), rel=0.06)


@pytest.mark.slow
def test_a_small_line_holds_still_and_its_error_is_honest(capital_of):
    tables = {"cells": HEAVY, "dependence": {"correlation": 0.3}}
    runs = [capital_of(capital={"years": 300_000, "seed": s}, **tables) for s in range(6)]
    ratios = []
    for dependence in ("zero", "gaussian", "student_t", "full"):
        parts = np.array(
            [[(x.var, x.var_standard_error) for x in lines(r, dependence)] for r in runs]
        )
        spreads = parts[:, :, 0].std(axis=0, ddof=1)
        assert spreads[2] < 0.035 * parts[0, 2, 0]
        ratios += list(spreads / parts[:, :, 1].mean(axis=0))
    assert 0.6 < np.mean(ratios) < 1.5


def test_a_raroc_whose_denominator_is_lost_in_its_error_is_null(capital_of):
    cells = [cell("Large / Fraud", 1, mu=10, sigma=2), cell("Steady / Errors", 500, mu=0, sigma=1)]
    income = {"years": 20_000, "line_income": {"Large": 1e6, "Steady": 1e4}}
    found = capital_of(cells=cells, capital=income, dependence={"headline": "zero"})
    _, large, steady = found.raroc
    assert large.raroc == pytest.approx((1e6 - np.exp(12)) / large.unexpected_loss)
    assert 0 < large.raroc_standard_error < 0.2 * large.raroc
    assert steady.raroc is None and "lost in" in steady.reason
