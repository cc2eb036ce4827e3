"""Tables in Markdown, and a run's capital for Prefect's page."""

import re
from dataclasses import replace

from opcap.core.wording import amount, count
from opcap.report.document import Table
from opcap.report.formats import DEPENDENCES, TEXTS, level
from opcap.report.sections.model.capital import totals_table
from opcap.report.sections.model.cells import cells_table
from opcap.runs.results import RunResults


def render(table: Table) -> str:
    """Every row, and the terminal's columns."""
    view = replace(table, most_rows=len(table.rows)).view("terminal")
    lines = [
        [_text(column.title) for column in view.columns],
        [":--" if column.kind in TEXTS else "--:" for column in view.columns],
    ]
    for row, _ in view.rows:
        lines.append([_text(c.text(entry)) for c, entry in zip(view.columns, row, strict=True)])
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"## {_text(table.title)}\n\n{grid}\n\n{_text(view.note)}".rstrip()


def capital_markdown(results: RunResults) -> str:
    parts = [f"# Run {results.manifest.run_id}"]
    if capital := results.capital:
        parts += [
            f"Capital as of {results.as_of or 'now'}: **{amount(capital.total.capital)}** "
            f"({DEPENDENCES[capital.headline]}, {level(capital.confidence)})",
            *map(render, (totals_table(capital), cells_table(capital))),
        ]
    critical = sum(warning.level == "critical" for warning in results.warnings)
    parts.append(f"{count(len(results.warnings), 'warning')} in the report, {critical} critical.")
    return "\n\n".join(parts)


def _text(label: str) -> str:
    """As character references, which neither Markdown nor HTML reads as markup."""
    return re.sub(r"[^\w /,.%-]|_|\.(?=[^\W\d])", lambda found: f"&#{ord(found[0])};", label)
