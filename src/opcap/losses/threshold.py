"""A collection threshold below the true one, which shows as an empty stretch under the losses."""

import math

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count

_FEWEST_LOSSES = 50
_BULK = 10  # different amounts, whose spread measures how close losses lie above a gap
_WIDE = 6.0  # times that spread
_LEAST_GAP = math.log(1.5)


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
