"""The page and the workbook of real runs."""

import csv
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest

from opcap.report.render.files import write_report_files
from tests.browser import check_page, checked_page, chromium
from tests.quick import PIPELINE_ACCIDENTS, QUICK, quick_run
from tests.report.awkward import FORMULA, LABELS, PERSIAN, RICH, RUSSIAN, SCRIPT
from tests.report.reading import Page, check_agreement, sheet_rows

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def page(runs):
    return Page(runs[-1].folder / "report.html")


@pytest.fixture(scope="module")
def book(runs):
    return openpyxl.load_workbook(runs[-1].folder / "results.xlsx")


@pytest.mark.parametrize("number", [0, 1])
def test_page_workbook_and_summary_agree(runs, number):
    check_agreement(runs[number].folder)


def test_every_section_and_plot_is_there(page):
    sections = re.findall(r'<section id="(\w+)"', page.source)
    assert sections == [
        "summary",
        "matrix",
        "capital",
        "change",
        "adjustments",
        "attention",
        "review",
        "data",
        "outlook",
        "cells",
        "formulas",
        "returns",
        "insurers",
        "market",
        "provenance",
    ]
    plots = set(re.findall(r'role="img" aria-label="([^"]+)"', page.source))
    assert plots >= {
        *("Losses over time", "Count fit", "QQ plot", "Tail plot", "Mean excess", "Hill plot"),
        *("Threshold search", "VaR against threshold", "VaR against confidence", "Residuals"),
        *("Capital against correlation", "Capital against degrees of freedom"),
    }
    assert not re.search(r"\b(nan|inf|None)\b", page.source)


def test_labels_stay_text_on_the_page(page):
    assert all(label in page.text for label in (*LABELS, RICH))
    assert not page.tags & {"script", "r", "img", "iframe"}
    assert f"<bdi>{PERSIAN}</bdi>" in page.source
    assert all(re.fullmatch(r"[a-z]+(-\d+)?", id) for id in re.findall(' id="(.*?)"', page.source))


def test_labels_stay_text_in_the_workbook(runs, book):
    assert {f"{FORMULA} / {SCRIPT}", FORMULA, RICH} <= {
        r["Cell"] for r in sheet_rows(book, "Cells")
    }
    assert sheet_rows(book, "Largest losses")[0]["Description"] == RICH
    with zipfile.ZipFile(runs[-1].folder / "results.xlsx") as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        assert not any(re.search(rb"<f[ >]|TargetMode", archive.read(name)) for name in sheets)


def test_labels_stay_text_in_csv_files_and_out_of_file_names(runs):
    for name in ("quarantine.csv", "set_aside.csv"):
        with (runs[0].folder / name).open(encoding="utf-8-sig", newline="") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert any(cell.startswith(f"'{FORMULA}") for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)
    names = [path.name for path in runs[0].workspace.root.parent.rglob("*")]
    assert not [name for name in names if name == "x" or re.search(r"script|\$|1\+1", name)]


def test_workbook_holds_numbers_and_dates(book, results):
    assert book.sheetnames[:2] == ["Summary", "Contents"]
    assert [row[0] for row in book["Contents"].iter_rows(3, values_only=True)] == book.sheetnames[
        2:
    ]
    for table in (results.formulas.or1, results.formulas.or2, results.formulas.or3):
        stored = [[row[name] for name in table.columns] for row in sheet_rows(book, table.name)]
        for written, row in zip(stored, table.rows, strict=True):
            first, *rest = [x and pytest.approx(x, rel=1e-14) for x in row.values]
            assert written == [row.answer or first, *rest]
    largest = results.snapshot.events.sort("amount").row(-1, named=True)
    stored = sheet_rows(book, "Largest losses")[0]
    assert (stored["Date"].date(), stored["Loss"]) == (largest["date"], largest["amount"])
    assert isinstance(sheet_rows(book, "Deliveries")[0]["Received"], datetime)


def test_matrix_and_allocations_add_up(book, results):
    capital = results.capital.total.capital
    for name in ("business line", "event type", "cell"):
        *parts, total = (row["Capital"] for row in sheet_rows(book, f"Allocation by {name}"))
        assert sum(parts) == pytest.approx(total) == capital
    lines = {row["Business line"]: row for row in sheet_rows(book, "Matrix")}
    cells = {row["Cell"]: row["Allocated"] for row in sheet_rows(book, "Cells")}
    assert lines[PERSIAN][RUSSIAN] == cells[f"{PERSIAN} / {RUSSIAN}"]


def test_same_results_give_the_same_bytes_and_no_path(results, runs, tmp_path):
    written = []
    for folder in (tmp_path / "first", tmp_path / "second"):
        folder.mkdir()
        write_report_files(results, folder)
        written.append([(folder / name).read_bytes() for name in ("report.html", "results.xlsx")])
    assert written[0] == written[1]
    assert str(runs[0].workspace.root.parent) not in Page(runs[-1].folder / "report.html").source


def test_in_a_browser(runs):
    with chromium() as browser, checked_page(browser, runs[-1].folder / "report.html") as page:
        questions = page.locator("#summary .card").all()[:5]
        assert all((box := card.bounding_box())["y"] + box["height"] <= 768 for card in questions)
        assert not page.locator("#cell-3 .plot").first.is_visible()
        page.locator('#cells a[href="#cell-3"]').click()
        page.locator("#cell-3 .plot").first.wait_for(state="visible")

        page.check("#unfold")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
        assert page.locator("#cell-2 .plot").first.is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 703
        page.emulate_media(media="screen")


def test_pipeline_accidents(public_data, tmp_path):
    tables = QUICK | {"losses": PIPELINE_ACCIDENTS}
    tables["severity"] = {"test_replicates": 100}
    run = quick_run(tmp_path, tables, "2016Q4", losses=public_data("pipeline_accidents.csv"))
    check_agreement(run.folder)
    assert "1,828 losses" in Page(run.folder / "report.html").text
    check_page(run.folder / "report.html")
