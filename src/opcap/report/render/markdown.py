"""A run's capital table for Prefect's page."""

import re

from opcap.core.wording import amount, count
from opcap.runs.results import RunResults


def capital_markdown(results: RunResults) -> str:
    lines = [f"# Run {results.manifest.run_id}", ""]
    if capital := results.capital:
        lines += [
            f"Capital as of {results.as_of or 'now'}: **{amount(capital.total.capital)}** "
            f"({capital.headline.replace('_', ' ')} dependence, {100 * capital.confidence:g}%)",
            "",
            "| | Expected loss | VaR | CVaR | Capital |",
            "|:--|--:|--:|--:|--:|",
        ]
        rows = [
            (f"**Total, {name.replace('_', ' ')}**", row) for name, row in capital.totals.items()
        ]
        rows += [(_text(cell.cell), cell) for cell in sorted(capital.cells, key=lambda c: -c.var)]
        for name, row in rows:
            figures = map(amount, (row.expected_loss, row.var, row.cvar, row.capital))
            lines.append(f"| {' | '.join((name, *figures))} |")
    critical = sum(warning.level == "critical" for warning in results.warnings)
    lines += ["", f"{count(len(results.warnings), 'warning')} in the report, {critical} critical."]
    return "\n".join(lines)


def _text(label: str) -> str:
    """As character references, which neither Markdown nor HTML reads as markup."""
    return re.sub(r"[^\w /]|_", lambda found: f"&#{ord(found[0])};", label)
