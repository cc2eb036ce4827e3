"""The smoothed tail through whole runs, beside the other features."""

import json

import numpy as np
import pytest

from opcap.core.errors import InputError
from opcap.losses.refit import Refitter
from opcap.runs.results import open_results
from opcap.runs.store.stored_settings import read_settings
from opcap.settings.loading import parse_settings
from tests.postings import small_bank, write_rows
from tests.quick import QUICK, quick_run

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("smooth")]

SIZES = {"Fraud": 300, "Errors": 150, "Fire": 6}
SMOOTH = QUICK | {"severity": QUICK["severity"] | {"method": "smooth"}}


def with_severity(**more):
    return SMOOTH | {"severity": SMOOTH["severity"] | more}


def run_of(folder, tables=SMOOTH, rows=None):
    file = write_rows(folder / "losses.csv", rows or small_bank(SIZES))
    return quick_run(folder / "opcap-workspace", tables, losses=file)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_of(tmp_path_factory.mktemp("smooth"))


@pytest.mark.parametrize(
    ("table", "general", "fraud"),
    [
        ({}, "smooth", "smooth"),
        ({"cap": 1e9, "cells": {"Fraud": {"cap": 1e8}}}, "smooth", "smooth"),
        ({"families": ["gpd"]}, "best_fit", "best_fit"),
        ({"tail_threshold": 5.0}, "best_fit", "best_fit"),
        ({"cells": {"fraud": {"family": "gpd"}}}, "smooth", "best_fit"),
        ({"method": "smooth", "families": ["gpd"]}, "smooth", "smooth"),
        ({"method": "smooth", "cells": {"Fraud": {"family": "gpd"}}}, "smooth", "smooth"),
        ({"method": "best_fit", "cells": {"Fraud": {"method": "smooth"}}}, "best_fit", "smooth"),
    ],
)
def test_the_method_is_resolved_and_survives_storing(table, general, fraud):
    settings = parse_settings({"severity": table}).severity
    stored = parse_settings({"severity": settings.model_dump(mode="json")}).severity
    for each in (settings, stored):
        assert (each.method_of("Errors"), each.method_of("Fraud")) == (general, fraud)


def test_best_fit_refuses_a_limit_that_it_would_ignore():
    with pytest.raises(InputError, match="censored_at needs"):
        parse_settings({"severity": {"method": "best_fit", "censored_at": 1e6}})


def test_every_figure_is_there_and_agrees_with_the_fft(run):
    summary = run.summary()
    assert read_settings(run.folder).severity.method == "smooth"
    for cell in summary["cells"]:
        assert (cell["severity"]["family"], cell["severity_from"]) == ("smooth", cell["cell"])
        assert cell["var"] == pytest.approx(
            cell["var_exact"], abs=4 * cell["var_standard_error"] + 1e-3 * cell["var"]
        )
        assert sum(each["selected"] for each in cell["rivals"]) == 1
    for each in (*summary["cells"], *summary["totals"].values()):
        assert each["var_interval"][0] <= each["var"] <= each["var_interval"][1]
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in page
    assert page.count('aria-label="Local tail index, over the Hill plot"') == len(SIZES)


def test_the_benchmark_is_what_best_fit_gives_and_diff_calls_the_rest_a_change_of_model(tmp_path):
    before = run_of(tmp_path, QUICK).summary()
    after = run_of(tmp_path)
    fits, change = open_results(after).fits, after.summary()["change"]
    for cell in before["cells"]:
        fit = fits[cell["cell"]]
        assert fit.severity.chosen.parameters == cell["severity"]["parameters"]
        assert fit.other_vars.best_fit == pytest.approx(cell["var_exact"], rel=0.01)
        assert fit.other_vars.lighter_prior < fit.var < fit.other_vars.heavier_prior
    assert {name for name, part in change["parts"].items() if part} == {"model", "simulation"}
    assert [each["code"] for each in change["warnings"]] == ["method_changed"]


def test_a_reported_model_pasted_into_cells_gives_the_same_capital(run, cli, tmp_path):
    lines = ["[capital]", "years = 50_000"]
    for cell in run.summary()["cells"]:
        lines += ["[[cells]]", f'name = "{cell["cell"]}"']
        for part in ("frequency", "severity"):
            values = {"family": cell[part]["family"]} | cell[part]["parameters"]
            lines.append(
                f"{part} = {{ {', '.join(f'{k} = {json.dumps(v)}' for k, v in values.items())} }}"
            )
    (tmp_path / "pasted.toml").write_text("\n".join(lines))
    pasted = cli("simulate", "--config", "pasted.toml", "--json").json
    assert pasted["totals"]["full"]["var"] == run.summary()["totals"]["full"]["var"]


def test_a_refit_on_a_runs_own_events_gives_its_severities(run):
    results = open_results(run)
    held = {cell: fit.model.severity for cell, fit in results.fits.items()}
    asked = results.snapshot.events, 1000, results.settings.severity, held
    assert Refitter().severities(*asked) == held
    assert [len(each) for each in Refitter().draws(*asked, draws=7).values()] == [7, 7, 7]


def test_a_restated_loss_is_put_down_to_that_and_recomputes_no_other_cell(tmp_path):
    tables, rows = with_severity(benchmark=False), small_bank(SIZES)
    first = run_of(tmp_path, tables, rows)
    max(rows[:300], key=lambda row: row[3])[3] *= 0.98
    second = run_of(tmp_path, tables, rows)
    change = second.summary()["change"]
    assert {name for name, x in change["parts"].items() if x} <= {"restated_events", "simulation"}
    assert change["parts"]["restated_events"] < 0
    old, new = (
        {(x.step, x.subject): x.sha256 for x in each.manifest.artifacts} for each in (first, second)
    )
    assert {subject for (step, subject), x in new.items() if old.get((step, subject)) != x} & set(
        SIZES
    ) == {"Fraud"}


def test_it_works_with_a_pinned_cell_a_cap_external_losses_a_scenario_and_insurance(tmp_path):
    large = 20_000 * (1 + np.random.default_rng(1).pareto(1.1, 200))
    others = [[f"X{i}", "2021-01-01", "Fraud", round(x)] for i, x in enumerate(large)]
    severity = {"cap": 5e7, "benchmark": False, "test_replicates": 100}
    tables = QUICK | {
        "severity": severity | {"cells": {"Errors": {"family": "lognormal"}}},
        "external": {"file": str(write_rows(tmp_path / "others.csv", others))},
        "scenarios": [{"name": "Flood", "once_in_years": 20, "typical": 1e5, "severe": 1e6}],
        "insurance": [{"event_type": "Fraud", "deductible": 1e5, "limit": 2e6}],
    }
    run = run_of(tmp_path, tables)
    results = open_results(run)
    families = {cell: fit.model.severity.family for cell, fit in results.fits.items()}
    assert families == {"Errors": "lognormal", "Fire": "smooth", "Fraud": "smooth"}
    assert results.fits["Fraud"].var > 2 * results.internal_fits["Fraud"].var
    assert results.fits["Fire"].model.severity.cap == 5e7
    assert results.capital.total.insurance.relief > 0
    assert "could not be drawn" not in (run.folder / "report.html").read_text(encoding="utf-8")


def test_fit_prints_the_smoothed_tail(cli, tmp_path):
    file = write_rows(tmp_path / "losses.csv", small_bank({"Fraud": 80}))
    (tmp_path / "alone.toml").write_text("[severity]\nbenchmark = false")
    assert "The smoothed tail has an index of" in cli("fit", file, "--config", "alone.toml").out


def test_external_losses_in_another_unit_are_pointed_out(cli, tmp_path):
    file = write_rows(tmp_path / "losses.csv", small_bank({"Fraud": 80}))
    rows = "".join(f"Fraud,{1000 + 37 * i**2}\n" for i in range(40))
    (tmp_path / "others.csv").write_text(f"Event type,Gross loss (EUR '000)\n{rows}")
    (tmp_path / "a.toml").write_text(
        '[severity]\nbenchmark = false\n[external]\nfile = "others.csv"'
    )
    warnings = cli("fit", file, "--config", "a.toml", "--json").json["warnings"]
    assert [x["message"][-17:] for x in warnings if x["code"] == "external_unit"] == [
        "`scaling = 1000`."
    ]
