"""What simulation and the FFT need to know of a single loss."""

from typing import Protocol

from opcap.arrays import Floats


class LossLaw(Protocol):
    """The law of one loss, given that it is at least `lower`, and then limited to `cap`.

    A cap censors: a larger loss counts as the cap itself.
    """

    def sf(self, x: Floats) -> Floats:
        """P(X > x), with relative accuracy far into the tail."""

    def isf(self, p: Floats) -> Floats:
        """The loss exceeded with probability p, for p from 1e-30 to 1."""

    def mean(self) -> float:
        """The exact mean, which may be infinite."""

    def mean_above(self, x: float) -> float:
        """E[max(X - x, 0)], which may be infinite."""

    def tail_index(self) -> float:
        """xi of the far tail: 1/alpha for a power law, 0 for a lighter or capped one."""
