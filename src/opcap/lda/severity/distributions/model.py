"""The distribution of one loss, as it is reported and as a user may give it."""

from typing import Self

import numpy as np
from pydantic import model_validator

from opcap.core.results import Result
from opcap.core.wording import listing, suggestion
from opcap.lda.severity.distributions.curve import SMOOTH, QuantileCurve, check_curve
from opcap.lda.severity.distributions.distribution import Capped, LossDistribution
from opcap.lda.severity.distributions.registry import FAMILIES

LIMITS = ("lower", "cap")


class Severity(Result):
    """A family and its parameters, among which `lower` and `cap` are optional."""

    family: str
    parameters: dict[str, float]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.family == SMOOTH:
            check_curve({name: x for name, x in self.parameters.items() if name not in LIMITS})
        else:
            self._check_parameters()
        if self.lower < 0:
            raise ValueError(f"lower is the smallest loss, so cannot be {self.lower:g}")
        if self.cap is not None and self.cap <= self.lower:
            raise ValueError(
                f"cap is the largest loss, so must be above {self.lower:g}, but is {self.cap:g}"
            )
        self._check_range()
        return self

    def _check_parameters(self) -> None:
        if self.family not in FAMILIES:
            hint = suggestion(self.family, (*FAMILIES, SMOOTH))
            raise ValueError(f"'{self.family}' is not a severity family. {hint}")
        family = FAMILIES[self.family]
        known = (*family.parameters, *LIMITS)
        for name in self.parameters:
            if name not in known:
                hint = suggestion(name, known)
                raise ValueError(f"{self.family} has no parameter '{name}'. {hint}")
        if missing := [name for name in family.parameters if name not in self.parameters]:
            raise ValueError(
                f"{self.family} takes {listing(family.parameters)}, but lacks {listing(missing)}"
            )
        family.check(self.parameters)

    def _check_range(self) -> None:
        p = self.parameters
        if (
            self.family == SMOOTH
            and p["xi"] < 5
            and max(p.values()) < 1e100
            and self.lower <= p["t0"]
        ):
            return  # plainly within it, and a run loads thousands
        distribution = self.distribution()
        median, far = distribution.isf(np.array([0.5, 1e-30]))
        # A smoothed curve may have a heap of losses at `lower`.
        seen = self.family == SMOOTH or distribution.sf(np.array([self.lower]))[0] > 0.5
        if not (seen and median > 0):
            raise ValueError(
                f"this {self.family} leaves no probability above {self.lower:g}. Check its "
                "parameters and `lower`"
            )
        if not far < 1e300:
            raise ValueError(
                f"this {self.family} gives losses too large to compute with. Check its parameters "
                "(mu and sigma are those of the logarithm), or set a cap"
            )

    @property
    def lower(self) -> float:
        return self.parameters.get("lower", 0.0)

    @property
    def cap(self) -> float | None:
        return self.parameters.get("cap")

    def capped(self, cap: float | None) -> "Severity":
        """The same model with another cap, or with none."""
        p = {name: value for name, value in self.parameters.items() if name != "cap"}
        return self.model_copy(update={"parameters": p if cap is None else p | {"cap": cap}})

    def distribution(self) -> LossDistribution:
        if self.family == SMOOTH:
            curve = QuantileCurve.of(self.parameters, self.lower)
            return curve if self.cap is None else Capped(curve, self.cap, tuple(curve.amounts))
        distribution = FAMILIES[self.family].distribution(self.parameters, self.lower)
        if self.cap is None:
            return distribution
        return Capped(distribution, self.cap, (self.parameters.get("threshold", self.cap),))
