"""The formulas, the returns and their changes, through the ledger and the commands."""

import csv
import math
from datetime import date, timedelta
from types import SimpleNamespace

import openpyxl
import pytest

from opcap.engine.steps import Steps
from opcap.flows import intake
from opcap.flows.losses import take_snapshot
from opcap.flows.regulatory import regulatory_figures
from opcap.regulatory.formulas.items import BUSINESS_INDICATOR
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import parse_settings
from tests.quick import quick_run
from tests.runs.store.test_formats import unpack

pytestmark = pytest.mark.slow

BIC = 870e6  # of an indicator of 6bn
LIGHT = {
    "severity": {"families": ["lognormal"], "test_replicates": 100},
    "uncertainty": {"replicates": 20},
    "capital": {"years": 50_000},
}


def capital(mean_loss, component=BIC):
    return component * math.log(math.e - 1 + (15 * mean_loss / component) ** 0.8)


def write(path, rows, header="event_id,accounting_date,gross_loss"):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def financials(path, fees=(6e9,) * 5):
    """Five years to 2025 of a bank that has only fees."""
    rows = [["Currency", "EUR"], ["Amounts in", "units"]]
    rows += [[x.name, *(fees if x.name == "fee_income" else [0] * 5)] for x in BUSINESS_INDICATOR]
    return write(
        path, [row + [""] * (6 - len(row)) for row in rows], "Item,2021,2022,2023,2024,2025"
    )


def steady(first=2013, last=2024):
    """Twelve losses a year, which come to 78m."""
    return [
        [f"{year}-{month}", date(year, month, 10), month * 1e6]
        for year in range(first, last + 1)
        for month in range(1, 13)
    ]


class Firm:
    """A ledger, and the regulatory branch of a run on it."""

    def __init__(self, folder):
        self.folder, self.workspace = folder, Workspace.open(folder / "workspace", create=True)
        self.deliver("financials", financials(folder / "financials.csv"))

    def deliver(self, kind, path, mode="full", **tables):
        settings = parse_settings(tables)
        with Steps(self.workspace.root) as steps:
            arrival = intake.Arrival({kind: path}, mode)
            checked = intake.validate(steps, arrival, settings)
            intake.store(self.workspace, arrival, checked, settings)

    def figures(self, as_of=None, entity=None, **tables):
        settings = parse_settings(tables)
        with open_ledger(self.workspace) as ledger:
            state, run = ledger.state(entity=entity), SimpleNamespace(entity=entity, approved={})
        with Steps(self.workspace.root) as steps:
            inputs = intake.known_inputs(steps, self.workspace, state, run, settings)
            snapshot = take_snapshot(steps, inputs.postings, [], settings, as_of)
            found = regulatory_figures(steps, inputs, snapshot, as_of, settings)
            return "formulas" in found and found["formulas"].load(), found["returns"].load().forms


@pytest.fixture
def firm(tmp_path):
    return Firm(tmp_path)


def codes(result):
    return {warning.code for warning in result.warnings}


def test_no_choice_of_the_loss_model_moves_a_regulatory_figure(firm):
    rows = [[*row, row[1] - timedelta(400)] for row in [*steady(), ["old", date(2016, 6, 1), 9e8]]]
    header = "event_id,accounting_date,gross_loss,occurrence_date"
    firm.deliver("losses", write(firm.folder / "losses.csv", rows, header))
    index = write(
        firm.folder / "cpi.csv", [[y, 1.05 ** (y - 2010)] for y in range(2010, 2025)], "year,index"
    )
    fixed = {"returns": {"collection_threshold": 10_000}}
    formulas, returns = firm.figures(**fixed)
    assert formulas.standardised_basel3 == pytest.approx(capital(78e6 + 90e6))
    assert returns.figures()["0920", "0080"] == 78e6
    assert "accounting_dates_missing" not in codes(formulas)
    for choices in (
        {"losses": {"window_start": "2019-01-01", "window_end": "2023-12-31"}},
        {"losses": {"collection_threshold": 5e6, "inflation": str(index)}},
        {"losses": {"date_basis": "occurrence"}, "frequency": {"period": "quarter"}},
        {"exclusions": [{"event": id, "reason": "Sold."} for id in ("old", "2024-12")]},
    ):
        chosen, forms = firm.figures(**fixed, **choices)
        assert (chosen.standardised_basel3_detail, chosen.or1) == (
            formulas.standardised_basel3_detail,
            formulas.or1,
        )
        assert (forms.c17_01, forms.c17_02) == (returns.c17_01, returns.c17_02)
    own_start, _ = firm.figures(formulas={"first_loss_year": 2019})
    assert own_start.standardised_basel3 == pytest.approx(capital(78e6))


@pytest.mark.parametrize("in_one_file", [True, False])
def test_an_update_moves_only_its_difference(firm, in_one_file):
    latest = {"losses": {"repeated_ids": "latest"}}
    rows, update = [*steady(), ["old", date(2013, 6, 1), 9e8]], [["old", date(2024, 6, 1), 9.1e8]]
    firm.deliver("losses", write(firm.folder / "a.csv", rows + update * in_one_file), **latest)
    if not in_one_file:
        firm.deliver("losses", write(firm.folder / "b.csv", update), "increment", **latest)
    formulas, returns = firm.figures(**latest)
    assert formulas.standardised_basel3 == pytest.approx(capital(78e6 + 1e6))
    assert [returns.figures()[row, "0080"] for row in ("0920", "0940")] == [78e6, 1e7]


def test_occurrence_dates_stand_in_with_a_warning(firm):
    firm.deliver("losses", write(firm.folder / "a.csv", steady(), "id,occurrence_date,gross_loss"))
    formulas, returns = firm.figures()
    assert formulas.standardised_basel3 == pytest.approx(capital(78e6))
    assert "accounting_dates_missing" in codes(formulas)
    assert {"accounting dates", "direct recoveries"} < {each.input for each in returns.missing}


def test_a_loss_file_in_thousands_gives_the_same_capital_in_thousands(firm):
    rows = [[id, day, x / 1000] for id, day, x in steady()]
    firm.deliver("losses", write(firm.folder / "a.csv", rows, "id,Date,Gross loss (EUR '000)"))
    formulas, returns = firm.figures()
    assert (formulas.unit, returns.unit, returns.figures()["0914", "0080"]) == (1000, 1000, 12)
    assert formulas.standardised_basel3 == pytest.approx(capital(78e6) / 1000)
    assert "accounting_dates_missing" not in codes(formulas)


def test_the_groups_financials_do_not_serve_a_subsidiary(firm):
    rows = [[*row, "Sub" if row[2] > 10e6 else "Parent"] for row in steady()]
    firm.deliver("losses", write(firm.folder / "a.csv", rows, "id,date,gross_loss,entity"))
    formulas, returns = firm.figures(entity="Sub")
    assert (formulas, returns.figures()["0920", "0080"]) == (False, 23e6)


def parts(figure):
    assert sum(part["change"] for part in figure["parts"]) == pytest.approx(figure["change"])
    return {part["cause"]: part["change"] for part in figure["parts"]}


def test_a_year_of_a_bank(cli, tmp_path):
    root = tmp_path / "opcap-workspace"
    rows = [*steady(), ["old", date(2015, 6, 1), 9e8]]
    books = financials(tmp_path / "financials.csv", (6e9, 6e9, 6e9, 6e9, 9e9))
    first = quick_run(
        root, LIGHT, "2024Q4", losses=write(tmp_path / "a.csv", rows), financials=books
    )
    assert cli("approve", first.id, "--by", "A. Tester").code == 0

    rows[100][2] += 2e7  # a loss of 2021 is restated
    rows += [*steady(2025, 2025), ["=late", date(2024, 12, 30), 3e7]]
    tables = LIGHT | {"formulas": {"excluded_events": ["2021-5"]}}
    second = quick_run(root, tables, "2025Q4", losses=write(tmp_path / "b.csv", rows))

    changes = cli("diff", first.id, second.id, "--json").json["branches"]
    assert changes == second.summary()["branch_changes"]
    (basel,) = changes["figures"]
    walk = [capital(168e6), *(capital(mean, 1020e6) for mean in (168e6, 173e6, 83e6, 80.5e6))]
    causes = ("services_component", "restated_losses", "loss_years", "settings")
    assert parts(basel) == pytest.approx(
        {cause: walk[n + 1] - walk[n] for n, cause in enumerate(causes)}
    )
    assert [loss["event_id"] for loss in basel["losses"][:2]] == ["old", "=late"]
    assert [each["key"] for each in basel["settings"]] == ["formulas.excluded_events"]
    assert "Losses: years that came in or dropped out" in cli("diff", first.id).out

    new = cli("returns", "--row", "920", "--json").json
    assert (new["value"], new["events"][0]["event_id"]) == (78e6 + 3e7, "=late")
    assert "2021-5" in cli("returns", "--row", "0940", "--column", "0080").out
    assert "C 17.02" in cli("returns").out
    for words in (["--row", "0999"], ["--row", "0920", "--column", "0090"], ["--column", "0020"]):
        assert cli("returns", *words).code == 2

    book = openpyxl.load_workbook(second.folder / "results.xlsx")
    head, *form = book["C 17.01"].iter_rows(min_row=4, values_only=True)
    written = {(row[0], name[:4]): x for row in form for name, x in zip(head, row, strict=True)}
    for each in second.summary()["returns"]["c17_01"]:
        if each["value"] is not None:
            assert written[each["row"], each["column"]] == each["value"]
    assert (len(form), written["0470", "0020"]) == (92, "n/a")
    assert (book["C 17.02"]["A5"].value, book["C 17.02"]["A5"].data_type) == ("=late", "s")
    assert "could not be drawn" not in (second.folder / "report.html").read_text(encoding="utf-8")
    assert cli("replay", second.id).code == 0


def test_runs_without_a_loss_model_are_compared_too(cli, tmp_path):
    root = tmp_path / "opcap-workspace"
    books = financials(tmp_path / "financials.csv", (6e9, 6e9, 6e9, 6e9, 9e9))
    quick_run(root, {}, "2024Q4", financials=books)
    later = quick_run(root, {"formulas": {"loss_unit": 1000}}, "2025Q4")
    found = cli("diff", "0001", "--json").json["branches"]
    assert found == later.summary()["branch_changes"]
    assert found["figures"][0]["before"] == 870e3
    assert parts(found["figures"][0]) == pytest.approx({"services_component": 150e3})


def test_the_first_editions_window_is_kept_for_it_and_shown_as_a_correction(tmp_path):
    root, tables = tmp_path / "workspace", LIGHT | {"losses": {"window_start": "2019-01-01"}}
    losses = write(tmp_path / "a.csv", [*steady(), ["old", date(2016, 6, 1), 9e8]])
    books = financials(tmp_path / "financials.csv")
    first = quick_run(root, tables | {"edition": 1}, losses=losses, financials=books).summary()
    assert first["formulas"]["standardised_basel3"] == pytest.approx(capital(78e6))
    (basel,) = quick_run(root, tables).summary()["branch_changes"]["figures"]
    assert parts(basel) == pytest.approx({"method": capital(168e6) - capital(78e6)})


def test_every_branch_of_the_first_releases_runs_is_explained(cli, tmp_path):
    unpack("format-1-defaults", tmp_path)
    found = {
        x["figure"]: x for x in cli("diff", "0001", "0002", "--json").json["branches"]["figures"]
    }
    assert found["standardised_basel3"]["before"] is None
    assert (found["coefficient"]["change"], found["coefficient"]["parts"]) == (0, [])
    assert parts(found["solvency2"]) == pytest.approx({"volumes": 69_312_256 - 65_805_340}, abs=1)
    assert sum(parts(found["mcr"]).values()) == pytest.approx(0.2936 - 0.2438, abs=1e-4)
