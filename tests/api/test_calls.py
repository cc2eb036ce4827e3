import inspect
import subprocess
import sys

import polars as pl
import pytest

import opcap
from tests.postings import small_bank, write_rows
from tests.quick import QUICK, quick_run

LABEL = "<script>\x1b[2J"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    rows = small_bank({"Fraud": 300, LABEL: 120, "Rare": 5})
    return write_rows(tmp_path_factory.mktemp("api") / "losses.csv", rows)


@pytest.fixture(scope="module")
def models(file):
    return opcap.fit(opcap.read_losses(file, QUICK))


@pytest.fixture(scope="module")
def simulation(models):
    return opcap.simulate(models)


@pytest.mark.slow
def test_the_calls_give_a_runs_figures(file, simulation, tmp_path):
    capital = opcap.aggregate_cells(simulation)
    run = opcap.open_run(quick_run(tmp_path, losses=file).id[:4], tmp_path)
    assert capital.amount == run.amount == run.summary["totals"]["full"]["capital"]
    for table in capital.tables:
        own = capital.to_polars(table)
        assert own.equals(run.to_polars(table).select(own.columns))
    assert simulation.to_polars()["var"].equals(run.to_polars("cells")["var"])
    assert opcap.read_losses(file, QUICK).data.items() <= run.summary["data"].items()
    assert "thin_cell" in [each["code"] for each in capital.warnings]
    assert run.run_id in repr(run)


def test_frames_keep_the_columns_order_and_types_of_the_first_release(models, simulation):
    capital = opcap.aggregate_cells(simulation)
    figures = "expected_loss var var_standard_error cvar unexpected_loss capital var_exact"
    tests = " ".join(f"{n}_p_value" for n in ["ks", "ad_sup", "ad2", "ad_sup_upper", "ad2_upper"])
    others = dict.fromkeys(
        ["cell", "family", "parameter", "reason", "dependence", "by", "name"], pl.String
    )
    others["selected"] = pl.Boolean
    for result, table, names in [
        (models, "candidates", f"cell family selected log_likelihood bic {tests} var reason"),
        (models, "parameters", "cell family parameter value"),
        (capital, "totals", f"dependence {figures}"),
        (capital, "cells", f"cell {figures}"),
        (capital, "allocation", "dependence by name expected_loss var capital share"),
    ]:
        promised = [(name, others.get(name, pl.Float64)) for name in names.split()]
        assert list(result.to_polars(table).schema.items())[: len(promised)] == promised
    chosen = models.to_polars("candidates").filter("selected")
    assert chosen["cell", "family"].rows() == models.to_polars("cells")["cell", "severity"].rows()


def test_a_later_config_is_laid_over_the_earlier(models, simulation):
    apart = opcap.aggregate_cells(simulation, {"dependence": {"headline": "zero"}})
    assert apart.amount == apart.to_polars().filter(dependence="zero")["var"].item()
    lower = opcap.simulate(models, {"capital": {"confidence": 0.99}})
    assert (lower.to_polars()["var"] < simulation.to_polars()["var"]).all()


def test_a_setting_that_comes_too_late_is_refused(models, simulation):
    with pytest.raises(opcap.InputError, match=r"severity has been used.*to fit"):
        opcap.simulate(models, {"severity": {"cap": 1e6}})
    with pytest.raises(opcap.InputError, match=r"capital has been used.*to simulate"):
        opcap.aggregate_cells(simulation, {"capital": {"seed": 2}})
    with pytest.raises(opcap.InputError, match="Did you mean 'headline'"):
        opcap.aggregate_cells(simulation, {"dependence": {"headlin": "zero"}})


def test_an_infinite_mean_is_a_null_number():
    cell = {
        "name": "wild",
        "frequency": {"family": "poisson", "mean": 10},
        "severity": {"family": "gpd", "xi": 1, "beta": 1, "loc": 0},
    }
    capital = opcap.aggregate_cells(opcap.simulate(config={"cells": [cell]}))
    cells = capital.to_polars("cells")
    assert (cells["expected_loss"].dtype, cells["expected_loss"].item()) == (pl.Float64, None)
    assert capital.amount == pytest.approx(10081, rel=0.005)


def test_labels_stay_text_when_results_print(file, models, simulation):
    for result in (opcap.read_losses(file, QUICK), models, simulation):
        assert "<script>" in repr(result)
        assert "\x1b" not in repr(result)
        assert "<script>" not in result._repr_html_()
        assert LABEL in result.to_polars("cells")["cell"]
    with pytest.raises(opcap.InputError, match="Did you mean 'candidates'"):
        models.to_polars("candidate")


def test_the_public_names_keep_their_arguments():
    promised = {
        "read_losses": ["file", "config", "as_of"],
        "fit": ["losses", "config"],
        "simulate": ["models", "config"],
        "aggregate_cells": ["simulation", "config"],
        "open_run": ["run", "workspace"],
    }
    for name, arguments in promised.items():
        assert (
            list(inspect.signature(getattr(opcap, name)).parameters)[: len(arguments)] == arguments
        )
    assert all(getattr(opcap, name).__doc__ for name in opcap.__all__)


@pytest.mark.slow
def test_a_notebook_loads_no_prefect():
    script = "import sys, opcap; opcap.fit; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
