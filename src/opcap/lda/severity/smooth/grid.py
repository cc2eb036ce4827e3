"""The rarities t = -ln P(X > x) at which a tail curve is held."""

import numpy as np

from opcap.core.arrays import Floats

# The local tail index is constant within each bin. The last edge is one loss in 66 million.
EDGES = np.concatenate([[0, 0.125, 0.25], np.arange(0.5, 8, 0.5), np.arange(8.0, 19)])
MIDDLES = (EDGES[:-1] + EDGES[1:]) / 2
BINS = len(MIDDLES)
# The quantile curve has further knots among the common losses, which set the mean.
KNOTS = np.union1d(EDGES, [1 / 64, 1 / 16, 0.375, *np.arange(0.75, 3, 0.5)])
BIN_OF_STEP = np.searchsorted(EDGES, KNOTS[:-1], side="right") - 1


def overlap(edges: Floats, start: float | Floats, end: float) -> Floats:
    """How much of each step between `edges` lies from `start`, or each in a column, to `end`."""
    return np.diff(np.clip(edges, start, end))


def far_rarity(largest: float) -> float:
    """The rarity of the one loss that sets VaR at 99.9%, if ten years' largest has `largest`."""
    return min(largest + 4.0, float(EDGES[-1]))
