"""report.html: one file, with no script, that asks for nothing from anywhere."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from opcap.core.wording import count
from opcap.report.context import Context
from opcap.report.document import Fault, Section, Table, fault
from opcap.report.formats import as_html, printable
from opcap.report.render.values import WrittenTable, write_table
from opcap.report.sections.attention import Finding, findings
from opcap.report.sections.overview import Card, branch_cards, capital_cards

_ON_FIRST_SCREEN = 4


def render_page(context: Context, sections: Sequence[Section], faults: list[Fault]) -> str:
    """Faults that arise here are added to `faults`, all of which the page names at its top."""
    cards: list[Card] = []
    branches: list[Card] = []
    found: list[Finding] = []
    try:
        cards, branches, found = capital_cards(context), branch_cards(context), findings(context)
    except Exception as error:
        faults.append(fault("The first screen", error))
    faults += [block for card in cards for block in card.blocks if isinstance(block, Fault)]

    def written(table: Table) -> WrittenTable | None:
        try:
            return write_table(table)
        except Exception as error:
            faults.append(fault(f"The table “{table.title}”", error))
            return None

    environment = Environment(
        loader=PackageLoader("opcap.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": as_html, "prose": _prose, "printable": printable}
    environment.filters["abridged"] = context.money.abridged
    environment.globals |= {"written": written, "kind": lambda block: type(block).__name__}
    style = files("opcap.report").joinpath("templates/report.css").read_text(encoding="utf-8")
    anchors = {section.anchor for section in sections}
    serious = [each for each in found if each.level != "note"]
    return environment.get_template("report.html").render(
        settings=context.results.settings.report,
        results=context.results,
        money=context.money,
        style=Markup(style),
        style_hash=base64.b64encode(hashlib.sha256(style.encode()).digest()).decode(),
        cards=cards,
        branches=branches,
        findings=serious[:_ON_FIRST_SCREEN],
        tally=_tally(found),
        is_critical=any(
            each.level == "critical" and each.area.startswith("Loss") for each in found
        ),
        sections=sections,
        anchors=anchors,
        faults=faults,
    )


def _tally(found: Sequence[Finding]) -> str:
    levels = [each.level for each in found]
    numbers = [
        f"{levels.count('critical') or 'none'} critical",
        count(levels.count("warning"), "warning"),
        count(levels.count("note"), "note"),
    ]
    return ", ".join(numbers)


def _prose(text: str) -> Markup:
    """Messages set the names of settings and commands in backticks."""
    parts = text.split("`")
    if len(parts) % 2 == 0:
        return as_html(text)
    return Markup("").join(
        Markup("<code>{}</code>").format(as_html(part)) if at % 2 else as_html(part)
        for at, part in enumerate(parts)
    )
