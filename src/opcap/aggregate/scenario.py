"""A workshop's scenario as a Poisson count of lognormal losses."""

import math
from statistics import NormalDist

from opcap.aggregate.given import checked_law
from opcap.aggregate.model import CellModel
from opcap.core.errors import InputError
from opcap.core.wording import amount
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.settings.adjustments import Scenario


def scenario_model(scenario: Scenario, cap: float | None = None) -> CellModel:
    """The lognormal whose median is the typical loss, and which passes through the severe one."""
    z = NormalDist().inv_cdf(1 - 1 / scenario.severe_one_in)
    mu = math.log(scenario.typical)
    law = {"family": "lognormal", "mu": mu, "sigma": (math.log(scenario.severe) - mu) / z}
    if (cap := scenario.cap or cap) is not None:
        if cap <= scenario.severe:
            raise InputError(
                f"[[scenarios]] '{scenario.name}': its severe loss is not below the cap of "
                f"{amount(cap)} under [severity]. Raise that cap, or give the scenario its own."
            )
        law["cap"] = cap
    return CellModel(
        cell=scenario.name,
        frequency=Frequency.of(1 / scenario.once_in_years),
        severity=checked_law(Severity, law, f"[[scenarios]] '{scenario.name}'"),
    )
