import subprocess
import sys

import pytest

from tests.inputs.forms import save

ROWS = "".join(f"{13 + n % 15}.{1 + n % 12:02}.2020;1.{n:03},50\n" for n in range(120))
LOSSES = f"Verluste 2020\nDatum;Betrag\n{ROWS}"


def test_it_shows_how_the_file_is_understood(cli, tmp_path):
    done = cli("check", save(tmp_path, f"{LOSSES}14.01.2020;0\n", encoding="utf-16"))
    assert done.code == 0
    for words in ("UTF-16", "semicolon", "day first", "decimal comma", "Verluste", "Set aside"):
        assert words in done.out
    assert [path.name for path in tmp_path.iterdir()] == ["input.csv"]


def test_json_accounts_for_every_row(cli, tmp_path):
    document = cli("check", save(tmp_path, f"{LOSSES}31.02.2020;5\n"), "--json").json
    data = document["data"]
    assert (data["rows_read"], data["rows_quarantined"], data["events_modelled"]) == (121, 1, 120)
    assert data["amount_modelled"] == sum(1000.5 + n for n in range(120))
    assert [row["line"] for row in document["quarantined"]] == [123]
    assert "rows_quarantined" in [warning["code"] for warning in document["warnings"]]


@pytest.mark.parametrize("text", [LOSSES + "never;5\n" * 9, "date,loss\nnever,5\n"])
def test_a_rejected_file_exits_with_3_and_still_lists_its_rows(cli, tmp_path, text):
    done = cli("check", save(tmp_path, text), "--json")
    assert done.code == done.json["error"]["exit_code"] == 3
    assert done.json["data"]["rows_quarantined"] == len(done.json["quarantined"]) > 0
    assert "is not a date" in done.err


def test_a_future_date_is_quarantined_as_a_run_would(cli, tmp_path):
    document = cli("check", save(tmp_path, f"{LOSSES}14.01.2098;5\n"), "--json").json
    assert [row["line"] for row in document["quarantined"]] == [123]


def test_an_ambiguous_file_exits_with_2(cli, tmp_path):
    done = cli("check", save(tmp_path, "date,loss\n01/02/2020,5\n"))
    assert done.code == 2
    assert "date_order" in done.err


def test_pipeline_accidents_with_only_a_mapping(cli, tmp_path, public_data):
    config = save(
        tmp_path,
        "[losses]\ncollection_threshold = 10000\n[losses.columns]\nevent_id = 'Report Number'\n"
        "date = 'Accident Date/Time'\ngross_loss = 'All Costs'\nevent_type = 'Cause Category'\n",
        "settings.toml",
    )
    file = public_data("pipeline_accidents.csv")
    document = cli("check", file, "--config", config, "--as-of", "2016Q4", "--json").json
    data = document["data"]
    assert (data["rows_read"], data["amount_read"]) == (2795, 2_331_122_923)
    assert (data["events_modelled"], data["amount_modelled"]) == (1828, 2_327_808_864)
    assert len(document["cells"]) == 7


@pytest.mark.slow
def test_it_loads_no_library_that_it_does_not_use_and_leaves_them_usable(tmp_path):
    program = """
import sys
from opcap.cli.main import execute
assert execute(["check", sys.argv[1]]) == 0
assert not {"numba", "altair", "scipy.stats", "scipy.special", "sqlalchemy"} & set(sys.modules)
kl = sys.modules["great_expectations.expectations.core.expect_column_kl_divergence_to_be_less_than"]
assert kl.stats.entropy([1.0]) == 0
"""
    subprocess.run([sys.executable, "-c", program, save(tmp_path, LOSSES)], check=True)
