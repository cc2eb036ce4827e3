"""opcap as users install it, outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from opcap.runs.store.environment import environment as code_environment
from tests.browser import check_page
from tests.conftest import ROOT
from tests.processes import opcap, write_toml
from tests.report.reading import check_agreement

pytestmark = pytest.mark.slow

ROOT_FOLDERS = ("flows", "tasks", "sql", "expectations")
LIGHT = {
    "severity": {"families": ["lognormal", "gpd"], "test_replicates": 100},
    "uncertainty": {"replicates": 20},
    "capital": {"years": 50_000},
    "market": {"refit_every": 250, "paths": 1000},
}


def call(*command, cwd=None):
    subprocess.run(list(map(str, command)), cwd=cwd, check=True, capture_output=True)


@pytest.fixture
def source(tmp_path):
    """The sources without their links, as in a clone made on Windows."""
    copy = tmp_path / "source"

    def unwanted(folder, names):
        return [n for n in names if n == "__pycache__" or (Path(folder) / n).is_symlink()]

    for name in ("src/opcap", *ROOT_FOLDERS):
        shutil.copytree(ROOT / name, copy / name, ignore=unwanted)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def demo_from(requirement, folder, tables):
    """In an environment of its own, which borrows only the dependencies."""
    venv.create(home := folder / "environment")
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip = (home / "bin" / "python", "-m", "pip", "install", "--ignore-installed")
    call(*pip, "--no-deps", "--no-index", "--no-build-isolation", requirement)
    config = write_toml(folder / "light.toml", tables)
    outcome = opcap("demo", "--json", "--config", config, cwd=folder, program=home / "bin/opcap")
    assert outcome.code == 0, outcome.err
    assert list(packages.glob("opcap/lda/simulation/__pycache__/*.nbi"))  # this copy did the work
    summary = outcome.json
    assert len(summary["cells"]) + len(summary["data"]["empty_cells"]) == 56
    assert all(summary[branch] for branch in ("totals", "insurers", "market", "formulas"))
    return Path(summary["directory"])


def test_the_wheel_holds_every_file_and_runs_the_demo(source, tmp_path):
    files = {
        path.relative_to(source).as_posix().removeprefix("src/opcap/")
        for path in source.glob("*/**/*")
        if path.is_file()
    }
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        held = {n.removeprefix("opcap/") for n in archive.namelist() if n.startswith("opcap/")}
    assert held == files

    run = demo_from(wheel, tmp_path, LIGHT)
    built = json.loads((run / "manifest.json").read_bytes())["environment"]
    assert built["source_sha256"] == code_environment().source_sha256
    check_agreement(run)
    check_page(run / "report.html")


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on the PATH")
def test_the_demo_runs_from_a_git_url(source, tmp_path):
    for name in ROOT_FOLDERS:
        (source / "src" / "opcap" / name).symlink_to(f"../../{name}")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Sources"]):
        call("git", *words, cwd=source)
    run = demo_from(f"git+{source.as_uri()}", tmp_path, LIGHT | {"uncertainty": {"replicates": 0}})
    assert (run / "results.xlsx").exists()
