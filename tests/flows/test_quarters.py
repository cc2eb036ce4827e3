"""A team's life with one ledger: its files, its slips, its settings and its approvals."""

import json
from datetime import date, timedelta
from pathlib import Path

import pytest

from opcap.core.errors import InputError
from opcap.flows.replay import replay_run
from opcap.runs.audit.verify import verify
from opcap.runs.store.runs import find_run
from opcap.runs.store.workspace import Workspace
from tests.quick import quick_run

pytestmark = pytest.mark.slow

LIGHT = {
    "losses": {"collection_threshold": 1000},
    "frequency": {"families": ["poisson"]},
    "severity": {"families": ["lognormal"], "test_replicates": 100},
    "uncertainty": {"replicates": 0},
    "capital": {"years": 20_000},
}
HEADER = "event_id,date,event_type,gross_loss,recovery,entity"
# 80 losses from 2020 to the middle of 2023, of 1,000 + 10 n^2. Their sum is 80,000 + 10 * 167,480.
HISTORY = [
    f"H{n},{date(2020, 1, 1) + timedelta(n * 37 % 80 * 16)},Fraud,{1000 + 10 * n * n},,"
    + ("North", "South")[n % 2]
    for n in range(80)
]
TOTAL = 1_754_800
SPACE = Path("opcap-workspace")


@pytest.fixture(autouse=True)
def lighter(monkeypatch):
    """Without the report and the expectations, which these files all meet: most of the time."""
    monkeypatch.setattr("opcap.inputs.validation.suites._failing_rows", lambda *_: {})
    monkeypatch.setattr("opcap.flows.publish.write_report_files", lambda *_: None)


def write(name, *rows, header=HEADER):
    Path(name).write_text("\n".join([header, *rows]) + "\n")
    return Path(name).absolute()


def run(as_of="2023Q2", reading=None, more=None, **given):
    tables = LIGHT | {"losses": LIGHT["losses"] | (reading or {})} | (more or {})
    return quick_run(SPACE, tables, as_of, **given).summary()


def warned(summary, code):
    return [each for each in summary["warnings"] if each["code"] == code]


def amount(summary):
    return summary["data"]["amount_modelled"]


def replays(run_id):
    found = replay_run(find_run(Workspace.open(SPACE), run_id), 1)
    return found.ok and found.exact


def test_six_quarters(cli):
    reported = []

    def close(as_of, expected, **given):
        summary = run(as_of, **given)
        assert amount(summary) == expected
        if reported:
            assert summary["change"]["before"]["run_id"] == reported[-1]
            assert replays(reported[-1])
        assert cli("approve", summary["run_id"], "--by", "Risk committee").code == 0
        assert verify(Workspace.open(SPACE)).findings == ()
        reported.append(summary["run_id"])
        return summary

    close("2023Q2", TOTAL, losses=write("history.csv", *HISTORY))

    cli(
        "ingest",
        write("q3.csv", "BIG,2023-08-01,Fraud,900000,,North", "N1,2023-09-29,Fraud,5000,,South"),
    )
    close("2023Q3", TOTAL + 905_000)
    experiment = run("2023Q3", more={"capital": {"years": 20_000, "confidence": 0.99}})

    late = write("late.csv", "BIG,2023-11-15,,,300000,", "N2,2023-12-28,Fraud,7000,,North")
    assert "--append" in cli("ingest", late).err
    assert cli("ingest", late, "--append").code == 0
    summary = close("2023Q4", TOTAL + 905_000 - 300_000 + 7000)
    assert [cell["cell"] for cell in summary["cells"]] == ["Fraud"]
    assert not warned(summary, "repeated_ids")

    cli("ingest", write("wrong.csv", "N1,2023-09-29,Fraud,5000000,,South"))
    cli("ingest", write("q1.csv", "N3,2024-03-28,Fraud,2000,,North"))
    mistaken = run("2024Q1")
    assert amount(mistaken) == TOTAL + 612_000 + 4_995_000 + 2000
    assert cli("withdraw", 4, "--reason", "Amounts in cents").code == 0
    summary = close("2024Q1", TOTAL + 614_000)
    assert "Amounts in cents" in warned(summary, "delivery_withdrawn")[0]["message"]

    cli(
        "ingest",
        write("q2.csv", "N2,2023-12-28,Fraud,9500,,North", "N4,2024-06-27,Fraud,3000,,South"),
    )
    summary = close("2024Q2", TOTAL + 614_000 + 2500 + 3000)
    assert summary["change"]["event_counts"] == {"new": 1, "restated": 1, "retired": 0}

    cli("ingest", write("q3b.csv", "N5,2024-09-27,Fraud,4000,,South"))
    sold = {"exclusions": [{"event": "BIG", "reason": "The business was sold."}]}
    close("2024Q3", TOTAL + 619_500 + 4000 - 600_000, more=sold)

    assert all(map(replays, [*reported, experiment["run_id"], mistaken["run_id"]]))
    assert [x["run_id"] for x in cli("runs", "--json").json["runs"] if x["approved"]] == reported
    listed = cli("deliveries", "--json").json["deliveries"]
    assert [(x["id"], x["file"]) for x in listed if x["withdrawn"]] == [(4, "wrong.csv")]
    assert len(listed) == 7
    history = cli("event", "N1", "--json").json["history"]
    assert [(x["action"], x["gross_loss"]) for x in history] == [
        ("increment", 5000),
        ("increment", 5_000_000),
        ("withdrawal", 5000),
    ]


def test_a_large_retirement_is_critical_until_it_is_taken_back_or_approved(cli):
    cli("ingest", write("all.csv", *HISTORY, "BIG,2022-02-02,Fraud,4500000,,North"))
    short = write("short.csv", *HISTORY)
    (found,) = warned(run(losses=short), "large_retirement")
    assert found["level"] == "critical"
    assert all(words in found["message"] for words in ("BIG", "71.9%", "opcap withdraw 2"))
    assert warned(run(), "large_retirement")
    assert "critical warning" in cli("approve", "latest", "--by", "Ann").out
    assert not warned(run(), "large_retirement")
    cli("withdraw", 2, "--reason", "It lacked BIG")
    assert amount(run()) == TOTAL + 4_500_000


def test_a_date_after_the_delivery_is_quarantined_also_when_it_is_read_again(cli):
    rows = [*HISTORY, *(f"S{n},2022-01-01,Fraud,5,,North" for n in range(30))]
    outcome = cli("ingest", write("a.csv", *rows, "TYPO,2042-03-01,Fraud,1500,,North"), "--json")
    assert "2042-03-01 is after" in Path(outcome.json["quarantine_file"]).read_text()
    summary = run(None, {"labels": {"event_type": {"Fraud": "Theft"}}})
    assert (summary["as_of"], summary["data"]["rows_quarantined"]) == ("2023Q2", 1)


def test_changed_labels_filters_and_rates_reach_what_is_stored(cli):
    header = f"{HEADER},currency,Status"
    rates = {"currency": "EUR", "rates": str(write("rates.csv", "USD,0.5", header="currency,rate"))}
    rows = [*(f"{each},EUR,Open" for each in HISTORY), "U,2022-01-01,Theft,8000,,North,USD,Open"]
    first = run(reading=rates, losses=write("a.csv", *rows, header=header))
    Path("c.toml").write_text('[losses]\ncurrency = "EUR"\nrates = "rates.csv"')
    rejected = write("b.csv", "H0,2020-01-01,Fraud,1000,,North,EUR,Rejected", header=header)
    assert cli("ingest", rejected, "--config", "c.toml").code == 0
    assert (amount(first), len(first["cells"])) == (TOTAL + 4000, 2)

    write("rates.csv", "USD,0.75", header="currency,rate")
    changed = rates | {
        "labels": {"event_type": {"Theft": "Fraud"}},
        "exclude": {"Status": ["Rejected"]},
    }
    second = run(reading=changed)
    assert (amount(second), len(second["cells"])) == (TOTAL + 6000 - 1000, 1)
    assert "`rates`" in warned(second, "deliveries_reread")[0]["message"]

    with pytest.raises(InputError, match="cannot be read again"):
        run(reading=changed | {"exclude": {"Stats": ["Rejected"]}})
    third = run(reading=changed)
    assert (amount(third), warned(third, "deliveries_reread")) == (amount(second), [])
    assert len(cli("deliveries", "--json").json["amendments"]) == 1
    assert replays(first["run_id"])
    assert cli("verify").code == 0


def test_a_change_of_columns_is_applied_but_each_file_keeps_a_form_of_its_own(cli):
    header = "event_id,date,event_type,Estimate,recovery,entity,Settled"
    rows = [f"{each},2000" for each in HISTORY]
    estimated = {"columns": {"gross_loss": "Estimate"}, "date_order": "dmy"}
    run(reading=estimated, losses=write("a.csv", *rows, header=header))
    Path("us.toml").write_text('[losses]\ndate_order = "mdy"\ncolumns = { gross_loss = "Cost" }')
    american = write("us.csv", "US,03/07/2023,Fraud,3000", header="event_id,date,event_type,Cost")
    cli("ingest", american, "--config", "us.toml")

    summary = run(reading=estimated | {"columns": {"gross_loss": "Settled"}})
    assert amount(summary) == 80 * 2000 + 3000
    assert cli("event", "US", "--json").json["postings"][0]["date"] == "2023-03-07"
    assert [each["level"] for each in warned(summary, "settings_not_applied")] == ["note"]
    assert amount(run()) == amount(summary)


def test_a_forgotten_config_is_critical_and_reads_nothing_again(cli, monkeypatch):
    mapped = {"labels": {"event_type": {"Fraud": "Theft"}}}
    history = write("a.csv", *HISTORY)
    run(reading=mapped, losses=history)
    monkeypatch.setattr("opcap.flows.run.compute", lambda *_: {})  # the defaults take long
    for level in ("critical", "warning"):
        (found,) = warned(quick_run(SPACE, None, losses=history).summary(), "settings_differ")
        assert found["level"] == level
        assert "losses.collection_threshold was 1000 and is not set" in found["message"]
    assert cli("event", "H1", "--json").json["postings"][0]["event_type"] == "Theft"

    more = write("b.csv", "N,2023-06-01,Fraud,3000,,North")
    (found,) = cli("ingest", more, "--dry-run", "--json").json["warnings"]
    assert "labels.event_type.Fraud" in found["message"]
    assert "collection_threshold" not in found["message"]
    (SPACE / "opcap.toml").write_text('[losses.labels.event_type]\nFraud = "Theft"')
    assert cli("ingest", more, "--json").json["warnings"] == []
    assert cli("event", "N", "--json").json["postings"][0]["event_type"] == "Theft"


def test_an_entity_has_its_own_losses_changes_and_approvals(cli):
    history = write("a.csv", *HISTORY, "X,2022-01-01,Fraud,1234,,")
    with pytest.raises(InputError, match="'North' and 'South'"):
        run(entity="East", losses=history)
    assert cli("deliveries", "--json").json["deliveries"] == []

    north = run(entity="north", losses=history)
    assert amount(north) == sum(1000 + 10 * n * n for n in range(0, 80, 2))
    assert "1,234" in warned(north, "events_without_entity")[0]["message"]
    group = run()
    assert (amount(group), group["change"]) == (TOTAL + 1234, None)
    for each in (north, group):
        cli("approve", each["run_id"], "--by", "Ann")

    cli("ingest", write("b.csv", "H78,2023-09-01,,,1840,"), "--append")
    later = run("2023Q3", entity="North")
    assert amount(later) == amount(north) - 1840
    assert later["change"]["before"]["run_id"] == north["run_id"]
    assert replays(north["run_id"])
    listed = cli("runs", "--entity", "NORTH", "--json").json["runs"]
    assert [(x["entity"], x["approved"]) for x in listed] == [("North", True), ("North", False)]


def test_the_list_of_runs_and_the_status_name_the_unit(cli):
    run(more={"report": {"currency": "EUR", "unit": 1000}}, losses=write("a.csv", *HISTORY))
    cli("approve", "latest", "--by", "Ann")
    assert "EUR thousand" in cli("runs").out
    assert cli("runs", "--json").json["runs"][0]["capital_unit"] == "EUR thousand"
    assert cli("status").out.count("(EUR thousand)") == 2


def test_a_later_approval_supersedes_and_both_are_in_the_chain(cli):
    first = run(losses=write("a.csv", *HISTORY))["run_id"]
    second = run()["run_id"]
    assert "not a login" in cli("approve", second, "--by", "Ann").out
    last = cli("approve", first, "--by", "Bo", "--note", "Refiled", "--json").json
    listed = cli("runs", "--json").json["runs"]
    assert [(x["approved"], x["approvals"][0]["by"]) for x in listed] == [
        (True, "Bo"),
        (False, "Ann"),
    ]
    assert "Refiled" in cli("show", first).out
    assert cli("verify", "--expect", last["sha256"]).code == 0

    for path in sorted(SPACE.glob("approvals/*")):
        kept = path.read_bytes()
        path.write_text(json.dumps(json.loads(kept) | {"by": "Cy"}))
        assert f"{path.name}: is not the one" in cli("verify").out
        path.unlink()
        assert f"{path.name}: was removed" in cli("verify").out
        path.write_bytes(kept)
    assert run("2023Q3")["change"]["before"]["run_id"] == first
    assert find_run(Workspace.open(SPACE), "latest").manifest.last_approval.sha256 == last["sha256"]


def test_a_dry_run_stores_nothing(cli):
    history = write("a.csv", *HISTORY)
    assert cli("ingest", history, "--dry-run", "--json").json["changes"]["added"] == 80
    assert not SPACE.exists()
    cli("ingest", history)
    before = {path: path.read_bytes() for path in SPACE.rglob("*") if path.is_file()}
    extract = write("b.csv", *HISTORY[1:-1], "H79,2022-01-01,Fraud,10,,South")
    tried = cli("ingest", extract, "--full", "--dry-run", "--json").json
    assert {path: path.read_bytes() for path in SPACE.rglob("*") if path.is_file()} == before
    assert tried["effect"]["retired"]["gross_before"] == 1000
    assert [x["event_id"] for x in tried["effect"]["largest"]] == ["H79", "H0"]
    assert cli("ingest", extract, "--full", "--json").json["effect"] == tried["effect"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_an_export_loads_to_the_same_losses_under_the_firms_own_settings(cli, name):
    write("rates.csv", "USD,0.5", header="currency,rate")
    Path("c.toml").write_text(
        '[losses]\ncurrency = "EUR"\nrates = "rates.csv"\nrepeated_ids = "latest"\n'
        'negative_losses = true\ncolumns = { event_id = "Ref", gross_loss = "Cost" }\n'
    )
    header = "Ref,date,Cost,recovery,currency,description,Amount"
    rows = ["007,2020-01-01,-100,,USD,=1+1,1", "007,2020-02-01,-300.125,,USD,=1+1,@x"]
    cli(
        "ingest",
        write("a.csv", *rows, "B,2020-03-01,-5,,EUR,,", header=header),
        "--config",
        "c.toml",
    )
    cli(
        "ingest",
        write("b.csv", "007,2021-01-01,,20,EUR,,", header=header),
        "--append",
        "--config",
        "c.toml",
    )
    assert cli("export", name, "--json").json["gross_loss"] == 155.0625
    assert cli("export", "a.csv").code == 2
    if name == "out.csv":
        assert ",'=1+1," in Path(name).read_text()

    assert cli("ingest", name, "--workspace", "again", "--config", "c.toml").code == 0
    event = cli("event", "007", "--workspace", "again", "--json").json
    assert (event["gross_loss"], event["recovered"]) == (150.0625, 20)
    assert event["postings"][0]["description"] == "=1+1"
    cli("export", "second.csv", "--workspace", "again")
    assert ",300.125,USD," in Path("second.csv").read_text()
