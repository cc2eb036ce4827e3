"""Awkward layouts, rows, units and containers, drawn together with the plain forms."""

import gzip
import json
import tomllib
from dataclasses import dataclass
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.inputs.source import OpenChoice
from tests.inputs.formats.test_containers import page, zipped
from tests.inputs.forms import DATES, NUMBERS, write_workbook
from tests.inputs.ledgers import DAYS, LINES, SIZES, as_csv, read
from tests.inputs.parsing.test_date_dialects import DIALECTS

NAMES = [
    ["Event ID", "Date", "Business line", "Gross loss"],
    ["Referencia", "Fecha contable", "Línea de negocio", "Importe"],
    ["Identifiant", "Date de survenance", "Ligne métier", "Perte brute"],
]
DAY_FORMS = {
    **{name: DATES[name] for name in ("iso", "day first", "excel", "compact")},
    **DIALECTS,
    "R": lambda day: (day - date(1970, 1, 1)).days,
}


@dataclass(frozen=True)
class Layout:
    names: list
    dates: str
    numbers: str
    container: str
    scale: str | None  # where it is stated
    two_rows: bool
    rejected: bool
    recovery_row: bool
    pending: bool
    shorthand: bool
    totals: bool


LAYOUTS = st.builds(
    Layout,
    names=st.sampled_from(NAMES),
    dates=st.sampled_from(list(DAY_FORMS)),
    numbers=st.sampled_from(["plain", "english", "german", "accounting"]),
    container=st.sampled_from(["csv", "gzip", "zip", "html", "json", "sheets", "run on"]),
    scale=st.sampled_from([None, "title", "header", "column"]),
)


def saved(folder, layout):
    day, number = DAY_FORMS[layout.dates], NUMBERS[layout.numbers]
    flat = layout.container == "json"

    def row(name, at, size, status="Settled", kind="Loss"):
        unit = ["thousand"] * (layout.scale == "column")
        return [name, day(DAYS[at]), LINES[at], size and number(size), "9", status, kind, *unit]

    body = [row(f"L{at}", at, size) for at, size in enumerate(SIZES)]
    if layout.shorthand:
        body[9][3] = "310m" if layout.scale else "310k"
    body[2:2] = [row("X", 2, 999, status="Rejected")] * layout.rejected
    body[5:5] = [row("L3", 3, 700, kind="Recovery")] * layout.recovery_row
    body[8:8] = [row("P", 7, None, status="Pending")] * layout.pending
    loss = layout.names[3] + " (EUR '000)" * (
        layout.scale == "header" or (flat and layout.scale == "title")
    )
    more = ["Status", "Entry type", *["Unit"] * (layout.scale == "column")]
    head = [[*layout.names[:3], loss, "Potential loss", *more]]
    if layout.two_rows and not flat:
        head = [
            [None] * 3 + [loss, "Potential loss", "Workflow"],
            [*layout.names[:3], "Amount", "Amount", *more],
        ]
    if flat:
        return json.dumps([dict(zip(head[0], cells, strict=True)) for cells in body])
    head = [["Synthetic losses, in thousands"], []] * (layout.scale == "title") + head
    if layout.container in ("sheets", "run on"):
        second = head * (layout.container == "sheets") + body[7:]
        return write_workbook(folder / "book.xlsx", {"2019": head + body[:7], "2020": second})
    whole = sum(SIZES) + 999 * layout.rejected + 700 * layout.recovery_row
    grid = head + body + [["Total", None, None, number(whole)]] * layout.totals
    pack = {"gzip": gzip.compress, "zip": lambda raw: zipped(**{"a.csv": raw}), "csv": bytes}
    if layout.container == "html":
        return page([[cell or "" for cell in cells] for cells in grid])
    return pack[layout.container](as_csv(grid).encode())


@settings(max_examples=40)
@given(LAYOUTS)
@pytest.mark.slow
def test_the_first_choice_of_each_warning_gives_the_clean_result(tmp_path_factory, layout):
    folder = tmp_path_factory.mktemp("layout")
    content = saved(folder, layout)
    checked = read(folder, content)
    asked = [x for x in checked.report.warnings if isinstance(x, OpenChoice) and x.level != "note"]
    assert len(asked) == layout.rejected + (layout.dates == "R")
    if asked:
        checked = read(folder, content, **tomllib.loads("\n".join(x.choices[0] for x in asked)))
    losses = checked.accepted().filter(recovery=0)
    assert losses.select("date", "business_line", "gross_loss").rows() == list(
        zip(DAYS, LINES, SIZES, strict=True)
    )
    assert checked.rows["recovery"].sum() == 700 * layout.recovery_row
    assert checked.report.unit == (1000 if layout.scale else 1)
    assert checked.report.rows_read == checked.rows.height + layout.rejected + layout.pending
