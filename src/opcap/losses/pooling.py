"""Which losses each cell's severity is fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product

import polars as pl

from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.core.cells import LABELS, CellKey
from opcap.core.errors import DataRejected
from opcap.core.labels import label_key
from opcap.core.results import ResultWarning
from opcap.core.wording import count, listing
from opcap.lda.severity.samples import LossSample
from opcap.settings.severity import SeveritySettings

MOST_CELLS = 5000


@dataclass(frozen=True)
class Pooling:
    events: dict[str, int]  # by cell, in Basel's order and then the alphabet's
    sample_of: dict[str, str]
    samples: dict[str, LossSample]
    warnings: list[ResultWarning]


def cell_labels(events: pl.DataFrame) -> dict[str, CellKey]:
    """Each cell's business line and event type, in Basel's order and then the alphabet's."""
    rows = events.unique("cell", keep="first").select("cell", *LABELS).rows()
    if len(rows) > MOST_CELLS:
        raise DataRejected(
            f"The labels make {len(rows):,} cells, and the limit is {MOST_CELLS:,}. A column of "
            "free text may have been taken for a label: check `columns` under [losses]."
        )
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


def pool(events: pl.DataFrame, threshold: float, settings: SeveritySettings) -> Pooling:
    """A thin cell borrows from its event type, or else from all losses, unless it is overridden."""
    labels = cell_labels(events)
    events = events.select("cell", "event_type", "amount").sort("amount")
    own = events.partition_by("cell", as_dict=True)
    by_type = events.partition_by("event_type", as_dict=True)
    overridden = {
        label_key(name)
        for name, choice in settings.cells.items()
        if choice.family or choice.tail_threshold is not None
    }
    least = settings.minimum_losses
    result = Pooling({cell: own[cell,].height for cell in labels}, {}, {}, [])

    for cell, key in labels.items():
        name, losses, kind = cell, own[cell,], key.event_type
        if losses.height < least:
            if label_key(cell) not in overridden and losses.height < events.height:
                if kind is not None and by_type[kind,].height >= least:
                    name, key, losses = f"pool: {kind}", CellKey(None, kind), by_type[kind,]
                else:
                    name, key, losses = "pool: all losses", CellKey(), events
                while name in labels:
                    name += "*"
            source = None if name == cell else key
            result.warnings.append(_thin(cell, result.events[cell], source, losses.height, least))
        result.sample_of[cell] = name
        if name not in result.samples:
            amounts = tuple(losses["amount"])
            result.samples[name] = LossSample(
                name=name, threshold=threshold, amounts=amounts, key=key
            )
    return result


def _thin(cell: str, events: int, pool: CellKey | None, size: int, least: int) -> ResultWarning:
    message = f"{cell} has only {count(events, 'loss')}"
    if pool is None:
        message += ", and its severity rests on them alone."
    else:
        source = f"all {size:,} {pool.event_type or ''}".rstrip()
        message += f". It keeps its own frequency, and takes its severity from {source} losses."
    level = "critical" if size < least else "warning"
    return ResultWarning(code="thin_cell", message=message, subject=cell, level=level)


def empty_cells_note(cells: tuple[str, ...]) -> list[ResultWarning]:
    if not cells:
        return []
    message = (
        f"No loss is modelled in {count(len(cells), 'cell')}: {listing(cells, most=4)}. No loss so "
        "far does not mean no risk, and a scenario can stand in for the data."
    )
    return [ResultWarning(code="empty_cells", message=message, level="note")]
