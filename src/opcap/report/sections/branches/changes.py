"""The change of the formulas, the insurer coefficient and the MCR since the run before."""

import json
from functools import partial

from opcap.report.context import Context
from opcap.report.document import Block, Blocks, Column, Entry, Fold, Prose, Table
from opcap.report.formats import NO_UNIT, Kind, Money
from opcap.runs.branch_change import BranchChanges, Driver, FigureChange, Measure

_KINDS: dict[Measure, Kind] = {
    "amount": Kind.AMOUNT,
    "share": Kind.RATE,
    "number": Kind.NUMBER,
    "text": Kind.TEXT,
}


def branch_changes_section(context: Context) -> Blocks:
    if not ((changes := context.results.branch_changes) and changes.figures):
        return
    yield from (Prose(warning.message, warning.level) for warning in changes.warnings)
    yield _overview(changes)
    for figure in _moved(changes):
        yield Fold(figure.title, list(_explanation(figure, _money(changes))))


def branch_change_tables(changes: BranchChanges) -> list[Block]:
    """For the terminal: every figure, and why those that moved did."""
    money = _money(changes)
    details = [table for figure in _moved(changes) for table in _explanation(figure, money)]
    notes = [Prose(warning.message, warning.level) for warning in changes.warnings]
    return [_overview(changes), *details, *notes]


def _overview(changes: BranchChanges) -> Table:
    def entry(field: str, figure: FigureChange) -> Entry:
        return _entry(getattr(figure, field), figure.measure, signed=field == "change")

    def cause(figure: FigureChange) -> str | None:
        if figure.change is None:
            return f"No figure in the {'earlier' if figure.before is None else 'later'} run"
        return max(figure.parts, key=lambda part: abs(part.change)).title if figure.parts else None

    return Table(
        f"The other figures, from run {changes.before} to run {changes.after}",
        changes.figures,
        [
            Column("Figure", "title", Kind.TEXT),
            Column("Before", partial(entry, "before")),
            Column("Now", partial(entry, "after")),
            Column("Change", partial(entry, "change")),
            Column("Main cause", cause, Kind.TEXT),
        ],
        "Other changes",
        _money(changes),
    )


def _explanation(figure: FigureChange, money: Money) -> Blocks:
    table = partial(Table, money=money, subject=("Figure", figure.title), width="half")
    if figure.parts:
        steps = [
            ("Before", _entry(figure.before, figure.measure)),
            *((part.title, _entry(part.change, figure.measure, True)) for part in figure.parts),
            ("Now", _entry(figure.after, figure.measure)),
        ]
        yield table(
            "By cause",
            steps,
            [Column("Step", 0, Kind.TEXT), Column("Amount", 1)],
            "Other changes by cause",
            note="Each cause is measured with those above it in place.",
            strong=lambda step: step[0] in ("Before", "Now"),
        )

    def value(side: str, driver: Driver) -> Entry:
        ends = (driver.before, driver.after)
        if driver.measure == "number" and all(
            isinstance(x, float) and x.is_integer() for x in ends
        ):
            return Entry(getattr(driver, side), Kind.COUNT)
        return _entry(getattr(driver, side), driver.measure)

    yield table(
        "What it rests on",
        figure.drivers,
        [
            Column("Item", "title", Kind.TEXT),
            Column("Before", partial(value, "before")),
            Column("Now", partial(value, "after")),
        ],
        "Other changes, drivers",
    )
    yield table(
        "The counted losses that changed most",
        figure.losses,
        [
            Column("Event", "event_id", Kind.TEXT, "no id"),
            Column("Description", "description", Kind.TEXT, on_page=False),
            Column("Counted before", "before"),
            Column("Counted now", "after"),
        ],
        "Other changes, losses",
    )
    text = partial(json.dumps, ensure_ascii=False, default=str)
    yield table(
        "Settings that changed",
        figure.settings,
        [
            Column("Setting", "key", Kind.CODE),
            Column("Before", lambda each: text(each.before), Kind.CODE),
            Column("Now", lambda each: text(each.after), Kind.CODE),
        ],
        "Other changes, settings",
        money=NO_UNIT,
    )


def _moved(changes: BranchChanges) -> list[FigureChange]:
    return [figure for figure in changes.figures if figure.parts or figure.change is None]


def _entry(value: float | str | None, measure: Measure, signed: bool = False) -> Entry:
    kind = Kind.TEXT if isinstance(value, str) else _KINDS[measure]
    return Entry(value, Kind.CHANGE if signed and kind is Kind.AMOUNT else kind, missing="n/a")


def _money(changes: BranchChanges) -> Money:
    return Money(changes.currency, changes.unit)
