"""Synthetic workspaces, as each release stored them, open whole."""

import tarfile
from pathlib import Path

import pytest

import opcap
from opcap.runs.store.workspace import FORMAT
from tests.quick import quick_run
from tests.runs.store.stored_workspace import TABLES

pytestmark = pytest.mark.slow

# `format-1-defaults` has two quarters of every branch under the default severity, with an increment
# that restates a loss, an update by a repeated id, a `window_start` and a policy on two cells.
DEFAULTS = {
    "losses": {
        "collection_threshold": 5000,
        "window_start": "2018-01-01",
        "repeated_ids": "latest",
    },
    "uncertainty": {"replicates": 20},
    "capital": {"years": 50_000},
    "insurance": [
        {"event_type": "External Fraud", "deductible": 1e5, "limit": 2e6, "annual_limit": 3e6}
    ],
    "market": {"window": 300, "refit_every": 400, "models": [{"family": "garch", "ma": 0}]},
}


def unpack(name, folder):
    root = folder / "opcap-workspace"
    with tarfile.open(Path(__file__).parent / f"{name}.tar.xz") as archive:
        archive.extractall(root, filter="data")
    return root


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_workspace_opens_and_goes_on(number, cli, tmp_path):
    root = unpack(f"format-{number}", tmp_path)
    sealed = opcap.open_run("0002", root)
    assert sealed.tables[:6] == ("totals", "cells", "allocation", "bridge", "insurers", "market")
    for words in (["verify"], ["runs"], ["show", "0001"], ["show", "0002"]):
        assert cli(*words).code == 0
    counts = cli("diff", "0001", "0002", "--json").json["event_counts"]
    assert (counts["restated"], counts["retired"]) == (1, 1)
    # Since format 2, the second run rests on an append, a withdrawal and a new reading.
    replayed = cli("replay", "0001" if number == 1 else "0002")
    assert replayed.code == 0, replayed.out

    later = quick_run(root, TABLES, "2024Q4").summary()
    assert later["data"]["amount_modelled"] == sealed.summary["data"]["amount_modelled"]
    assert later["change"]["before"]["run_id"].startswith("0001")
    assert cli("verify", "--json").json["runs"] == 3
    assert cli("verify").code == 0


def test_runs_made_with_the_first_defaults_replay_to_their_sealed_figures(cli, tmp_path):
    root = unpack("format-1-defaults", tmp_path)
    sealed = opcap.open_run("0002", root)
    assert sealed.amount == pytest.approx(46_911_961, abs=1)
    assert cli("verify").code == 0
    counts = cli("diff", "0001", "0002", "--json").json["event_counts"]
    assert (counts["new"], counts["restated"], counts["retired"]) == (7, 1, 0)
    for run in ("0001", "0002"):
        replayed = cli("replay", run, "--json").json
        assert replayed["ok"], replayed["differences"]
        assert replayed["compared"] > 100

    later = quick_run(root, DEFAULTS, "2024Q4").summary()
    assert later["data"]["amount_modelled"] == sealed.summary["data"]["amount_modelled"]
    assert later["change"]["before"]["run_id"].startswith("0001")
    verified = cli("verify", "--json").json
    assert (verified["ok"], verified["runs"]) == (True, 3)
