"""What is simulated for one cell: fitted, given in `[[cells]]`, or made of a scenario."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, TypeVar

from pydantic import ValidationError

from opcap.core.errors import InputError
from opcap.core.results import Result
from opcap.core.wording import amount, suggestion
from opcap.lda.frequency.model import PARAMETERS, Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.settings.adjustments import Scenario
from opcap.settings.capital import GivenCell


class CellModel(Result):
    """A count of losses a year, and the distribution of each loss."""

    cell: str
    business_line: str | None = None
    event_type: str | None = None
    frequency: Frequency
    severity: Severity


Distribution = TypeVar("Distribution", Frequency, Severity)


def given_model(cell: GivenCell, cap: float | None = None) -> CellModel:
    """`cap` is the firm's, and holds where the cell has none of its own."""
    place = f"[[cells]] '{cell.name}'"
    family = str(cell.frequency.get("family", "poisson"))
    if family not in PARAMETERS:
        hint = suggestion(family, PARAMETERS)
        raise InputError(f"{place}, frequency: '{family}' is not a frequency family. {hint}")
    _check_logarithm(cell.severity, f"{place}, severity")
    severity = checked_distribution(Severity, cell.severity, f"{place}, severity")
    if cap is not None and severity.cap is None:
        capped = {**cell.severity, "cap": cap}
        severity = checked_distribution(Severity, capped, f"{place}, with the cap under [severity]")
    return CellModel(
        cell=cell.name,
        business_line=cell.business_line,
        event_type=cell.event_type,
        frequency=checked_distribution(Frequency, cell.frequency, f"{place}, frequency"),
        severity=severity,
    )


def _check_logarithm(table: Mapping[str, Any], place: str) -> None:
    """No currency has a typical loss of exp(45), which is 3e19: the user gave an amount."""
    mu = table.get("mu")
    if table.get("family") == "lognormal" and isinstance(mu, int | float) and mu > 45:
        raise InputError(
            f"{place}: mu and sigma are the mean and deviation of the loss's logarithm, so a mu of "
            f"{mu:g} means a typical loss of exp({mu:g}). For losses with a mean of m and a "
            "deviation of s, give sigma = sqrt(ln(1 + (s / m)^2)) and mu = ln(m) - sigma^2 / 2."
        )


def checked_distribution(
    kind: type[Distribution], table: Mapping[str, Any], place: str
) -> Distribution:
    """Parameters stand beside `family`, or under `parameters` as a summary reports them."""
    parameters = dict(table)
    family = parameters.pop("family", None)
    if not isinstance(family, str):
        raise InputError(f'{place}: the family is not named. Add family = "its name".')
    if isinstance(parameters.get("parameters"), Mapping):
        parameters = parameters.pop("parameters") | parameters
    for name, value in parameters.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or value - value != 0:
            raise InputError(f"{place}: {name} must be a finite number, but is {value!r}.")
    try:
        return kind.model_validate({"family": family, "parameters": parameters})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{place}: {cause}{'' if cause[-1] in '.?' else '.'}") from None


def scenario_model(scenario: Scenario, cap: float | None = None) -> CellModel:
    """Poisson(1 / once_in_years) losses, lognormal through the typical and the severe one.

    mu = ln typical, and sigma = ln(severe / typical) / z, where P(Z > z) = 1 / severe_one_in.
    """
    z = NormalDist().inv_cdf(1 - 1 / scenario.severe_one_in)
    mu = math.log(scenario.typical)
    distribution = {"family": "lognormal", "mu": mu, "sigma": (math.log(scenario.severe) - mu) / z}
    if (cap := scenario.cap or cap) is not None:
        if cap <= scenario.severe:
            raise InputError(
                f"[[scenarios]] '{scenario.name}': its severe loss is not below the cap of "
                f"{amount(cap)} under [severity]. Raise that cap, or give the scenario its own."
            )
        distribution["cap"] = cap
    return CellModel(
        cell=scenario.name,
        frequency=Frequency.of(1 / scenario.once_in_years),
        severity=checked_distribution(Severity, distribution, f"[[scenarios]] '{scenario.name}'"),
    )
