"""Which losses each cell's severity is fitted to."""

from dataclasses import dataclass

import polars as pl

from opcap.core.cells import CellKey
from opcap.core.labels import label_key
from opcap.core.results import ResultWarning
from opcap.core.wording import count
from opcap.lda.severity.samples import LossSample
from opcap.losses.cells import cell_labels
from opcap.settings.severity import SeveritySettings


@dataclass(frozen=True)
class Pooling:
    events: dict[str, int]  # by cell, in Basel's order and then the alphabet's
    sample_of: dict[str, str]
    samples: dict[str, LossSample]
    warnings: list[ResultWarning]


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
