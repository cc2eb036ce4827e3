import re
import subprocess
import sys
import tomllib

import pytest

from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import parse_settings
from tests.postings import small_bank, write_rows


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("run", "--losses", "absent.csv"), "absent.csv does not exist"),
        (("run", "--config", "absent.toml"), "Cannot read the settings file absent.toml"),
        (("run", "--as-of", "2024-12"), "Write it like 2024Q4"),
        (("run", "--as-of", "1403Q4"), "[calendar]"),
        (("run", "--loses", "x"), "--loses"),
        (("run",), "is not a workspace"),
        (("verify",), "is not a workspace"),
        (("ingest", "."), "is a folder"),
    ],
)
def test_wrong_usage_gets_one_message_and_makes_nothing(cli, tmp_path, words, message):
    outcome = cli(*words, "--json")
    assert outcome.code == 2
    assert message in outcome.json["error"]["message"]
    assert outcome.err.count("Error:") == 1
    assert list(tmp_path.iterdir()) == []


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from opcap.cli.main import execute; execute(['--help']); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "verify" in loaded
    assert not {"numpy", "polars", "prefect", "duckdb"} & set(loaded.split())


@pytest.mark.slow
def test_ingest_adds_restates_and_retires(cli, tmp_path):
    rows = small_bank({"Fraud": 50})

    def ingest(rows, *flags):
        return cli("ingest", write_rows(tmp_path / "a.csv", rows), "--json", *flags)

    assert ingest(rows).json["changes"]["added"] == 50
    assert ingest(rows).json["already_loaded"]
    assert ingest([[*rows[0][:3], 5.5]]).json["changes"]["restated"] == 1
    assert ingest(rows[:10], "--full").code == 3
    assert ingest(rows[:10], "--full", "--confirm-retire").json["changes"]["retired"] == 40
    assert ingest([["x", "never", "Fraud", 1], *rows[:3]]).code == 3
    with open_ledger(Workspace.open(None)) as ledger:
        assert (len(ledger.deliveries()), ledger.postings().height) == (3, 10)


def test_the_demo_refuses_a_workspace_with_real_data(cli, tmp_path):
    cli("ingest", write_rows(tmp_path / "a.csv", small_bank({"Fraud": 5})))
    assert "holds data of its own" in cli("demo", "--workspace", "opcap-workspace").err


def test_init_overwrites_nothing_and_every_commented_setting_is_real(cli, tmp_path):
    assert cli("init", "new").code == 0
    assert "already holds" in cli("init", "new").err
    text = (tmp_path / "new" / "opcap.toml").read_text()
    uncommented = re.sub(r"(?m)^# (?=[\w.]+ = |\[\[?[\w.\"/ ]+\]\]?$|    \{|\]$)", "", text)
    tables = tomllib.loads(uncommented)
    tables["capital"]["deduct_expected_loss"] = True
    assert parse_settings(tables).scenarios[0].once_in_years == 25


@pytest.mark.slow
def test_ingest_refuses_another_scale_and_the_loss_of_a_large_event_to_a_bad_cell(cli, tmp_path):
    def ingest(header, last, *flags):
        rows = "".join(f"E{n},2020-01-15,100\n" for n in range(200))
        (tmp_path / "f.csv").write_text(f"event_id,date,{header}\n{rows}big,2020-01-15,{last}\n")
        return cli("ingest", "f.csv", *flags)

    assert ingest("Gross loss (EUR)", 9000).code == 0
    scaled = ingest("Gross loss (EUR '000)", 9)
    assert (scaled.code, "in thousands" in scaled.err) == (3, True)
    broken = ingest("Gross loss (EUR)", "#REF!", "--full")
    assert (broken.code, "9,000 in all" in broken.err) == (3, True)


def test_a_damaged_marker_is_a_difference_and_half_a_hash_is_wrong_usage(cli, tmp_path):
    (tmp_path / "f.csv").write_text("date,loss\n2020-01-15,100\n")
    assert cli("ingest", "f.csv").code == 0
    assert cli("verify", "--expect", "abc123").code == 2
    (tmp_path / "opcap-workspace" / "workspace.json").write_text("x")
    assert cli("verify").code == 4
