import shutil

import duckdb
import numpy as np
import pytest

from opcap.core.errors import InputError
from opcap.runs.audit.verify import verify
from opcap.runs.store.runs import sealed_runs
from tests.quick import quick_run

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("audit")]


def test_a_copied_workspace_verifies(cli, copy):
    outcome = cli("verify", "--json")
    assert (outcome.code, outcome.json["runs"], outcome.json["deliveries"]) == (0, 3, 2)
    assert cli("verify", "--expect", outcome.json["last_run"]["manifest_sha256"]).code == 0
    assert cli("verify", "--expect", "0" * 64).code == 4


def test_one_changed_byte_in_any_sealed_file_is_found_and_named(copy):
    random = np.random.default_rng(1)
    one_artifact_a_step = [next(step.iterdir()) for step in copy.root.glob("artifacts/*")]
    folders = [*copy.root.glob("runs/*"), *copy.root.glob("deliveries/*"), *one_artifact_a_step]
    for path in [copy.root / "last_run.json", *(f for each in folders for f in each.iterdir())]:
        original = path.read_bytes()
        changed = bytearray(original)
        changed[random.integers(len(changed))] ^= 1
        path.write_bytes(changed)
        findings = " ".join(f"{each.path} {each.problem}" for each in verify(copy).findings)
        path.write_bytes(original)
        assert path.name in findings, path
    assert verify(copy).ok


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_removed_run_is_named(cli, copy, place):
    run = sealed_runs(copy)[place]
    shutil.rmtree(run.folder)
    outcome = cli("verify")
    assert outcome.code == 4
    assert f"{run.id}: was removed" in outcome.out


def test_a_later_run_does_not_cover_up_a_removed_one(copy):
    shutil.rmtree(sealed_runs(copy)[-1].folder)
    assert quick_run(copy.root).id.startswith("0004")
    assert not verify(copy).ok


def test_an_added_file_is_named(copy):
    (sealed_runs(copy)[0].folder / "note.txt").touch()
    assert [each.problem for each in verify(copy).findings] == [
        "was added after the run was sealed"
    ]


def test_an_edited_ledger_is_found_and_no_run_uses_it(cli, copy):
    with duckdb.connect(copy.ledger) as connection:
        connection.execute("UPDATE postings SET gross_loss = 5000 WHERE event_id = 'HUGE'")
    assert "delivery 2" in cli("verify").out
    with pytest.raises(InputError, match="changed outside opcap"):
        quick_run(copy.root)


@pytest.mark.parametrize("content", [None, b"not a database"])
def test_a_lost_or_damaged_ledger_is_a_finding(cli, copy, content):
    copy.ledger.write_bytes(content) if content else copy.ledger.unlink()
    outcome = cli("verify")
    assert outcome.code == 4
    assert "ledger.duckdb" in outcome.out
