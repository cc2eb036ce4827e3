"""Which cells the events make, and which of the matrix stay empty."""

from collections.abc import Sequence
from itertools import islice, product

import polars as pl

from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.core.cells import LABELS, CellKey
from opcap.core.errors import DataRejected
from opcap.core.results import ResultWarning
from opcap.core.wording import count, listing
from opcap.settings.losses import LossSettings

MOST_CELLS = 5000


def check_cell_count(events: pl.DataFrame, settings: LossSettings) -> None:
    """The reader limits each file's cells. Many deliveries can exceed that together."""
    limit = MOST_CELLS if settings.edition == 1 else settings.limits.model_cells
    if (cells := events["cell"].n_unique()) > limit:
        busiest = max(LABELS, key=lambda kind: events[kind].n_unique())
        raise DataRejected(
            f"The labels make {cells:,} cells, and the limit is {limit:,}. A column of free text "
            f"may have been taken for {busiest}: check `columns` under [losses], or raise "
            "`limits.model_cells` there."
        )


def cell_labels(events: pl.DataFrame) -> dict[str, CellKey]:
    """Each cell's business line and event type, in Basel's order and then the alphabet's."""
    rows = events.unique("cell", keep="first").select("cell", *LABELS).rows()
    rows.sort(key=lambda row: (_place(row[1], BUSINESS_LINES), _place(row[2], EVENT_TYPES)))
    return {cell: CellKey(line, kind) for cell, line, kind in rows}


def _place(label: str | None, basel: tuple[str, ...]) -> tuple[int, str]:
    return basel.index(label) if label in basel else len(basel), label or ""


def empty_cells(modelled: pl.DataFrame, aside: pl.DataFrame) -> tuple[str, ...]:
    """Basel's cells, where its labels are used, and any others whose rows were all set aside."""
    axes: list[Sequence[str | None]] = []
    for column, basel in zip(LABELS, (BUSINESS_LINES, EVENT_TYPES), strict=True):
        seen = sorted(modelled[column].drop_nulls().unique())
        axes.append(basel if seen and set(seen) <= set(basel) else seen or [None])
    matrix = (CellKey(*labels).name for labels in islice(product(*axes), MOST_CELLS))
    possible = dict.fromkeys([*matrix, *aside["cell"].unique().sort()])
    present = set(modelled["cell"].unique())
    return tuple(cell for cell in possible if cell not in present)


def empty_cells_note(cells: tuple[str, ...]) -> list[ResultWarning]:
    if not cells:
        return []
    message = (
        f"No loss is modelled in {count(len(cells), 'cell')}: {listing(cells, most=4)}. No loss so "
        "far does not mean no risk, and a scenario can stand in for the data."
    )
    return [ResultWarning(code="empty_cells", message=message, level="note")]
