"""Cells that began or ended within the window: a new product, a sale, or a change of labels."""

import numpy as np
import scipy

from opcap.core.arrays import Floats

_SHORTEST_GAP = 12  # months
_FEWEST_COMPARED = 36  # months after the gap, where there are as many
_QUIET = 0.05  # the gap's rate, as a share of the rate after it, so that a stray loss is allowed
_CHANCE = 1e-4


def quiet_start(counts: Floats, exposure: Floats) -> tuple[int, float]:
    """How many first months had next to no losses, and their share of the later rate; or (0, 1).

    The step is placed by the Poisson likelihood, and tested by the binomial. The test counts months
    that had a loss, and not losses, so that bookings in batches do not pass for a start.
    """
    before, open_before = np.cumsum(counts) - counts, np.cumsum(exposure) - exposure
    after, open_after = counts.sum() - before, exposure.sum() - open_before
    starts = np.flatnonzero((counts > 0) & (before * open_after < _QUIET * after * open_before))
    if not (starts := starts[starts >= _SHORTEST_GAP]).size:
        return 0, 1.0
    early, late = before[starts] / open_before[starts], after[starts] / open_after[starts]
    best = np.argmax(
        scipy.special.xlogy(before[starts], early) + scipy.special.xlogy(after[starts], late)
    )
    start = int(starts[best])
    end = start + max(start, _FEWEST_COMPARED)
    in_gap, in_all = np.count_nonzero(counts[:start]), np.count_nonzero(counts[:end])
    if scipy.special.bdtr(in_gap, in_all, open_before[start] / exposure[:end].sum()) > _CHANCE:
        return 0, 1.0
    return start, max(float(early[best] / late[best]), 1e-6)
