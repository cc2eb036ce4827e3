"""A run killed outright, just as each kind of thing is about to get its name."""

import signal
import subprocess
import sys

import pytest

from opcap.runs.audit.verify import verify
from opcap.runs.store.runs import history
from tests.conftest import ROOT
from tests.postings import small_bank, write_rows
from tests.quick import quick_run

pytestmark = pytest.mark.slow

DOOMED = """
import os, signal, sys
from pathlib import Path
from tests.quick import quick_run

folder, fatal = Path(sys.argv[1]), sys.argv[2]
rename = Path.replace

def replace(self, target):
    if target.is_relative_to(folder / "w" / fatal):
        os.kill(os.getpid(), signal.SIGKILL)
    return rename(self, target)

Path.replace = replace
quick_run(folder / "w", losses=folder / "losses.csv")
"""


@pytest.mark.parametrize(
    ("fatal", "first_status"),
    [
        ("deliveries", "failed"),
        ("artifacts/simulate_cell", "failed"),
        ("runs", "failed"),
        ("last_run.json", "completed"),
    ],
)
def test_the_next_run_completes_and_the_workspace_verifies(tmp_path, fatal, first_status):
    file = write_rows(tmp_path / "losses.csv", small_bank({"Fraud": 60}))
    doomed = subprocess.run([sys.executable, "-c", DOOMED, tmp_path, fatal], cwd=ROOT)
    assert doomed.returncode == -signal.SIGKILL

    run = quick_run(tmp_path / "w", losses=file)
    assert run.summary()["data"]["events_modelled"] == 60
    assert [each.status for each in history(run.workspace)] == [first_status, "completed"]
    assert any(each.reused for each in run.manifest.artifacts)
    found = verify(run.workspace)
    assert (found.findings, found.deliveries) == ((), 1)
