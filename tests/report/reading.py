"""The page and the workbook as a reader finds them, and their agreement with summary.json."""

import json
import re
from html.parser import HTMLParser

import openpyxl
import pytest

SCALES = {"million": 1e6, "billion": 1e9, "trillion": 1e12}
DEPENDENCES = {
    "zero": "Independent",
    "gaussian": "Gaussian",
    "student_t": "Student",
    "full": "Full",
}
FIGURES = {"Expected loss": "expected_loss", "VaR": "var", "CVaR": "cvar", "Capital": "capital"}


class Page(HTMLParser):
    """Its text, its tags, and each table by its title, as rows of text under the table's unit."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.tags, self.tables, self.units, self._words = set(), {}, {}, []
        self._start = self._heading = self._title = None
        self.feed(self.source)
        self.text = "".join(self._words)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "table":
            self._title = dict(attrs)["aria-label"]
            self.tables[self._title], self.units[self._title] = [], self._heading
        elif tag == "tr":
            self.tables[self._title].append([])
        elif tag in ("td", "th", "h4"):
            self._start = len(self._words)

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.tables[self._title][-1].append("".join(self._words[self._start :]))
        elif tag == "h4":
            self._heading = "".join(self._words[self._start :])

    def handle_data(self, data):
        self._words.append(data)

    def rows(self, title):
        head, *rows = self.tables[title]
        return [dict(zip(head, row, strict=True)) for row in rows]

    def scale(self, title):
        return SCALES.get(self.units[title].split()[-1], 1)


def sheet_rows(book, name):
    head, *rows = book[name].iter_rows(min_row=4, values_only=True)
    return [dict(zip(head, row, strict=True)) for row in rows]


def rounds_to(written, value, scale=1):
    """Whether the text is the value, to the digits that it shows."""
    if value is None:
        return written in ("infinite", "n/a")
    figure = written.replace(",", "").replace("−", "-").rstrip("%")
    if figure.startswith("<"):
        return 0 < value / scale < float(figure[1:])
    if "e" in figure:
        return float(figure) == pytest.approx(value / scale, rel=5e-3)
    return abs(float(figure) - value / scale) <= 0.5001 * 10.0 ** -len(figure.partition(".")[2])


def check_agreement(folder):
    """A sealed run's page, workbook and summary give the same figures."""
    summary = json.loads((folder / "summary.json").read_bytes())
    page, book = Page(folder / "report.html"), openpyxl.load_workbook(folder / "results.xlsx")
    assert 'class="fault"' not in page.source

    def both(title, sheet, key, name, figures, columns=FIGURES, scale=None):
        def find(rows):
            exact = [row for row in rows if row[key] == name]
            return (exact or [row for row in rows if row[key].startswith(name)])[0]

        shown, stored = find(page.rows(title)), find(sheet_rows(book, sheet))
        for column, field in columns.items():
            value = figures[field]
            assert rounds_to(shown[column], value, scale or page.scale(title)), (name, column)
            if value is None:
                assert stored[column] in (None, "infinite")
            else:
                assert stored[column] == pytest.approx(value, rel=1e-14)

    for cell in summary["cells"]:
        both("Each cell on its own", "Cells", "Cell", cell["cell"], cell)
    if len(summary["cells"]) > 1:
        for name, total in summary["totals"].items():
            both("Totals under each dependence", "Totals", "Dependence", DEPENDENCES[name], total)
    if (capital := (summary["capital"] or {}).get("amount")) is not None:
        figure, scale = re.search(r"How much capital\s+\D*([\d,.]+) ?([a-z]*)", page.text).groups()
        assert rounds_to(figure, capital, SCALES.get(scale, 1))
        stored = {row["Item"]: row["Value"] for row in sheet_rows(book, "Summary")}
        assert stored["Capital"] == pytest.approx(capital, rel=1e-14)
    if data := summary["data"]:
        columns = {"Rows": "rows_read", "Amount": "amount_read"}
        both("Reconciliation", "Reconciliation", "Item", "Read", data, columns)
    if formulas := summary["formulas"]:
        columns = {"Capital": "standardised_basel3"}
        both(
            "The formulas beside the model", "Formulas", "Approach", "Basel III", formulas, columns
        )
    for company in summary["insurers"]["companies"][:40] if summary["insurers"] else ():
        columns = {"Own coefficient": "coefficient"}
        both(
            "Companies", "Insurer companies", "Company", company["company"], company, columns, 0.01
        )
    for model in summary["market"]["models"] if summary["market"] else ():
        if model["mcr"] is not None:
            title, columns = "Minimum capital requirement", {"MCR": "mcr"}
            both(title, "Market capital", "Model", model["name"], model, columns, 0.01)
    if change := summary["change"]:
        stored = sheet_rows(book, "Change by cause")
        assert sum(row["Change"] or 0 for row in stored) == pytest.approx(change["change"])
    warnings = {
        each["message"] for each in summary["warnings"] if each["code"] != "branch_without_data"
    }
    assert warnings == {row["Message"] for row in sheet_rows(book, "Warnings")}
