import numpy as np
import pytest

from opcap.core.errors import InputError
from opcap.engine.steps import Steps
from opcap.flows.capital import compute_capital
from opcap.flows.fitting import assess_uncertainty, fit_cells
from opcap.lda.cells.history import CellHistory
from opcap.lda.severity.loss_sample import LossSample
from opcap.runs.store.artifacts import obtain
from opcap.settings.loading import parse_settings

QUICK = {
    "severity": {"families": ["exponential", "lognormal", "gpd"], "test_replicates": 100},
    "uncertainty": {"replicates": 40},
    "capital": {"years": 20_000},
}


def stored(root, value):
    return obtain(root, "given", {"value": value}, type(value), lambda: value)


def run(root, tables=None, fraud_seed=1, unit=1.0):
    """Two cells with their own losses, and a thin one that borrows from all."""
    sizes = {"fraud": (300, fraud_seed), "errors": (200, 2), "fire": (3, 3)}
    amounts, histories = {}, {}
    for name, (size, seed) in sizes.items():
        rng = np.random.default_rng(seed)
        amounts[name] = np.sort(unit * (1000 + rng.lognormal(8, 1.5, size)))
        months = rng.integers(0, 60, size)
        histories[name] = CellHistory(
            cell=name,
            business_line=None,
            event_type=name,
            periods_per_year=12,
            counts=np.bincount(months, minlength=60).tolist(),
            totals=np.bincount(months, amounts[name], 60).tolist(),
            sample=name if size > 30 else "pool: all losses",
        )
    amounts["pool: all losses"] = np.sort(np.concatenate(list(amounts.values())))
    del amounts["fire"]
    samples = {
        name: stored(
            root,
            LossSample(
                name=name,
                threshold=1000 * unit,
                amounts=x.tolist(),
                key=(None, name if name in sizes else None),
            ),
        )
        for name, x in amounts.items()
    }
    histories = {name: stored(root, history) for name, history in histories.items()}
    tables = tables or {}
    merged = {name: QUICK.get(name, {}) | table for name, table in tables.items() if name in QUICK}
    settings = parse_settings(QUICK | tables | merged, folder=root)
    steps = Steps(root)
    fits = fit_cells(steps, histories, samples, settings)
    capital = compute_capital(steps, fits, settings)
    uncertainty = assess_uncertainty(steps, fits, capital, settings).result().load()
    return fits, capital.result().load(), uncertainty


def keys(fits):
    return {name: fit.result().key for name, fit in fits.cells.items()}


def codes(result):
    return {warning.code for warning in result.warnings}


def external_file(root, rows):
    lines = [f"{kind},{amount:.2f}" for kind, amounts in rows.items() for amount in amounts]
    (root / "others.csv").write_text("\n".join(["event_type,gross_loss", *lines]))
    return {"file": "others.csv", "threshold": 50_000}


def test_every_cell_and_total_has_an_interval_around_its_var(tmp_path):
    fits, capital, uncertainty = run(tmp_path)
    assert fits.cells["fire"].result().load().severity.sample == "pool: all losses"
    for cell in capital.cells:
        low, high = uncertainty.cells[cell.cell].var.interval
        assert low < cell.var < high
        assert fits.cells[cell.cell].result().load().var == pytest.approx(cell.var_exact, rel=0.01)
    for name, total in capital.totals.items():
        low, high = uncertainty.totals[name].interval
        assert low < total.var < high


@pytest.mark.slow
def test_a_change_to_one_cell_leaves_the_others_keys(tmp_path):
    before = keys(run(tmp_path)[0])
    new_data = keys(run(tmp_path, fraud_seed=9)[0])
    assert new_data["errors"] == before["errors"] and new_data["fraud"] != before["fraud"]

    override = {"family": "weibull", "reason": "Agreed with validation"}
    fits = run(tmp_path, {"severity": {"cells": {"Fraud": override}}})[0]
    assert [name for name, key in keys(fits).items() if key != before[name]] == ["fraud"]
    fit = fits.cells["fraud"].result().load()
    assert fit.model.severity.family == "weibull"
    assert any("Agreed with validation" in warning.message for warning in fit.warnings)
    assert all(candidate.var for candidate in fit.rivals)


def test_a_cap_reaches_a_cell_that_borrows(tmp_path):
    _, capital, uncertainty = run(tmp_path, {"severity": {"cells": {"fire": {"cap": 5000}}}})
    assert [cell.severity.cap for cell in capital.cells] == [None, None, 5000]
    assert uncertainty.cells["fire"].var.interval[1] < 10 * 5000


def test_a_pin_for_no_cell_suggests_one(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'fraud'"):
        run(tmp_path, {"severity": {"cells": {"frauds": {"family": "gpd"}}}})


def test_the_currency_unit_only_scales_capital_and_intervals(tmp_path):
    _, capital, uncertainty = run(tmp_path)
    _, scaled, scaled_uncertainty = run(tmp_path, unit=1e6)
    assert scaled.total.var == pytest.approx(1e6 * capital.total.var, rel=1e-5)
    expected = 1e6 * np.array(uncertainty.totals["zero"].interval)
    assert scaled_uncertainty.totals["zero"].interval == pytest.approx(expected, rel=1e-3)


def test_scenarios_and_controls_are_inside_a_cells_interval(tmp_path):
    _, _, plain = run(tmp_path)
    given = {
        "name": "extra",
        "frequency": {"family": "poisson", "mean": 2},
        "severity": {"family": "exponential", "scale": 1e9},
    }
    _, capital, uncertainty = run(tmp_path, {"cells": [given]})
    assert "extra" not in uncertainty.cells
    extra = next(cell.var for cell in capital.cells if cell.cell == "extra")
    expected = np.array(plain.totals["full"].interval) + extra
    assert uncertainty.totals["full"].interval == pytest.approx(expected)


def test_intervals_can_be_switched_off(tmp_path):
    uncertainty = run(tmp_path, {"uncertainty": {"replicates": 0}})[2]
    assert not uncertainty.cells and codes(uncertainty) == {"no_intervals"}


@pytest.mark.slow
def test_external_losses_move_a_severity_and_no_frequency(tmp_path):
    large = 50_000 * np.random.default_rng(4).random(80) ** -0.9
    external = external_file(tmp_path, {"FRAUD": large, "Piracy": [6e4, 7e4]})
    before = run(tmp_path)[1]
    fits, capital, uncertainty = run(tmp_path, {"external": external})
    assert fits.cells["errors"] is fits.internal["errors"]
    final, internal = (each["fraud"].result().load() for each in (fits.cells, fits.internal))
    assert final.model.frequency == internal.model.frequency
    assert final.var > 1.5 * internal.var
    assert final.severity.external.losses == 80
    assert capital.bridge[0].capital == pytest.approx(before.total.capital)
    low, high = uncertainty.cells["fraud"].var.interval
    assert low < final.var < high
    file = fits.severities.external.load()
    assert (file.events_used, file.events_unmatched) == (82, 0)  # the pool takes any label


def test_external_losses_in_the_wrong_unit_are_refused(tmp_path):
    external = external_file(tmp_path, {"fraud": [6e4, 9e4]}) | {"scaling": 1e-6}
    with pytest.raises(InputError, match="scaling"):
        run(tmp_path, {"external": external})


def test_the_interval_at_a_lower_confidence_is_that_of_a_run_at_it(tmp_path):
    *_, band = run(tmp_path)
    *_, own = run(tmp_path, {"capital": {"confidence": 0.99}})
    assert band.by_confidence[0.99] == pytest.approx(own.totals["full"].interval, rel=0.02)
    fraud = band.cells["fraud"]
    assert fraud.by_confidence[0.99] == pytest.approx(own.cells["fraud"].var.interval, rel=0.02)
    assert fraud.by_confidence[0.999] == fraud.var.interval
