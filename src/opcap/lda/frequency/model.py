"""The distribution of a year's count of losses."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from opcap.core.results import Result

PARAMETERS = {"poisson": ("mean",), "negative_binomial": ("mean", "size")}


class Frequency(Result):
    """Poisson, or negative binomial with variance mean + mean^2 / size."""

    family: Literal["poisson", "negative_binomial"]
    parameters: dict[str, float]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        names = PARAMETERS[self.family]
        if set(self.parameters) != set(names):
            given = ", ".join(self.parameters) or "none"
            raise ValueError(f"{self.family} takes {' and '.join(names)}, but was given {given}")
        for name, value in self.parameters.items():
            if value <= 0:
                raise ValueError(f"{self.family}'s {name} must be above 0, but is {value:g}")
        return self

    @classmethod
    def of(cls, mean: float, size: float = np.inf) -> Self:
        """An infinite size is Poisson."""
        if np.isinf(size):
            return cls(family="poisson", parameters={"mean": mean})
        return cls(family="negative_binomial", parameters={"mean": mean, "size": size})

    @property
    def mean(self) -> float:
        return self.parameters["mean"]

    @property
    def size(self) -> float:
        return self.parameters.get("size", np.inf)

    def log_pgf(self, z: Any) -> Any:
        """The logarithm of the generating function, E[z^N], at a real z or an array of them."""
        if self.family == "poisson":
            return self.mean * (z - 1)
        return -self.size * np.log1p(self.mean / self.size * (1 - z))
