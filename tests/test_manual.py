"""The manual's commands run, its settings parse, its links lead somewhere, and it cannot drift."""

import io
import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import contextmanager, redirect_stdout
from importlib.util import find_spec
from pathlib import Path

import polars as pl
import pytest

from docs.generate import PAGE, settings_page
from opcap.cli.main import app, execute
from opcap.engine.steps import Steps
from opcap.flows.run import Observer, Request, make_run
from opcap.runs.store.runs import find_run
from opcap.runs.summary import Summary
from opcap.settings.loading import load_settings, parse_settings
from opcap.settings.root import Settings
from tests.conftest import ROOT

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
WALK_THROUGH = "docs/first-quarter.md"
# The pages run as they are written, on less work than the example asks for.
LIGHTER = {
    "# replicates = 200": "replicates = 20",
    "# years = 1_000_000": "years = 50_000",
    "# benchmark = true": "benchmark = false",
    "# [review]": "[review]\nbacktest = false\nsensitivity = false",
    "# resamples = 1000": "resamples = 100",
    "# refit_every = 50": 'refit_every = 500\nmodels = [{ family = "garch", ma = 0 }]',
}
# A block with one of these is only parsed. Prefect's own commands run in test_deployments.py.
CANNOT_RUN = re.compile(r"^(opcap (serve|watch|demo)|make|pip|prefect|python -m)\b", re.MULTILINE)
PRINTS = {
    "docs/auditing.md": ("approved by Risk committee", "Intact: 2 runs", "replays exactly"),
    "docs/capital.md": ("Rogue trader",),
    "docs/python.md": ("Capital: ", "738.9"),  # 100 exp(2), the given cell's expected loss
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def scripts(page):
    """Its blocks of commands, fenced or indented."""
    found = re.findall(
        r"```sh\n((?s:.*?))```|(?<=\n\n)(    (?:opcap|make|pip|python) .*\n(?:    .*\n)*)",
        PAGES[page],
    )
    return [re.sub(r"(?m)^ +|\\\n", "", "".join(each)) for each in found]


def runnable(page):
    return [script for script in scripts(page) if not CANNOT_RUN.search(script)]


def run_on_threads(workspace, settings, verbose, **asked):
    request = Request(workspace=workspace.root, **asked)
    results = make_run(Steps(workspace.root, 1), request, settings, Observer())
    return find_run(workspace, results.manifest.run_id)


@contextmanager
def terminal(folder):
    """Gives a function that types a script, and what has been printed. Runs start no Prefect."""

    def follow(script):
        for line in script.splitlines():
            program, *words = shlex.split(line, comments=True)
            if program == "opcap":
                # The example's last quarter is long past, so the next is overdue.
                assert execute(words) in ((0, 5) if words[0] == "status" else (0,)), line
            elif program == "cd":
                patch.chdir(*words)
            else:
                subprocess.run(["bash", "-ec", line], check=True)

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.chdir(folder)
        patch.delenv("OPCAP_WORKSPACE", raising=False)
        patch.setattr("opcap.cli.run._run", run_on_threads)
        patch.setattr("webbrowser.open", lambda address: True)
        yield follow, printed


def lighten(folder):
    settings = (folder / "opcap.toml").read_text()
    for usual, lighter in LIGHTER.items():
        assert usual in settings
        settings = settings.replace(usual, lighter)
    (folder / "opcap.toml").write_text(settings)
    pl.read_csv(folder / "losses.csv", infer_schema=False).filter(
        pl.col("business_line") == "Retail Banking",
        pl.col("event_type").str.ends_with("Fraud"),
        pl.col("event_id").str.contains("[048]0$|[26]5$"),
    ).write_csv(folder / "losses.csv")


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    """The folder that the walk-through leaves, which other pages use, and what it printed."""
    start, *rest = scripts(WALK_THROUGH)
    with terminal(tmp_path_factory.mktemp("manual")) as (follow, printed):
        follow(start)
        lighten(Path.cwd())
        follow("".join(rest))
        shutil.copy("ledger.xlsx", "losses.xlsx")  # stands for the reader's own file
        return Path.cwd(), printed.getvalue()


@pytest.mark.slow
@pytest.mark.xdist_group("manual")
def test_two_quarters(walked):
    _, said = walked
    for words in ("1 added", "nothing was stored", "A zero too many", "200,000.00", "NEW-1"):
        assert words in said
    assert "to ledger.xlsx" in said
    assert "No --config" not in said


@pytest.mark.slow
@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(
    "page", [x for x in PAGES if x != WALK_THROUGH and (runnable(x) or blocks(x, "python"))]
)
def test_a_page_runs(page, walked, tmp_path):
    folder = shutil.copytree(walked[0], tmp_path / "bank")
    shutil.copy(folder / "opcap-workspace" / "opcap.toml", folder)
    for block in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", block):
            (folder / named[1]).write_text(block)
    with terminal(folder) as (follow, printed):
        follow("".join(runnable(page)))
        exec("".join(blocks(page, "python")), {})
    assert printed.getvalue()
    for words in PRINTS.get(page, ()):
        assert words in printed.getvalue()


@pytest.mark.parametrize("page", PAGES)
def test_commands_exist_as_they_are_written(page):
    """Those in a sentence may leave arguments out, so only their names and flags are checked."""
    whole = "".join(scripts(page)).splitlines()
    quoted = re.findall(r"`((?:opcap|make|python -m) [^`]+)`", PAGES[page])
    for line in (*whole, *quoted):
        program, *words = shlex.split(line, comments=True)
        if program == "opcap" and line in whole:
            app.parse_args(words, exit_on_error=False, print_error=False)
        elif program == "opcap" and words[0] not in ("--help", "--version"):
            assert words[0] in app, line
            arguments = app[words[0]].assemble_argument_collection()
            flags = {name for argument in arguments for name in argument.names}
            assert {word for word in words[1:] if word.startswith("--")} <= flags, line
        elif program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text(), line
        elif program == "python":
            assert find_spec(words[1]), line


@pytest.mark.parametrize("page", PAGES)
def test_settings_parse_and_links_lead_somewhere(page):
    for block in blocks(page, "toml"):
        assert parse_settings(tomllib.loads(block)) != Settings()
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        linked = (ROOT / page).parent / target if target else ROOT / page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles]


def test_the_readme_lists_every_page():
    assert {page for page in PAGES if f"]({page})" not in PAGES["README.md"]} == {"README.md"}


def test_the_settings_reference_is_that_of_the_models():
    assert PAGE.read_text("utf-8") == settings_page(), "Run `make docs`"


def test_a_setting_without_a_description_has_no_reference(monkeypatch):
    monkeypatch.setattr(type(Settings().severity.prior).model_fields["spread"], "description", None)
    with pytest.raises(ValueError, match=r"prior\.spread has no description"):
        settings_page()


def test_the_reference_names_every_field_of_the_summary():
    named = re.findall(r"`(\w+)(?:\[\])?`", PAGES["docs/reference/results.md"])
    assert set(Summary.model_fields) <= set(named)


def test_the_reference_names_only_warnings_that_exist():
    folders = [ROOT / name for name in ("src/opcap", "flows", "tasks", "expectations")]
    source = "".join(path.read_text("utf-8") for x in folders for path in x.rglob("*.py"))
    firsts = re.findall(r"^\| (`.*?) \|", PAGES["docs/reference/warnings.md"], re.MULTILINE)
    codes = re.findall(r"`(\w+)`", "".join(firsts))
    assert len(codes) > 100
    put_together = {"rows_hidden", "rows_struck_out"}
    assert {code for code in codes if f'"{code}"' not in source} <= put_together


@pytest.mark.slow
def test_the_capital_example_uses_every_adjustment(cli, tmp_path):
    (tmp_path / "opcap.toml").write_text(blocks("docs/capital.md", "toml")[0])
    bridge = cli("simulate", "--config", "opcap.toml", "--json").json["bridge"]
    assert [step["step"] for step in bridge] == ["plain", "scenarios", "controls", "insurance"]


@pytest.mark.slow
def test_the_example_files(cli):
    assert all(load_settings(path) != Settings() for path in ROOT.glob("examples/*.toml"))
    capital = cli("simulate", "--config", ROOT / "examples" / "given-cells.toml", "--json").json
    assert capital["totals"]["student_t"]["var"] < capital["totals"]["full"]["var"]
