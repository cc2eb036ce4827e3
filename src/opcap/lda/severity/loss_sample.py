"""The losses that one severity is fitted to, as steps hand them on."""

from opcap.core.cells import CellKey
from opcap.core.results import Result


class LossSample(Result):
    """Losses to fit one severity to: a cell's own, or a pool that thin cells borrow from."""

    name: str
    threshold: float  # capital is stated above it, and every amount is at least this
    amounts: tuple[float, ...]  # ascending
    key: CellKey = CellKey()  # the labels that all its losses share
    # Each loss's own collection threshold, where some are above `threshold`; else empty.
    entries: tuple[float, ...] = ()
    pool: str | None = None  # the sample that best_fit fits in the place of a thin cell's
