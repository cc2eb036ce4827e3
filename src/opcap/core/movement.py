"""How one figure moved between two runs."""

from opcap.core.results import Result

Driver = tuple[str, float | str | None, float | str | None]  # a label, before and after


class Movement(Result):
    before: float
    after: float
    parts: dict[str, float]  # by label, in the order applied; they add up to after - before
    drivers: tuple[Driver, ...] = ()
