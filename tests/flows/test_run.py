"""Whole runs, on the flow's own code."""

import errno

import pytest

from opcap.core.errors import DataRejected, InputError
from opcap.runs.audit.verify import verify
from opcap.runs.store import artifacts, runs
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.workspace import Workspace
from tests.postings import small_bank, write_rows
from tests.quick import PIPELINE_ACCIDENTS, QUICK, quick_run

pytestmark = pytest.mark.slow

FIGURES = ("data", "cells", "totals")


def figures(run):
    summary = run.summary()
    return [summary[name] for name in FIGURES]


def computed(run, step):
    return {
        each.subject for each in run.manifest.artifacts if each.step == step and not each.reused
    }


def deliveries(folder):
    with open_ledger(Workspace.open(folder)) as ledger:
        return ledger.deliveries()


@pytest.fixture
def losses(tmp_path):
    return write_rows(tmp_path / "losses.csv", small_bank())


def test_figures_depend_on_neither_threads_nor_row_order_nor_a_second_loading(tmp_path, losses):
    first = quick_run(tmp_path / "a", losses=losses)
    again = quick_run(tmp_path / "a", losses=losses)
    reversed_rows = write_rows(tmp_path / "reversed.csv", small_bank()[::-1])
    threaded = quick_run(tmp_path / "b", threads=2, losses=reversed_rows)
    assert figures(first) == figures(again) == figures(threaded)
    assert len(deliveries(tmp_path / "a")) == 1
    assert computed(again, "simulate_cell") == computed(again, "fit_severity") == set()


def test_new_data_refits_only_the_cells_that_depend_on_it(tmp_path):
    rows = small_bank({"Fraud": 200, "Errors": 150, "Rare": 4})
    quick_run(tmp_path / "w", losses=write_rows(tmp_path / "a.csv", rows))
    rows.append(["new", "2022-05-05", "Fraud", 77_000])
    run = quick_run(tmp_path / "w", losses=write_rows(tmp_path / "b.csv", rows))
    assert computed(run, "fit_severity") == {"Fraud", "pool: all losses"}
    assert computed(run, "simulate_cell") == {"Fraud", "Rare"}


def test_degenerate_cells_do_not_stop_the_others(tmp_path):
    rows = small_bank({"Fraud": 200, "Single": 1})
    rows += [[f"F{m}", f"{2020 + m // 12}-{m % 12 + 1:02}-15", "Fees", 2500] for m in range(60)]
    summary = quick_run(tmp_path / "w", losses=write_rows(tmp_path / "a.csv", rows)).summary()
    assert {cell["cell"]: cell["var"] > 0 for cell in summary["cells"]} == dict.fromkeys(
        ("Fees", "Fraud", "Single"), True
    )
    assert {"Fees", "Single"} <= {each["subject"] for each in summary["warnings"]}


def test_a_few_bad_rows_are_quarantined_and_accounted_for(tmp_path):
    rows = [
        *small_bank(),
        ["bad", "2021-02-30", "Fraud", 1500],
        ["small", "2021-02-03", "Fraud", 9],
    ]
    run = quick_run(tmp_path / "w", losses=write_rows(tmp_path / "a.csv", rows))
    data = run.summary()["data"]
    assert (data["rows_read"], data["rows_quarantined"], data["rows_set_aside"]) == (622, 1, 1)
    assert data["amount_read"] == pytest.approx(sum(each[3] for each in rows))
    assert data["amount_read"] == pytest.approx(data["amount_modelled"] + 1509)
    assert (run.folder / "quarantine.csv").read_text().splitlines()[1].startswith("622,")


@pytest.mark.parametrize(
    "row", [["big", "never", "Fraud", 1e7], ["old", "2002-01-01", "Fraud", 5e3]]
)
def test_a_rejected_extract_leaves_the_ledger_alone_and_a_failed_run_in_history(tmp_path, row):
    with pytest.raises(DataRejected, match="ledger is unchanged"):
        quick_run(tmp_path / "w", losses=write_rows(tmp_path / "a.csv", [*small_bank(), row]))
    assert deliveries(tmp_path / "w") == []
    assert [each.status for each in runs.history(Workspace.open(tmp_path / "w"))] == ["failed"]


def test_a_run_without_data_says_what_to_give(tmp_path):
    with pytest.raises(InputError, match="--losses"):
        quick_run(tmp_path / "w")


def test_a_disk_that_fills_at_any_step_loses_nothing(tmp_path, monkeypatch):
    """Each attempt gets a few writes further than the last, and then the disk stays full."""
    file = write_rows(tmp_path / "a.csv", small_bank({"Fraud": 100}))
    publish, allowed, attempts = artifacts.publish, 0, 0

    def filling(draft, target):
        nonlocal allowed
        allowed -= 1
        if allowed < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        publish(draft, target)

    for module in ("artifacts", "files", "ledger.book", "runs", "ledger.opening"):
        monkeypatch.setattr(f"opcap.runs.store.{module}.publish", filling)
    workspace = None
    while True:
        attempts += 1
        allowed = attempts
        try:
            run = quick_run(tmp_path / "w", losses=file)
            break
        except OSError:
            workspace = Workspace.open(tmp_path / "w")
            assert verify(workspace).findings == ()
    monkeypatch.undo()
    assert attempts > 8
    assert verify(workspace).ok
    assert len(deliveries(tmp_path / "w")) == 1
    assert computed(run, "fit_severity") == set()
    assert figures(run) == figures(quick_run(tmp_path / "clean", losses=file))


def test_pipeline_accidents_run_unchanged(tmp_path, public_data):
    tables = QUICK | {"losses": PIPELINE_ACCIDENTS}
    file = public_data("pipeline_accidents.csv")
    summary = quick_run(tmp_path / "w", tables, "2016Q4", losses=file).summary()
    data = summary["data"]
    assert (len(summary["cells"]), data["events_modelled"], data["years"]) == (7, 1828, 7)
    assert (data["amount_read"], data["amount_modelled"]) == (2_331_122_923, 2_327_808_864)


def test_danish_fire_gives_the_reference_figures(tmp_path, public_data):
    tables = {
        "losses": {"columns": {"gross_loss": "loss_mdkk"}, "collection_threshold": 1},
        "frequency": {"families": ["poisson"], "trend": False},
        "severity": {"families": ["lognormal_gpd"], "tail_threshold": 10},
        "uncertainty": {"replicates": 0},
    }
    (cell,) = quick_run(tmp_path / "w", tables, losses=public_data("danish_fire.csv")).summary()[
        "cells"
    ]
    assert cell["frequency"]["parameters"] == {"mean": 197}
    assert cell["expected_loss"] == pytest.approx(664.41, rel=1e-3)
    assert cell["var_exact"] == pytest.approx(2036.4, rel=1e-3)
    assert cell["var"] == pytest.approx(2036.4, abs=3 * cell["var_standard_error"] + 1)
    assert cell["cvar"] == pytest.approx(3374.4, rel=5e-3)
