"""Whatever a run holds, it is drawn; and a fault in drawing never loses the run."""

from dataclasses import fields, replace
from datetime import date
from types import NoneType
from typing import get_args

import openpyxl
import polars as pl
import pytest
from pydantic import BaseModel

from opcap.core.results import ResultWarning
from opcap.report.context import Context
from opcap.report.document import Prose
from opcap.report.render import files
from opcap.report.render import html as page
from opcap.report.render.files import write_report_files
from opcap.report.sections.attention import findings
from opcap.report.sections.branches import market_plots
from opcap.report.sections.model import cells
from opcap.report.sections.screen import run_screen
from opcap.runs.results import open_results
from opcap.settings.operations import ReportSettings
from tests.postings import small_bank, write_rows
from tests.quick import QUICK, quick_run
from tests.report.reading import Page, check_agreement, sheet_rows

pytestmark = pytest.mark.slow

NO_LOSSES = {
    **dict.fromkeys(("snapshot", "capital", "uncertainty", "change", "external", "postings")),
    **dict.fromkeys(("bookings", "returns", "branch_changes", "outlook", "review", "history")),
    **{name: {} for name in ("histories", "samples", "fits", "internal_fits")},
}


def presented(results, **report):
    settings = results.settings.model_copy(update={"report": ReportSettings(**report)})
    return replace(results, settings=settings)


@pytest.mark.parametrize("kept", ["insurers", "market", "formulas", None])
def test_one_branch_alone(results, drawn, kept):
    absent = {name: None for name in ("insurers", "market", "formulas") if name != kept}
    found = drawn(replace(results, **NO_LOSSES, **absent))
    assert "How much capital" not in found.text
    assert [name for name in absent if f'id="{name}"' in found.source] == []
    assert kept is None or f'id="{kept}"' in found.source


def test_every_figure_that_may_be_missing_is_missing(results, drawn):
    def emptied(value):
        if isinstance(value, BaseModel):
            changes = {
                name: None
                if set(get_args(field.annotation)) == {float, NoneType}
                else emptied(held)
                for name, field in type(value).model_fields.items()
                for held in [getattr(value, name)]
            }
            return value.model_copy(update=changes)
        if isinstance(value, dict):
            return {key: emptied(item) for key, item in value.items()}
        return tuple(map(emptied, value)) if isinstance(value, tuple) else value

    names = [field.name for field in fields(results) if field.name != "settings"]
    found = drawn(replace(results, **{name: emptied(getattr(results, name)) for name in names}))
    assert "Infinite" in found.text
    assert "None" not in found.text.replace("None recommended", "")


@pytest.mark.parametrize(
    "mean, xi, measure, answer", [(5, 1.5, "cvar", "Infinite"), (1e-5, 0.2, "var", "0")]
)
def test_given_cells_with_infinite_or_no_capital(tmp_path, mean, xi, measure, answer):
    distribution = {"family": "gpd", "xi": xi, "beta": 1e-3, "loc": 0}
    given = [
        {"name": n, "frequency": {"family": "poisson", "mean": mean}, "severity": distribution}
        for n in "ab"
    ]
    run = quick_run(tmp_path, {"cells": given, "capital": {"years": 20_000, "measure": measure}})
    check_agreement(run.folder)
    assert f"<span>{answer}</span>" in Page(run.folder / "report.html").source


def test_one_loss_in_one_quarter_then_no_change(tmp_path, drawn):
    losses = write_rows(tmp_path / "one.csv", small_bank({"Fraud": 1}))
    tables = QUICK | {"uncertainty": {"replicates": 0}}
    quick_run(tmp_path / "workspace", tables, losses=losses)
    found = drawn(open_results(quick_run(tmp_path / "workspace", tables)))
    for words in ("Read the critical findings", "No interval", "No change", "Too few values"):
        assert words in found.text


def test_a_thousand_cells(results, drawn, tmp_path):
    capital, model = results.capital, Context(results).cells[0]
    names = [f"cell {number}" for number in range(1000)]
    part = Context(results).parts[model.cell]
    parts = tuple(part.model_copy(update={"name": name}) for name in names)
    many = {
        "cells": tuple(model.model_copy(update={"cell": n, "event_type": n}) for n in names),
        "allocation": {
            name: each.model_copy(update={"cells": parts})
            for name, each in capital.allocation.items()
        },
        "dependence": capital.dependence.model_copy(update={"cells": tuple(names)}),
    }
    found = drawn(
        replace(
            results,
            capital=capital.model_copy(update=many),
            fits=dict.fromkeys(names, results.fits[model.cell]),
            histories=dict.fromkeys(names, results.histories[model.cell]),
        )
    )
    assert (tmp_path / "report.html").stat().st_size < 10e6
    assert "The 80 largest of 1,000 cells" in found.text
    assert len(sheet_rows(openpyxl.load_workbook(tmp_path / "results.xlsx", True), "Cells")) == 1000


def test_settings_name_the_unit_and_limit_the_plots(results, drawn):
    found = drawn(presented(results, title="Сводка", currency="ریال", unit=1000, most_cells=0))
    assert found.units["Each cell on its own"].endswith("ریال thousand")
    assert "million" not in found.units["Each cell on its own"]
    assert "<title>Сводка" in found.source
    assert "QQ plot" not in found.text


def test_text_and_dates_that_a_workbook_cannot_hold(results, drawn, tmp_path):
    text = "\x00\u202e" + "x" * 40_000
    events = results.snapshot.events.with_columns(date=date(1850, 1, 2), description=pl.lit(text))
    found = drawn(replace(results, snapshot=replace(results.snapshot, events=events)))
    assert "\u202e" not in found.source
    assert "x" * 1000 not in found.text
    row = sheet_rows(openpyxl.load_workbook(tmp_path / "results.xlsx"), "Largest losses")[0]
    assert (row["Date"], len(row["Description"])) == ("1850-01-02", 32_767)


def test_findings_are_grouped_and_ranked_by_level_then_capital(results):
    large, *_, small = (cell.cell for cell in Context(results).cells)
    warnings = (
        ResultWarning(code="remark", message="a", level="note"),
        ResultWarning(code="minor", message="b", subject=small),
        ResultWarning(code="major", message="c", subject=small),
        ResultWarning(code="major", message="d", subject=large),
        ResultWarning(code="grave_matter", message="e", subject=small, level="critical"),
    )
    found = findings(Context(replace(results, warnings=warnings)))
    assert [(each.heading, [n.message for n in each.warnings]) for each in found] == [
        ("Grave matter", ["e"]),
        ("Major", ["d", "c"]),
        ("Minor", ["b"]),
        ("Remark", ["a"]),
    ]


def test_a_group_that_names_no_cell_is_told_by_its_first_message(results):
    warnings = tuple(ResultWarning(code="alike", message=f"Fault {n}.") for n in (1, 2, 3))
    context = Context(replace(results, warnings=warnings))
    lines = [each.text for each in run_screen(context) if isinstance(each, Prose)]
    assert findings(context)[0].in_brief == lines[-1] == "Fault 1. (2 more like it)"


@pytest.mark.parametrize(
    "module, name, survivor",
    [
        (cells, "loss_plot", "Market risk"),
        (market_plots, "plot", "Provenance"),
        (page, "capital_cards", "Reconciliation"),
        (page, "write_table", "How much capital"),
        (files, "workbook_bytes", "How much capital"),
        (files, "render_page", "summary.json"),
    ],
)
def test_a_fault_is_stated_and_the_rest_is_kept(
    results, tmp_path, monkeypatch, module, name, survivor
):
    monkeypatch.setattr(module, name, lambda *args, **more: 1 / 0)
    faults = write_report_files(results, tmp_path)
    text = Page(tmp_path / "report.html").text
    assert "ZeroDivisionError" in faults[0]
    assert faults[0] in text
    assert survivor in text
    assert (tmp_path / "results.xlsx").exists() == (name != "workbook_bytes")


def test_a_failure_to_write_is_not_hidden(results, tmp_path):
    with pytest.raises(FileNotFoundError):
        write_report_files(results, tmp_path / "absent")
