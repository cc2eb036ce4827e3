"""opcap as users install it, outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import textwrap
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


def installed(requirement, folder):
    """In an environment of its own, which borrows only the dependencies."""
    venv.create(home := folder / "environment")
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip = (home / "bin" / "python", "-m", "pip", "install", "--ignore-installed")
    call(*pip, "--no-deps", "--no-index", "--no-build-isolation", requirement)
    return home / "bin/opcap", packages


def demo_from(requirement, folder):
    program, packages = installed(requirement, folder)
    config = write_toml(folder / "light.toml", LIGHT)
    outcome = opcap("demo", "--config", config, cwd=folder, program=program)
    assert outcome.code == 0, outcome.err
    assert list(packages.glob("opcap/lda/simulation/__pycache__/*.nbi"))  # this copy did the work
    lines = (outcome.err + outcome.out).splitlines()
    assert sum(len(textwrap.wrap(line, 100)) or 1 for line in lines) <= 50
    (run,) = folder.glob("opcap-demo/runs/0001-*")
    summary = json.loads((run / "summary.json").read_bytes())
    assert len(summary["cells"]) + len(summary["data"]["empty_cells"]) == 56
    assert all(summary[branch] for branch in ("totals", "insurers", "market", "formulas"))
    return run


def files_of(source):
    return {
        path.relative_to(source).as_posix().removeprefix("src/opcap/")
        for path in source.glob("*/**/*")
        if path.is_file()
    }


def test_the_wheel_holds_every_file_and_runs_the_demo(source, tmp_path):
    files = files_of(source)
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        held = {n.removeprefix("opcap/") for n in archive.namelist() if n.startswith("opcap/")}
    assert held == files

    run = demo_from(wheel, tmp_path)
    built = json.loads((run / "manifest.json").read_bytes())["environment"]
    assert built["source_sha256"] == code_environment().source_sha256
    check_agreement(run)
    check_page(run / "report.html")


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on the PATH")
def test_a_git_url_installs_the_same_files(source, tmp_path):
    wanted = files_of(source)
    for name in ROOT_FOLDERS:
        (source / "src" / "opcap" / name).symlink_to(f"../../{name}")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Sources"]):
        call("git", *words, cwd=source)
    program, packages = installed(f"git+{source.as_uri()}", tmp_path)
    found = (path for path in (packages / "opcap").rglob("*") if path.suffix != ".pyc")
    assert {x.relative_to(packages / "opcap").as_posix() for x in found if x.is_file()} == wanted
    assert opcap("init", "bank", cwd=tmp_path, program=program).code == 0
