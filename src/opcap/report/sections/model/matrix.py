"""Where the capital sits: the matrix of business lines and event types, and the allocations."""

from bisect import bisect
from collections.abc import Iterable, Sequence

from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.core.cells import CellKey
from opcap.core.wording import count, listing
from opcap.lda.capital.allocation import UNLABELLED
from opcap.lda.capital.results import Capital, CellCapital, Part
from opcap.report.context import Context, weight
from opcap.report.document import Blocks, Column, Entry, Prose, Table, bar
from opcap.report.formats import DEPENDENCES, WRITERS, Kind, Money
from opcap.settings.capital import DependenceName

_SHADES = (0.005, 0.02, 0.05, 0.1, 0.2)  # shares of capital at which the next shade begins
_MOST_ROWS, _MOST_COLUMNS = 40, 12


def matrix_section(context: Context) -> Blocks:
    capital = context.results.capital
    if not capital or len(capital.cells) < 2:
        return
    yield from _heat_map(context, capital)
    allocation = capital.allocation[capital.headline]
    labelled = [
        (noun, field)
        for noun, field in (("Business line", "business_lines"), ("Event type", "event_types"))
        if any(part.name != UNLABELLED for part in getattr(allocation, field))
    ]
    for noun, field in labelled:
        table = _allocation(context, capital, noun, field)
        table.width = "half" if len(labelled) == 2 else "full"
        yield table
    by_cell = _allocation(context, capital, "Cell", "cells")
    by_cell.most_rows = 0 if labelled else 20
    yield by_cell
    yield raroc_table(capital, context.money)


def raroc_table(capital: Capital, money: Money) -> Table:
    columns = [
        Column("Business line", lambda row: row.business_line or "The firm", Kind.TEXT),
        Column("Income", "income"),
        Column("Expected loss", "expected_loss", missing="infinite"),
        Column("Unexpected loss", "unexpected_loss"),
        Column("± s.e.", "unexpected_loss_standard_error", missing=""),
        Column("RAROC", "raroc", Kind.SHARE),
        Column("± s.e. of RAROC", "raroc_standard_error", Kind.SHARE, missing=""),
        Column("Why none", "reason", Kind.TEXT, on_page=False),
    ]
    note = (
        "Income less expected loss, over the unexpected operational loss, before insurance. Income "
        "is net profit. The errors are those of the simulation."
    )
    return Table("Risk-adjusted return on capital", capital.raroc, columns, "RAROC", money, note)


def _axis(labels: Iterable[str | None], basel: Sequence[str]) -> list[str]:
    """All of Basel's labels where only they are used, since an empty cell is worth seeing."""
    seen = dict.fromkeys(filter(None, labels))
    if seen and set(seen) <= set(basel):
        return list(basel)
    return [*(label for label in basel if label in seen), *sorted(seen.keys() - set(basel))]


def _heat_map(context: Context, capital: Capital) -> Blocks:
    placed = [cell for cell in context.cells if cell.business_line and cell.event_type]
    lines = _axis((cell.business_line for cell in placed), BUSINESS_LINES)
    kinds = _axis((cell.event_type for cell in placed), EVENT_TYPES)
    if not placed:
        yield Prose("The cells lack a business line or an event type, so they form no matrix.")
        return
    if len(lines) > _MOST_ROWS or len(kinds) > _MOST_COLUMNS:
        yield Prose(
            f"A matrix of {len(lines):,} lines by {len(kinds):,} types is too large to show."
        )
        return
    squares: dict[CellKey, list[CellCapital]] = {}
    for cell in placed:
        squares.setdefault(CellKey(cell.business_line, cell.event_type), []).append(cell)
    note = (
        f"{DEPENDENCES[capital.headline]}. Under each amount: its share of capital, and the number "
        "of losses. Shades darken at shares of "
        f"{listing(f'{100 * share:g}%' for share in _SHADES)}. † borrows its severity."
    )
    if outside := [c.cell for c in context.cells if not (c.business_line and c.event_type)]:
        share = WRITERS[Kind.SHARE](sum(map(context.share, outside)))
        note += f" Outside the matrix, with {share} of capital: {listing(outside, most=4)}."
    yield Table(
        "Capital by business line and event type",
        [(n, *(_square(context, squares.get(CellKey(n, k), [])) for k in kinds)) for n in lines],
        [
            Column("Business line", 0, Kind.TEXT),
            *(Column(kind, at) for at, kind in enumerate(kinds, start=1)),
        ],
        "Matrix",
        context.money,
        note,
        style="heat",
    )


def _square(context: Context, cells: list[CellCapital]) -> Entry:
    if not cells:
        return Entry(None, remark="no losses", missing="")
    amounts = [context.parts[cell.cell].capital for cell in cells]
    share = sum(context.share(cell.cell) for cell in cells)
    known = context.results.histories
    histories = [known[cell.cell] for cell in cells if cell.origin == "fitted"]
    basis = cells[0].origin
    events = count(sum(each.events for each in histories), "loss") if histories else basis
    mark = " †" * any(each.borrows for each in histories)
    return Entry(
        None if None in amounts else sum(filter(None, amounts), 0.0),
        link=context.anchors.get(cells[0].cell),
        remark=f"{WRITERS[Kind.SHARE](share)} · {events}{mark}",
        shade=bisect(_SHADES, share),
        missing="infinite",
    )


def _allocation(context: Context, capital: Capital, noun: str, field: str) -> Table:
    def under(dependence: DependenceName) -> Column:
        parts = getattr(capital.allocation[dependence], field)
        amounts = {part.name: part.capital for part in parts}
        total = capital.totals[dependence].capital
        return Column(
            f"Capital: {DEPENDENCES[dependence]}",
            lambda part: total if part is whole else amounts[part.name],
            missing="infinite",
            on_page=False,
        )

    total = capital.total
    whole = Part(
        name="Total",
        expected_loss=total.expected_loss,
        var=total.var,
        var_standard_error=total.var_standard_error,
        capital=total.capital,
        share=1.0 if total.capital else None,
    )
    parts = sorted(getattr(capital.allocation[capital.headline], field), key=lambda p: -weight(p))
    return Table(
        f"Allocation by {noun.lower()}",
        [*parts, whole],
        [
            Column(noun, "name", Kind.TEXT),
            Column("", lambda part: None if part is whole else bar(part.share), Kind.BAR),
            Column("Capital", "capital", missing="infinite"),
            Column("Share", "share", Kind.SHARE),
            Column("Expected loss", "expected_loss", missing="infinite", on_page=False),
            Column("Part of VaR", "var", on_page=False),
            Column("± s.e.", "var_standard_error", missing=""),
            *(under(name) for name in DEPENDENCES if name in capital.allocation),
        ],
        f"Allocation by {noun.lower()}",
        context.money,
        strong=lambda part: part is whole,
        most_rows=25,
    )
