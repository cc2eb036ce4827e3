"""Cells that began or ended within the window, beside steady ones."""

import numpy as np
import polars as pl
import pytest

from opcap.lda.cells.history import fit_counts
from opcap.lda.frequency.lifetimes import quiet_start
from tests.firms import LIGHT, cells_of, firm
from tests.quick import quick_run


def with_a_cell_only(kept, seed):
    postings = firm([30, 15, 80], seed)
    _, cells, settings = cells_of(postings.filter((pl.col("event_type") != "Type 2") | kept))
    models = [
        fit_counts(x.load(), None, settings.frequency).model for x in cells.histories.values()
    ]
    return models, {(each.code, each.subject) for each in cells.outlook.load().warnings}


@pytest.mark.parametrize("stray", [False, True])
@pytest.mark.parametrize("year", [2018, 2021, 2024])
def test_a_cell_that_began_late_has_the_rate_of_its_own_years(year, stray):
    kept = (pl.col("date").dt.year() >= year) | (stray & (pl.col("line") % 400 == 100))
    models, warnings = with_a_cell_only(kept, 3)
    assert [each.mean for each in models] == pytest.approx([30, 15, 80], rel=0.25)
    assert all(each.size > 20 for each in models)
    assert ("cell_began", "Type 2") in warnings


@pytest.mark.parametrize("year", [2020, 2023])
def test_a_cell_that_ended_keeps_its_average_and_leaves_the_others_alone(year):
    models, warnings = with_a_cell_only(pl.col("date").dt.year() < year, 3)
    assert [each.mean for each in models] == pytest.approx([30, 15, 8 * (year - 2015)], rel=0.2)
    assert ("cell_ended", "Type 2") in warnings


def test_thin_cells_and_yearly_batches_are_not_taken_to_begin_or_end():
    rng, months = np.random.default_rng(1), np.ones(120)
    thin = [rng.poisson(rate / 12, 120) for rate in np.geomspace(0.2, 20, 500)]
    batches = np.where(np.arange(120) % 12 == 11, 200, 0)
    assert not any(quiet_start(each, months)[0] for each in [*thin, batches, batches[::-1]])


@pytest.mark.slow
def test_a_run_reports_such_cells(tmp_path):
    year, kind = pl.col("date").dt.year(), pl.col("event_type")
    kept = (kind == "Type 0") | ((kind == "Type 1") == (year >= 2022))
    rows = firm([20, 40, 30], 1).filter(kept).select("date", "event_type", "gross_loss")
    rows.write_csv(tmp_path / "losses.csv")
    summary = quick_run(tmp_path / "w", LIGHT, losses=tmp_path / "losses.csv").summary()
    assert {"cell_began", "cell_ended"} < {each["code"] for each in summary["warnings"]}
    assert summary["cells"][1]["frequency"]["parameters"]["mean"] == pytest.approx(40, rel=0.25)
