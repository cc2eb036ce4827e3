import json

import pytest

from opcap.runs.audit import replay
from opcap.runs.store.runs import sealed_runs

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("audit")]


def scale_sealed_var(run, factor):
    summary = json.loads((run.folder / "summary.json").read_text())
    summary["totals"]["full"]["var"] *= factor
    (run.folder / "summary.json").write_text(json.dumps(summary))


def test_the_old_run_replays_exactly_after_a_restatement_and_stores_nothing(cli, copy):
    before = sorted(copy.root.glob("[!.]*/*/*"))
    outcome = cli("replay", "0001", "--json")
    assert (outcome.code, outcome.json["exact"], outcome.json["differences"]) == (0, True, [])
    assert outcome.json["compared"] > 500
    assert sorted(copy.root.glob("[!.]*/*/*")) == before


def test_the_last_digit_counts_on_the_same_versions(cli, copy):
    scale_sealed_var(sealed_runs(copy)[-1], 1 + 1e-14)
    outcome = cli("replay", "latest")
    assert outcome.code == 4
    assert "totals.full.var" in outcome.out


@pytest.mark.parametrize(("factor", "code"), [(1.001, 0), (1.02, 4)])
def test_another_processor_is_held_to_the_stated_tolerance(cli, copy, monkeypatch, factor, code):
    other = replay.environment().model_copy(update={"processor": "another"})
    monkeypatch.setattr(replay, "environment", lambda: other)
    scale_sealed_var(sealed_runs(copy)[-1], factor)
    outcome = cli("replay", "latest", "--json")
    assert (outcome.code, outcome.json["exact"], outcome.json["tolerance"]) == (code, False, 0.005)
