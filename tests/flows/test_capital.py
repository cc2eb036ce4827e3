from dataclasses import replace

import numpy as np
import pytest

from opcap.engine.steps import Steps
from opcap.flows.capital import compute_capital
from opcap.flows.fitting import fit_cells
from opcap.lda.cells.history import CellHistory
from opcap.lda.severity.loss_sample import LossSample
from opcap.settings.loading import parse_settings
from tests.lda.models import BANK, cell, codes

FRAUD, ERRORS = "Retail Banking / External Fraud", "Retail Banking / Errors"
QUICK = {"capital": {"years": 20_000}, "severity": {"families": ["lognormal"]}}


def fitted(steps, seeds, settings):
    histories, samples = {}, {}
    for name, seed in seeds.items():
        rng = np.random.default_rng(seed)
        months = [rng.lognormal(seed, 1, count) for count in rng.poisson(4, 36)]
        line, event_type = name.split(" / ")
        history = CellHistory(
            cell=name,
            business_line=line,
            event_type=event_type,
            periods_per_year=12,
            counts=[len(month) for month in months],
            totals=[month.sum() for month in months],
            sample=name,
        )
        sample = LossSample(
            name=name, threshold=0, amounts=np.sort(np.concatenate(months)).tolist()
        )
        for kept, value in ((histories, history), (samples, sample)):
            kind = type(value)
            kept[name] = steps.keep(kind.__name__, name, {"seed": seed}, kind, lambda v=value: v)
    return fit_cells(steps, histories, samples, settings)


def run(root, seeds, internal_seeds=None, **tables):
    steps, settings = Steps(root, threads=2), parse_settings(QUICK | tables)
    fits = fitted(steps, seeds, settings)
    internal = fitted(steps, internal_seeds, settings) if internal_seeds else fits
    capital = compute_capital(steps, replace(fits, internal=internal.cells), settings)
    found = capital.result().load()
    simulated = {name: each for name, each in steps.artifacts() if each.step == "simulate_cell"}
    return found, simulated


def test_new_data_in_one_cell_simulates_that_cell_alone(tmp_path):
    first, _ = run(tmp_path, {FRAUD: 1, ERRORS: 2})
    second, simulated = run(tmp_path, {FRAUD: 1, ERRORS: 3})
    assert {name: each.reused for name, each in simulated.items()} == {FRAUD: True, ERRORS: False}
    assert first.cells[0] == second.cells[0] and first.total != second.total
    assert (first.dependence.correlation_origin, first.dependence.periods) == ("estimated", 36)


def test_a_reported_model_given_back_has_the_same_capital(tmp_path, capital_of):
    (reported,) = run(tmp_path, {FRAUD: 1})[0].cells
    given = {"name": FRAUD, **reported.model_dump(include={"frequency", "severity"})}
    assert capital_of(cells=[given], capital=QUICK["capital"]).total.capital == reported.capital


def test_given_cells_replace_or_join_the_fitted(tmp_path):
    cells = [cell("bl3 / ef", 2, mu=0, sigma=1), cell("legal", 1, mu=0, sigma=1)]
    found, _ = run(tmp_path, {FRAUD: 1, ERRORS: 2}, cells=cells)
    origins = [(each.cell, each.origin) for each in found.cells]
    assert origins == [(FRAUD, "given"), (ERRORS, "fitted"), ("legal", "given")]
    assert found.cells[0].frequency.mean == 2
    assert {"cell_replaced", "correlation_borrowed"} <= codes(found)


def test_without_fits_it_is_the_simulate_command(tmp_path, capital_of):
    assert run(tmp_path, {}, cells=BANK)[0] == capital_of(cells=BANK, capital=QUICK["capital"])


def test_the_bridge_shows_what_external_losses_changed(tmp_path):
    plain, _ = run(tmp_path, {FRAUD: 1, ERRORS: 2})
    informed, _ = run(tmp_path, {FRAUD: 1, ERRORS: 3}, internal_seeds={FRAUD: 1, ERRORS: 2})
    before, external = informed.bridge
    assert (before.capital, external.step) == (plain.total.capital, "external")
    assert external.change == pytest.approx(informed.total.capital - plain.total.capital)
