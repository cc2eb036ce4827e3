"""Warnings, grouped by what they say and ranked by how much capital they touch."""

from dataclasses import dataclass
from typing import get_args

from opcap.core.results import Level, ResultWarning
from opcap.core.wording import count
from opcap.report.context import Context
from opcap.report.document import Block, Blocks, Column, Fold, Prose, Table
from opcap.report.formats import WRITERS, Kind
from opcap.report.sections.headings import heading

_AREAS = ("Loss model", "Loss data", "Formulas", "Returns", "Insurers", "Market")
_AREA_OF_FILE = {
    "losses": "Loss data",
    "financials": "Formulas",
    "insurers": "Insurers",
    "prices": "Market",
}
_SHOWN_IN_GROUP, _MOST_IN_GROUP = 3, 100
# These follow from a heavy tail, which has a warning of its own, and leave VaR as it is.
_BESIDE_CAPITAL = ("raroc_undefined", "no_expected_loss", "mean_beyond_var")


@dataclass(frozen=True)
class Finding:
    """The warnings of one kind."""

    level: Level
    area: str
    heading: str
    warnings: list[ResultWarning]  # those on the largest cells first
    cells: list[str]
    share: float | None  # of the capital, in those cells

    @property
    def reach(self) -> str:
        if self.share is not None:
            return f"{count(len(self.cells), 'cell')}, {WRITERS[Kind.SHARE](self.share)} of capital"
        return self.area + f", {len(self.warnings):,} cases" * (len(self.warnings) > 1)

    @property
    def in_brief(self) -> str:
        if len(self.cells) > 1:
            return f"{self.reach}. The largest is {self.cells[0]}."
        if self.cells and self.share is not None:
            return f"{self.cells[0]}, with {WRITERS[Kind.SHARE](self.share)} of capital."
        return self.warnings[0].message + self.more

    @property
    def more(self) -> str:
        """What follows the first message, where it stands for them all."""
        others = len(self.warnings) - 1
        return f" ({others:,} more like it)" if others else ""


def findings(context: Context) -> list[Finding]:
    """By level; then by the capital touched, where one on the whole loss model touches it all."""
    areas = _areas(context)
    groups: dict[tuple[Level, str, str, bool], list[ResultWarning]] = {}
    for warning in context.results.warnings:
        area, on_cells = areas.get(warning, _AREAS[0]), bool(context.cells_of[warning])
        groups.setdefault((warning.level, area, warning.code, on_cells), []).append(warning)

    found = []
    for (level, area, code, _), warnings in groups.items():
        warnings.sort(key=lambda warning: -sum(map(context.share, context.cells_of[warning])))
        named = dict.fromkeys(cell for warning in warnings for cell in context.cells_of[warning])
        cells = sorted(named, key=lambda cell: -context.share(cell))
        share = sum(map(context.share, cells)) if cells else None
        found.append(Finding(level, area, heading(code), warnings, cells, share))

    def rank(finding: Finding) -> tuple[int, float, int]:
        place = _AREAS.index(finding.area)
        touched = float(place < 2) if finding.share is None else finding.share
        touched *= finding.warnings[0].code not in _BESIDE_CAPITAL
        return get_args(Level).index(finding.level), -round(touched, 9), place

    return sorted(found, key=rank)


def _areas(context: Context) -> dict[ResultWarning, str]:
    results = context.results
    sources = [
        *((_AREA_OF_FILE[kind], report) for kind, report in results.inputs),
        ("Loss data", results.snapshot.account if results.snapshot else None),
        ("Formulas", results.formulas),
        ("Formulas", results.bookings.basis if results.bookings else None),
        ("Returns", results.returns.forms if results.returns else None),
        ("Insurers", results.insurers),
        ("Market", results.market),
    ]
    return {warning: area for area, source in sources if source for warning in source.warnings}


def attention_section(context: Context) -> Blocks:
    found = findings(context)
    if not found:
        yield Prose("The run raised no warning.")
        return
    yield Prose(
        "Critical: the figure should not be reported as it stands. Warning: someone should look. "
        "Note: a choice or a default, for the record. Within a level, those that touch the most "
        "capital come first."
    )
    folds = [_fold(finding, number) for number, finding in enumerate(found, start=1)]
    yield from (fold for fold in folds if fold.badge != "note")
    if notes := [fold for fold in folds if fold.badge == "note"]:
        title = f"Choices and defaults: {count(len(notes), 'note')}"
        yield Fold(title, notes, badge="note", is_open=len(notes) == len(folds))
    yield Table(
        "Warnings",
        [
            (each.level, each.area, each.heading, warning.subject, warning.code, warning.message)
            for each in found
            for warning in each.warnings
        ],
        [
            Column(title, at, Kind.TEXT)
            for at, title in enumerate(("Level", "Area", "Finding", "Subject", "Code", "Message"))
        ],
        "Warnings",
        most_rows=0,
    )


def _fold(finding: Finding, number: int) -> Fold:
    lines: list[Block] = [Prose(warning.message) for warning in finding.warnings[:_MOST_IN_GROUP]]
    if rest := len(finding.warnings) - len(lines):
        lines.append(Prose(f"The workbook lists {rest:,} more."))
    if len(lines) > _SHOWN_IN_GROUP + 1:
        more = f"{len(finding.warnings) - _SHOWN_IN_GROUP:,} more"
        lines[_SHOWN_IN_GROUP:] = [Fold(more, lines[_SHOWN_IN_GROUP:])]
    return Fold(finding.heading, lines, finding.reach, f"finding-{number}", finding.level, True)
