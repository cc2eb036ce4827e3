"""The change of capital since the run before, in parts that add up."""

import json
from collections.abc import Mapping, Sequence
from functools import partial

from opcap.core.wording import count, listing
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Fold, Prose, Span, Table, bar
from opcap.report.formats import Kind, Money
from opcap.runs.change import PARTS, CellChange, Change

Step = tuple[str, float | None, float | None]
_NOISE = 1e-9  # of the capital. A smaller part is the rounding of floats, and no cause.


def change_section(context: Context) -> Blocks:
    if change := context.results.change:
        yield from change_blocks(change, context.money, context.anchors)


def change_blocks(change: Change, money: Money, anchors: Mapping[str, str]) -> Blocks:
    before, after = change.before, change.after
    events = listing(f"{number:,} {kind}" for kind, number in change.event_counts.items() if number)
    yield Prose(
        f"Capital went from {money.words(before.capital)} in run {before.run_id} "
        f"({before.as_of or 'no quarter'}) to {money.words(after.capital)} in run {after.run_id} "
        f"({after.as_of or 'no quarter'}). "
        + (f"Events: {events}." if events else "No event changed."),
        "lead",
    )
    yield from (Prose(warning.message, warning.level) for warning in change.warnings)
    steps: list[Step] = [(f"Capital in {before.as_of or 'the earlier run'}", None, before.capital)]
    total = before.capital
    for name, part in change.parts.items():
        if abs(part) > _NOISE * abs(before.capital):
            total += part
            steps.append((PARTS.get(name, name), part, total))
    steps.append(("Capital now", None, after.capital))
    note = "Each cause is measured with those above it in place."
    yield waterfall("By cause", steps, "Change by cause", money, note)
    yield _by_cell(change, money, anchors)
    if change.events:
        yield Table(
            "The events that mattered most",
            change.events,
            [
                Column("Event", "name", Kind.TEXT),
                Column("Date", "date", Kind.DATE),
                Column("Cell", "cell", Kind.TEXT),
                Column("Description", "description", Kind.TEXT, on_page=False),
                Column("Kind", "kind", Kind.TEXT),
                Column("Loss before", "before", missing=""),
                Column("Loss now", "after", missing=""),
                Column("Effect on capital", "effect", Kind.CHANGE),
            ],
            "Change by event",
            money,
            "Each effect is that of undoing this event alone, in the cells on their own. The "
            "effects do not add up.",
            most_rows=10,
        )
    if change.settings:
        written = partial(json.dumps, ensure_ascii=False, default=str)
        columns = [
            Column("Setting", "key", Kind.CODE),
            Column("Before", lambda each: written(each.before), Kind.CODE),
            Column("Now", lambda each: written(each.after), Kind.CODE),
        ]
        table = Table("Settings that changed", change.settings, columns, "Change of settings")
        yield Fold(table.title, [table], count(len(change.settings), "setting"))


def waterfall(title: str, steps: Sequence[Step], sheet: str, money: Money, note: str) -> Table:
    """Each step is a name, a change and the total after it. One without a change is a level."""

    def span(step: Step) -> Span | None:
        _, move, total = step
        if total is None or move is None:
            return bar(total, muted=True)
        return Span(total - move, total)

    columns = [
        Column("Step", 0, Kind.TEXT),
        Column("Change", 1, Kind.CHANGE, missing=""),
        Column("Capital", 2, missing="infinite"),
        Column("", span, Kind.BAR),
    ]
    return Table(title, steps, columns, sheet, money, note, strong=lambda step: step[1] is None)


def _by_cell(change: Change, money: Money, anchors: Mapping[str, str]) -> Table:
    def cause(cell: CellChange) -> str | None:
        moved = any(abs(part) > _NOISE * abs(change.after.capital) for part in cell.parts.values())
        return PARTS.get(cell.main_cause) if moved else None

    def model(cell: CellChange) -> Entry:
        changed = cell.model_before != cell.model_after
        return Entry(cause(cell), remark=cell.model_words.replace("->", "→") if changed else None)

    note = "Each cell on its own, the largest change first."
    if abs(change.between_cells) > _NOISE * abs(change.after.capital):
        between = money.words(change.between_cells)
        note += f" Dependence between the cells accounts for a further {between}."
    return Table(
        "By cell",
        change.cells,
        [
            Column("Cell", lambda cell: Entry(cell.cell, link=anchors.get(cell.cell)), Kind.TEXT),
            Column("Main cause", model, Kind.TEXT),
            Column("Before", "before"),
            Column("Now", "after"),
            Column("Change", "change", Kind.CHANGE),
            Column("", lambda cell: bar(cell.change), Kind.BAR),
            *(Column(title, f"parts.{name}", on_page=False) for name, title in PARTS.items()),
            Column("Model before", "model_before", Kind.TEXT, on_page=False),
            Column("Model now", "model_after", Kind.TEXT, on_page=False),
        ],
        "Change by cell",
        money,
        note,
        most_rows=10,
    )
