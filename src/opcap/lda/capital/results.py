"""The capital figures. Amounts are a year's, in the losses' own unit."""

from typing import Literal

from opcap.core.results import Result, ResultWarning
from opcap.lda.cells.model import CellModel
from opcap.lda.dependence.fit import Dependence
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.insurance import Cover
from opcap.settings.adjustments import ControlFactor
from opcap.settings.capital import DependenceName


class ConfidencePoint(Result):
    confidence: float
    var: float


class Insured(Result):
    """The same years, less what insurance is counted on to pay."""

    expected_recovery: float
    var: float
    var_standard_error: float
    cvar: float | None
    capital_before: float | None
    capital_after: float | None  # with all the relief, were there no limit on it
    relief: float | None  # what is allowed: capital_before less the final capital
    limited: bool


class Figures(Result):
    """Scenarios and control factors are in all of these. Insurance is in `capital` alone."""

    expected_loss: float | None  # exact; None where the mean is infinite
    var: float
    var_standard_error: float  # of the simulation, not of the parameters
    var_exact: float | None  # by FFT; the copulas have none
    cvar: float | None
    cvar_standard_error: float | None
    unexpected_loss: float | None  # VaR less expected loss
    cvar_less_expected_loss: float | None
    capital: float | None  # the chosen measure, less any deduction and relief for insurance
    insurance: Insured | None
    by_confidence: tuple[ConfidencePoint, ...]


class _Named(Result):
    cell: str
    business_line: str | None
    event_type: str | None
    origin: Literal["fitted", "given", "scenario"]
    frequency: Frequency  # of a scenario's own cell, that scenario's
    severity: Severity  # before the control factor


class CellCapital(Figures, _Named):
    """A cell on its own. The limits on relief and provisions are the firm's, shared pro rata."""

    scenarios: tuple[CellModel, ...]  # each under its own name
    control_factor: float  # every loss is multiplied by this
    covers: tuple[Cover, ...]


class Diversification(Result):
    """What a dependence saves against adding the cells. Very heavy tails make it negative."""

    var: float
    var_share: float | None  # of the full VaR
    capital: float | None
    capital_share: float | None


class Part(Result):
    name: str
    expected_loss: float | None
    var: float  # its contribution to the total's
    var_standard_error: float | None = None  # of the simulation
    capital: float | None
    share: float | None  # of the total's capital


class Allocation(Result):
    """Each of the three adds up to the total."""

    cells: tuple[Part, ...]
    business_lines: tuple[Part, ...]
    event_types: tuple[Part, ...]


class Raroc(Result):
    """Under the headline dependence, and before insurance."""

    business_line: str | None  # None: the firm
    income: float
    expected_loss: float | None
    unexpected_loss: float | None  # allocated VaR less expected loss
    unexpected_loss_standard_error: float | None = None
    raroc: float | None  # (income - expected loss) / unexpected loss
    raroc_standard_error: float | None = None
    reason: str | None = None  # why there is no RAROC


class SensitivityPoint(Result):
    value: float  # the correlation, or the degrees of freedom
    var: float
    var_standard_error: float
    capital: float | None


class Sensitivity(Result):
    """On fewer years than the totals, so a point may differ from a total by its standard error."""

    years: int
    gaussian_by_correlation: tuple[SensitivityPoint, ...]  # one correlation for all pairs
    student_t_by_correlation: tuple[SensitivityPoint, ...]
    by_degrees_of_freedom: tuple[SensitivityPoint, ...]  # with the correlations as used


class BridgeStep(Result):
    step: str  # a `Stage`, "deduction" or "relief_limit"
    label: str
    capital: float | None  # after this step, under the headline dependence
    change: float | None  # None for the first step


class Capital(Result):
    confidence: float
    measure: Literal["var", "cvar"]
    years: int  # as simulated, in whole blocks
    seed: int
    headline: DependenceName
    cells: tuple[CellCapital, ...]
    totals: dict[DependenceName, Figures]
    dependence: Dependence  # its warnings are among this result's
    diversification: dict[DependenceName, Diversification]
    allocation: dict[DependenceName, Allocation]
    raroc: tuple[Raroc, ...]  # empty unless income is given
    sensitivity: Sensitivity | None  # None for a single cell
    bridge: tuple[BridgeStep, ...]  # a step for each input that is in use
    controls: tuple[ControlFactor, ...]
    annual_loss: tuple[ConfidencePoint, ...] = ()  # the headline's quantiles, before insurance
    warnings: tuple[ResultWarning, ...] = ()

    @property
    def total(self) -> Figures:
        """The headline's figures."""
        return self.totals[self.headline]
