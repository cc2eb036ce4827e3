"""Which losses each cell's severity is fitted to."""

from dataclasses import dataclass

import polars as pl

from opcap.core.cells import CellKey
from opcap.core.results import ResultWarning
from opcap.core.wording import count
from opcap.lda.severity.loss_sample import LossSample
from opcap.losses.cells import cell_labels
from opcap.settings.severity import SeveritySettings


@dataclass(frozen=True)
class Pooling:
    own: dict[str, LossSample]  # by cell, in Basel's order and then the alphabet's
    pools: dict[str, LossSample]  # by thin cell: what best_fit fits in the place of its own
    sample_of: dict[str, str]  # the sample that gives each cell its severity
    warnings: list[ResultWarning]

    @property
    def events(self) -> dict[str, int]:
        return {cell: len(sample.amounts) for cell, sample in self.own.items()}

    @property
    def samples(self) -> dict[str, LossSample]:
        """Each cell's own, and the pools."""
        return self.own | {sample.name: sample for sample in self.pools.values()}

    def family_sample(self, cell: str) -> LossSample:
        return self.pools.get(cell, self.own[cell])


def pool(events: pl.DataFrame, threshold: float, settings: SeveritySettings) -> Pooling:
    """Under best_fit, a thin cell borrows from its event type, or else from all losses, unless
    its model is overridden. A smoothed cell borrows only for its benchmark."""
    labels = cell_labels(events)
    entry = (
        pl.col("threshold").fill_null(threshold)
        if "threshold" in events.columns
        else pl.lit(threshold)
    )
    events = events.select("cell", "event_type", "amount", entry=entry.cast(float).clip(threshold))
    events = events.sort("amount", "entry")
    own = events.partition_by("cell", as_dict=True)
    by_type = events.partition_by("event_type", as_dict=True)
    least, result, pools = settings.minimum_losses, Pooling({}, {}, {}, []), {}

    def sample(name: str, key: CellKey, losses: pl.DataFrame, lender: str | None) -> LossSample:
        amounts, entries = (tuple(losses[each].to_list()) for each in ("amount", "entry"))
        entries = entries if max(entries) > threshold else ()
        return LossSample(
            name=name, threshold=threshold, amounts=amounts, entries=entries, key=key, pool=lender
        )

    for cell, key in labels.items():
        size, override, kind = own[cell,].height, settings.override_of(cell), key.event_type
        lender = None
        if size < min(least, events.height) and not (override and override.chooses_model):
            if kind is not None and by_type[kind,].height >= least:
                name, shared, losses = f"pool: {kind}", CellKey(None, kind), by_type[kind,]
            else:
                name, shared, losses = "pool: all losses", CellKey(), events
            while name in labels:
                name += "*"
            if name not in pools:
                pools[name] = sample(name, shared, losses, None)
            lender = result.pools[cell] = pools[name]
        result.own[cell] = sample(cell, key, own[cell,], lender.name if lender else None)
        smoothed = settings.method_of(cell) == "smooth"
        result.sample_of[cell] = lender.name if lender and not smoothed else cell
        if size < least and smoothed:
            others = events.height - size if settings.prior.sharing else 0
            result.warnings.append(_thin_smoothed(cell, size, others, events.height < least))
        elif size < least:
            source, pooled = (lender.key, len(lender.amounts)) if lender else (None, size)
            result.warnings.append(_thin(cell, size, source, pooled, least))
    return result


def _thin_smoothed(cell: str, events: int, others: int, all_are_few: bool) -> ResultWarning:
    message = (
        f"{cell} has only {count(events, 'loss')}. It keeps its own frequency and scale, and takes "
        f"the shape of its tail mostly from {'the other cells and ' * bool(others)}the prior."
    )
    level = "critical" if all_are_few else "warning"
    return ResultWarning(code="thin_cell", message=message, subject=cell, level=level)


def _thin(cell: str, events: int, pool: CellKey | None, size: int, least: int) -> ResultWarning:
    message = f"{cell} has only {count(events, 'loss')}"
    if pool is None:
        message += ", and its severity rests on them alone."
    else:
        source = f"all {size:,} {pool.event_type or ''}".rstrip()
        message += f". It keeps its own frequency, and takes its severity from {source} losses."
    level = "critical" if size < least else "warning"
    return ResultWarning(code="thin_cell", message=message, subject=cell, level=level)
