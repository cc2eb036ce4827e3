import grp
import os
import re
import shlex
import subprocess

import pytest

from opcap.core.errors import WorkspaceError
from opcap.runs.store.access import group_umask, make_private, secure


def mode(path):
    return path.stat().st_mode & 0o7777


@pytest.fixture
def group():
    """Another than the one that files get anyway, where this user may give them one."""
    allowed = [each.gr_gid for each in grp.getgrall()] if os.geteuid() == 0 else os.getgroups()
    return grp.getgrgid(next((gid for gid in allowed if gid != os.getegid()), os.getegid()))


def test_a_new_folder_is_closed_and_one_with_other_uses_is_not(tmp_path):
    for name, holds in {"empty": None, "prepared": "opcap.toml", "busy": "notes.txt"}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name).chmod(0o755)
        if holds:
            (tmp_path / name / holds).touch()
    expected = {"new/deep": 0o700, "empty": 0o700, "prepared": 0o700, "busy": 0o755}
    for name in expected:
        make_private(tmp_path / name)
    assert {name: mode(tmp_path / name) for name in expected} == expected


def test_an_open_workspace_is_warned_of_with_the_command_that_closes_it(tmp_path):
    (root := tmp_path / "old 'one'").mkdir()
    root.chmod(0o755)
    warning = secure(root, None)
    assert mode(root) == 0o755
    subprocess.run(shlex.split(re.search("`(chmod.*?)`", warning)[1]), check=True)
    assert secure(root, None) is None


def test_a_group_gets_all_but_prefects_folder(tmp_path, group):
    make_private(root := tmp_path / "w")
    for name in ("runs/0001/report.html", "prefect/password"):
        (root / name).parent.mkdir(0o700, parents=True, exist_ok=True)
        (root / name).touch(0o600)
    assert secure(root, group.gr_name) is None
    before = os.umask(0o077)
    try:
        with group_umask(root):
            (root / "runs" / "later.txt").touch()
    finally:
        assert os.umask(before) == 0o077

    shared = {".": 0o2770, "runs/0001": 0o2770, "runs/0001/report.html": 0o660}
    for name, expected in (shared | {"runs/later.txt": 0o660}).items():
        assert (mode(root / name), (root / name).stat().st_gid) == (expected, group.gr_gid)
    assert (mode(root / "prefect"), mode(root / "prefect" / "password")) == (0o700, 0o600)


def test_a_group_that_does_not_exist(tmp_path):
    with pytest.raises(WorkspaceError, match=r"access\.group: this machine has no group 'rsik'"):
        secure(tmp_path, "rsik")
