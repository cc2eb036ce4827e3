import shutil

import pytest

from opcap.runs.store.workspace import Workspace
from tests.postings import small_bank, write_rows
from tests.quick import QUICK, quick_run


@pytest.fixture(scope="session")
def three_runs(tmp_path_factory):
    """A first run; then events retired, restated and added; then other settings."""
    folder, rows = tmp_path_factory.mktemp("audit"), small_bank()
    quick_run(folder / "w", losses=write_rows(folder / "first.csv", rows))
    del rows[-3:]
    rows[310][3] *= 30
    rows.append(["HUGE", "2024-11-05", "Fraud", 900_000])
    quick_run(folder / "w", losses=write_rows(folder / "second.csv", rows))
    quick_run(folder / "w", QUICK | {"capital": QUICK["capital"] | {"confidence": 0.995}})
    return folder / "w"


@pytest.fixture
def copy(three_runs, tmp_path):
    """That workspace somewhere else, and without its cache."""
    shutil.copytree(
        three_runs, tmp_path / "opcap-workspace", ignore=shutil.ignore_patterns("cache")
    )
    return Workspace.open(tmp_path / "opcap-workspace")
