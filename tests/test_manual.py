"""The manual's commands run, its settings parse, and it describes every setting."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from typing import get_args

import pytest
from pydantic import BaseModel

from opcap.settings.loading import load_settings, parse_settings
from opcap.settings.root import Settings
from tests.conftest import ROOT
from tests.processes import environment

PAGES = {path.name: path for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}
# The walk-through runs as it is written, on less work than the defaults ask for.
LIGHTER = {
    '# families = ["lognormal", "lognormal_gpd"]': 'families = ["lognormal"]',
    "# replicates = 200": "replicates = 20",
    "# years = 1_000_000": "years = 50_000",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


def shell(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def follow(cli, script):
    """A page's commands. Those that start no Prefect run in this process, to spare the imports."""
    said = ""
    for line in script.replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        if words[0] == "opcap" and words[1] != "run":
            outcome = cli(*words[1:])
            assert outcome.code == 0, line + outcome.err
            said += outcome.out
        else:
            said += shell("bash", "-ec", line, cwd=".")
    return said


@pytest.mark.slow
def test_two_quarters_their_audit_and_a_notebook(cli, tmp_path, monkeypatch):
    start, *rest = blocks("first-quarter.md", "sh")
    shell("bash", "-ec", start, cwd=tmp_path)
    config = tmp_path / "bank" / "opcap.toml"
    for usual, lighter in LIGHTER.items():
        assert usual in config.read_text()
        config.write_text(config.read_text().replace(usual, lighter))

    monkeypatch.chdir(config.parent)
    said = follow(cli, "".join([*rest, *blocks("auditing.md", "sh")]))
    for words in (
        *("1 added", "nothing was stored", "A zero too many", "200,000.00", "New events", "NEW-1"),
        *("approved by Risk committee", "to ledger.xlsx", "Intact: 2 runs", "replays exactly"),
    ):
        assert words in said
    assert "No --config" not in said
    shutil.copy(config.parent / "opcap-workspace" / config.name, config)
    printed = shell(sys.executable, "-c", "".join(blocks("python.md", "python")), cwd=config.parent)
    assert "Capital: " in printed
    assert "738.9" in printed  # 100 exp(2), the given cell's expected loss


@pytest.mark.parametrize("page", PAGES)
def test_settings_parse_and_links_lead_somewhere(page):
    for block in blocks(page, "toml"):
        assert parse_settings(tomllib.loads(block)) != Settings()
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        linked = PAGES[page].parent / target if target else PAGES[page]
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


def test_the_capital_example_uses_every_adjustment(cli, tmp_path):
    (tmp_path / "opcap.toml").write_text(blocks("capital.md", "toml")[0])
    bridge = cli("simulate", "--config", "opcap.toml", "--json").json["bridge"]
    assert [step["step"] for step in bridge] == ["plain", "scenarios", "controls", "insurance"]


def test_the_example_files(cli):
    assert all(load_settings(path) != Settings() for path in ROOT.glob("examples/*.toml"))
    capital = cli("simulate", "--config", ROOT / "examples" / "given-cells.toml", "--json").json
    assert capital["totals"]["student_t"]["var"] < capital["totals"]["full"]["var"]


def keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys(field.annotation)
    for member in get_args(annotation):
        yield from keys(member)


def test_every_setting_is_described():
    manual = "".join(path.read_text("utf-8") for path in PAGES.values())
    assert {key for key in keys(Settings) if not re.search(rf"\b{key}\b", manual)} == set()
