"""What a recursion for the conditional variance h provides.

Gradients are found by running the recursion backwards, which costs about as much as one forward
pass however many parameters there are.
"""

from typing import NamedTuple, Protocol

from opcap.core.arrays import Floats
from opcap.market.models.model import Coordinate


class Shocks(NamedTuple):
    errors: Floats
    signs: Floats  # |z| is taken as sign times z, so that holding the signs removes its kink
    first_variance: float  # stands in for the days before the sample
    mean_size: float  # E|z|
    least_variance: float = 0.0  # a floor, for a recursion that could otherwise collapse


class Slopes(NamedTuple):
    """Derivatives of the log-likelihood in the recursion's inputs."""

    point: Floats
    errors: Floats
    first_variance: float
    mean_size: float


class Variance(Protocol):
    coordinates: tuple[Coordinate, ...]
    starts: tuple[tuple[float, ...], ...]

    def filter(self, point: Floats, shocks: Shocks) -> Floats:
        """The standard deviation of each day, and of the day after."""

    def slopes(self, point: Floats, shocks: Shocks, sd: Floats, score: Floats) -> Slopes:
        """`score` is the derivative of each day's log density in z."""

    def simulate(self, point: Floats, past: Shocks, sd: Floats, z: Floats) -> Floats:
        """The errors that future shocks `z` (days by paths) give after `past`."""

    def parameters(self, point: Floats, scale: float) -> dict[str, float]: ...
