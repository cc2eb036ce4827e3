import json
import tarfile

import pytest

from opcap.engine.server.password import ensure_password, password_file
from opcap.engine.service.local import choose_password
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.workspace import FORMAT, Workspace
from opcap.settings.loading import load_settings
from opcap.settings.operations import AccessSettings
from tests.conftest import ROOT


@pytest.fixture(autouse=True)
def no_password_given(monkeypatch):
    monkeypatch.delenv("PREFECT_SERVER_API_AUTH_STRING", raising=False)


def choose(workspace, **access):
    said = []
    workspace.prefect_home.mkdir(exist_ok=True)
    return choose_password(workspace, AccessSettings(**access), said.append), said


def test_a_password_lasts_until_others_can_read_it(tmp_path):
    first = ensure_password(tmp_path)
    assert ensure_password(tmp_path) == first
    password_file(tmp_path).chmod(0o644)
    assert ensure_password(tmp_path) != first
    assert password_file(tmp_path).stat().st_mode & 0o777 == 0o600


def test_a_new_workspace_is_closed_unless_the_setting_opens_it(tmp_path):
    workspace = Workspace.open(tmp_path / "w", create=True)
    password, said = choose(workspace)
    assert (len(password) > 30, said) == (True, [])
    assert choose(workspace, password=False) == (None, [])


def test_the_first_releases_workspace_stays_open_until_the_user_chooses(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests/runs/store/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    workspace = Workspace.open(next(tmp_path.rglob("workspace.json")).parent)
    with open_ledger(workspace, write=True):
        pass
    assert json.loads(workspace.marker.read_text())["format"] == FORMAT > 1

    password, (warning,) = choose(workspace)
    assert password is None
    (tmp_path / "pasted.toml").write_text(warning.splitlines()[-1])
    assert load_settings(tmp_path / "pasted.toml").access.password is True
    assert choose(workspace, password=True)[0].startswith("opcap:")
    assert choose(workspace, password=False) == (None, [])
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "mine:own")  # which that release obeyed
    assert choose(workspace) == ("mine:own", [])
