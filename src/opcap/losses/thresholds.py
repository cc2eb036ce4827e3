"""Collection thresholds: those that differ by period or by label, and one that is set too low."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from opcap.core.arrays import Floats
from opcap.core.cells import LABELS, CellKey, Names
from opcap.core.errors import InputError
from opcap.core.periods import Calendar
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount, count
from opcap.settings.losses import LossSettings

_FEWEST_LOSSES = 50
_BULK = 10  # different amounts, whose spread measures how close losses lie above a gap
_WIDE = 6.0  # times that spread
_LEAST_GAP = math.log(1.5)


class Collection(Result):
    """One of `[[losses.thresholds]]`, with the data's own labels, and in the modelled prices."""

    amount: float
    start: date | None = None
    end: date | None = None
    business_line: str | None = None
    event_type: str | None = None

    @property
    def applies(self) -> pl.Expr:
        """To rows with a `date` and the labels."""
        tests = [pl.col(kind) == label for kind in LABELS if (label := getattr(self, kind))]
        tests += [pl.col("date") >= self.start] if self.start else []
        tests += [pl.col("date") <= self.end] if self.end else []
        return pl.all_horizontal(pl.lit(True), *tests).fill_null(False)


def collections_of(events: pl.DataFrame, settings: LossSettings) -> tuple[Collection, ...]:
    found = []
    for number, rule in enumerate(settings.thresholds, 1):
        place = f"losses.thresholds[{number}]"
        if (rule.from_ or rule.until) and events["date"].has_nulls():
            raise InputError(f"{place}: these losses have no dates. Remove `from` and `until`.")
        labels = {
            kind: Names(kind, events[kind].unique().sort()).require(label, place)
            for kind in LABELS
            if (label := getattr(rule, kind))
        }
        found.append(Collection(amount=rule.amount, start=rule.from_, end=rule.until, **labels))
    return tuple(found)


def own_threshold(stated: float, collections: Sequence[Collection]) -> pl.Expr:
    """A row's collection threshold. The last entry that applies wins; none is below the stated."""
    amounts = [pl.when(each.applies).then(each.amount) for each in reversed(collections)]
    return pl.coalesce(*amounts, pl.lit(stated, pl.Float64)).clip(lower_bound=stated)


def thresholds_by_month(
    cells: Mapping[str, CellKey], days: list[date], stated: float, collections: Sequence[Collection]
) -> dict[str, Floats]:
    """Each cell's threshold on these days."""
    keys = pl.DataFrame(list(cells.values()), dict.fromkeys(LABELS, pl.String), orient="row")
    grid = keys.join(pl.DataFrame({"date": days}), how="cross", maintain_order="left_right")
    found = grid.with_columns(limit=own_threshold(stated, collections))["limit"].to_numpy()
    return dict(zip(cells, found.reshape(len(cells), -1), strict=True))


def check_whole_months(settings: LossSettings, calendar: Calendar) -> None:
    for number, rule in enumerate(settings.thresholds, 1):
        for key, day, after in (("from", rule.from_, 0), ("until", rule.until, 1)):
            if day and (edge := day + timedelta(after)) != calendar.first_day(
                calendar.month_of(edge)
            ):
                nearby = calendar.first_day(calendar.month_of(edge)) - timedelta(after)
                raise InputError(
                    f"losses.thresholds[{number}].{key}: {day} is not the "
                    f"{'last' if after else 'first'} day of a month, and losses are counted by the "
                    f"month. Use one, such as {nearby}."
                )


def threshold_gap(amounts: Floats, threshold: float, *, assumed: bool) -> list[ResultWarning]:
    """The fits take such a stretch for part of the shape, and bend their tails to follow it."""
    values = np.unique(np.append(amounts, [threshold] if threshold > 0 else []))
    if len(values) < _FEWEST_LOSSES:
        return []
    logs = np.log(values)
    for above in range(max(3, len(values) // 50), 0, -1):
        gap, spread = logs[above] - logs[above - 1], logs[above + _BULK] - logs[above]
        if gap <= max(_WIDE * spread, _LEAST_GAP):
            continue
        strays = int(np.sum(amounts < values[above]))
        if strays <= max(3, len(amounts) // 50):
            message = (
                f"Losses are dense from {amount(values[above])} up, but the "
                f"{'assumed ' * assumed}collection threshold is {amount(threshold)}, with "
                f"{count(strays, 'loss')} in between. The fits then misread the tail, and capital "
                "can be many times too high. Set `collection_threshold` under [losses] to the "
                "amount from which every loss is recorded."
            )
            level = "critical" if assumed else "warning"
            return [ResultWarning(code="threshold_gap", message=message, level=level)]
    return []
