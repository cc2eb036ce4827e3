import pytest

from opcap.core.errors import ServerLost
from opcap.engine.server.choice import server_for_run
from opcap.engine.server.own import Server
from opcap.runs.store.workspace import Workspace
from opcap.settings.operations import AccessSettings


def test_a_server_that_dies_in_a_run_is_named_as_the_cause(tmp_path, monkeypatch):
    def kill(server):
        server.process.kill()
        server.process.wait()

    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr(Server, "wait_until_ready", kill)
    workspace = Workspace.open(tmp_path, create=True)
    lost = pytest.raises(ServerLost, match="stopped during the run")
    with lost, server_for_run(workspace, AccessSettings(), print):
        raise ConnectionRefusedError
