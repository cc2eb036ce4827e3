import pytest

from opcap.report.document import Table
from opcap.report.formats import NO_UNIT
from opcap.report.sections.change import change_blocks
from opcap.runs.change import Change
from opcap.runs.store.runs import sealed_runs
from tests.postings import small_bank, write_rows
from tests.quick import QUICK, quick_run

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("audit")]


def explained(cli, before, after):
    """The change, once its parts are seen to add up both ways."""
    change = cli("diff", before, after, "--json").json
    capital = [cli("show", run, "--json").json["capital"]["amount"] for run in (before, after)]
    total = pytest.approx(capital[1] - capital[0], abs=1e-8 * capital[0])
    assert sum(change["parts"].values()) == total
    assert sum(cell["change"] for cell in change["cells"]) + change["between_cells"] == total
    return change


def causes(parts):
    return {name for name, part in parts.items() if part} - {"simulation"}


def test_each_cell_moves_for_its_own_reason(cli, copy):
    change = explained(cli, "0001", "0002")
    assert change["event_counts"] == {"retired": 3, "restated": 1, "new": 1}
    assert {cell["cell"]: causes(cell["parts"]) - {"model"} for cell in change["cells"]} == {
        "Fraud": {"new_events"},
        "Errors": {"restated_events"},
        "Outages": {"retired_events"},
    }
    assert change["events"][0]["event_id"] == "HUGE"
    fraud = next(cell for cell in change["cells"] if cell["cell"] == "Fraud")
    assert change["events"][0]["effect"] == pytest.approx(fraud["parts"]["new_events"])
    assert "HUGE" in cli("diff", "0001", "0002").out


def test_the_rounding_of_floats_is_shown_as_no_cause(cli, copy):
    found = cli("diff", "0001", "0002", "--json").json
    change = Change.model_validate({name: x for name, x in found.items() if name != "branches"})
    noisy = change.model_copy(update={"parts": {"new_events": 1e-12 * change.before.capital}})
    steps = next(x for x in change_blocks(noisy, NO_UNIT, {}) if isinstance(x, Table)).items
    assert [move for _, move, _ in steps] == [None, None]


def test_with_one_family_the_part_for_data_is_the_change_of_exact_var(cli, tmp_path):
    tables = QUICK | {"severity": {"families": ["lognormal"]}, "uncertainty": {"replicates": 0}}
    tables |= {"frequency": {"trend": False, "year_effects": False}}
    rows, exact = small_bank({"Fraud": 200}), []
    for extra in ([], [["new", "2023-01-01", "Fraud", 300_000]]):
        file = write_rows(tmp_path / "a.csv", rows + extra)
        run = quick_run(tmp_path / "opcap-workspace", tables, losses=file)
        exact.append(run.summary()["cells"][0]["var_exact"])
    parts = explained(cli, "0001", "0002")["parts"]
    assert causes(parts) == {"new_events"}
    assert parts["new_events"] == pytest.approx(exact[1] - exact[0])


def test_a_setting_alone_is_put_down_to_settings(cli, copy):
    change = explained(cli, "0002", "0003")
    assert causes(change["parts"]) == {"settings"}
    assert change["settings"] == [{"key": "capital.confidence", "before": 0.999, "after": 0.995}]


def test_data_and_many_settings_at_once_still_add_up(cli, copy):
    scenario = {"name": "Flood", "once_in_years": 20, "typical": 1e5, "severe": 1e6}
    tables = QUICK | {
        "losses": {"collection_threshold": 2000},
        "dependence": {"headline": "student_t"},
        "severity": {"families": ["weibull"], "test_replicates": 100},
        "scenarios": [scenario],
    }
    quick_run(copy.root, tables, "2024Q2")
    change = explained(cli, "0001", "latest")
    assert {"settings", "retired_events", "restated_events"} <= causes(change["parts"])


def test_a_run_against_itself_has_no_parts(cli, copy):
    assert not any(explained(cli, "0002", "0002")["parts"].values())


def test_a_run_carries_its_change_and_history_lists_who_started_it(cli, copy):
    first, second, _ = sealed_runs(copy)
    printed = cli("diff", first.id, second.id, "--json").json
    assert printed.pop("branches")["figures"] == []
    assert second.summary()["change"] == printed
    listed = cli("runs", "--json").json["runs"]
    assert [(each["status"], each["trigger"]) for each in listed] == [("completed", "command")] * 3
    assert "second.csv" in cli("show", "0002").out
    assert cli("show", "latest", "--json").json["directory"].startswith(str(copy.root))
    assert "several runs" in cli("show", "000").err
