"""Losses that have occurred and are not booked yet."""

import numpy as np

from opcap.core.arrays import Floats, Integers


def booked_shares(occurred: Integers, booked: Integers, months: int) -> Floats:
    """The share of each month's losses that is booked by the window's end.

    Months count from the window's first. Only delays that fit before the end can be seen, so their
    distribution comes from the reverse-time hazard (Lagakos, Barraj and De Gruttola 1988; the chain
    ladder of counts): F(d - 1) = F(d) (1 - n_d / r_d), where n_d losses waited d months, of the r_d
    that waited no longer and occurred at least d months before the end.
    """
    delay, room = np.maximum(booked - occurred, 0), months - 1 - occurred
    waited = np.bincount(delay, minlength=months)
    at_risk = np.cumsum(waited) - np.append(0, np.cumsum(np.bincount(room, minlength=months))[:-1])
    # Half a loss keeps a share above 0 where the few oldest losses all waited long.
    return np.append(1.0, np.cumprod((1 - waited / (at_risk + 0.5))[:0:-1]))
