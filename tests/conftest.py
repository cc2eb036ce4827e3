import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
PUBLIC_DATA = Path(os.environ.get("OPCAP_PUBLIC_DATA", ROOT.parent / "shared" / "data"))


@pytest.fixture(scope="session")
def public_data():
    """The path of a public data file, which skips the test where the file is absent."""

    def find(name):
        if not (PUBLIC_DATA / name).exists():
            pytest.skip(f"{name} is public data kept outside the repository: set OPCAP_PUBLIC_DATA")
        return PUBLIC_DATA / name

    return find


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command that starts no Prefect in this process, from an empty folder."""
    from opcap.cli.main import execute

    monkeypatch.chdir(tmp_path)

    def call(*words):
        code = execute([str(word) for word in words])
        return Outcome(code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def capital_of():
    """Capital from tables of settings, as `opcap simulate` computes it."""

    from opcap.engine.steps import Steps
    from opcap.flows.capital import compute_capital
    from opcap.settings.loading import parse_settings

    def compute(threads=1, **tables):
        tables["capital"] = {"years": 100_000} | tables.get("capital", {})
        settings = parse_settings(tables)
        with Steps(threads=threads) as steps:
            return compute_capital(steps, None, settings).load()

    return compute
