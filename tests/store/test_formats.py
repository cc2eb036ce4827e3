"""A synthetic workspace of each format, as its release stored it, opens whole."""

import tarfile
from pathlib import Path

import pytest

import opcap
from opcap.store.workspace import FORMAT
from tests.runs import quick_run
from tests.store.stored_workspace import TABLES


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_workspace_opens_and_goes_on(number, cli, tmp_path):
    root = tmp_path / "opcap-workspace"
    with tarfile.open(Path(__file__).parent / f"format-{number}.tar.xz") as archive:
        archive.extractall(root, filter="data")
    sealed = opcap.open_run("0002", root)
    assert sealed.tables == ("totals", "cells", "allocation", "bridge", "insurers", "market")
    for words in (["verify"], ["runs"], ["show", "0001"], ["show", "0002"]):
        assert cli(*words).code == 0
    counts = cli("diff", "0001", "0002", "--json").json["event_counts"]
    assert (counts["restated"], counts["retired"]) == (1, 1)
    replayed = cli("replay", "0001")
    assert replayed.code == 0, replayed.out

    later = quick_run(root, TABLES, "2024Q4").summary()
    assert later["data"]["amount_modelled"] == sealed.summary["data"]["amount_modelled"]
    assert later["change"]["before"]["run_id"].startswith("0001")
    assert cli("verify", "--json").json["runs"] == 3
    assert cli("verify").code == 0
