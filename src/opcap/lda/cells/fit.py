"""One cell's model: its own frequency, and a severity that may be borrowed."""

import math

import numpy as np

from opcap.core.results import Result, ResultWarning, finite
from opcap.core.wording import amount
from opcap.lda.cells.history import CellHistory, fit_counts
from opcap.lda.cells.model import CellModel
from opcap.lda.frequency.fit import FrequencyFit
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.fit import SeverityFit, check_cap
from opcap.lda.severity.fitting.peaks import ThresholdTrial
from opcap.lda.severity.fitting.selection import DISAGREEMENT, plausible
from opcap.lda.simulation.fft import value_at_risk
from opcap.settings.frequency import FrequencySettings
from opcap.settings.severity import Method, Override

_FAR_BEYOND = 100.0  # VaR over the largest loss


class CandidateVaR(Result):
    """What a candidate would have given with this cell's frequency, by FFT to about 0.5%."""

    family: str
    var: float | None  # None: not fitted
    selected: bool
    plausible: bool  # its BIC is no higher, or it passes the tail test and its BIC is within 6
    reason: str


class ThresholdPoint(Result):
    threshold: float
    excesses: int
    xi: float
    var: float | None
    xi_interval: tuple[float, float] | None = None  # both at 95%, from the GPD's errors alone
    var_interval: tuple[float, float] | None = None


class OtherVaRs(Result):
    """A smoothed cell's VaR under other assumptions, with the same frequency, by FFT."""

    best_fit: float | None  # None where the benchmark is switched off
    lighter_prior: float | None
    heavier_prior: float | None
    alone: float | None  # with no lesson from other cells


class CellFit(Result):
    model: CellModel
    events: int
    confidence: float  # of each VaR here, which is before scenarios and control factors
    var: float | None
    frequency: FrequencyFit
    severity: SeverityFit  # of `severity.sample`: the cell itself, or the pool that it borrows from
    pin: Override | None
    rivals: tuple[CandidateVaR, ...]  # in the order of `severity.candidates`
    by_threshold: tuple[ThresholdPoint, ...]  # under `severity.peaks.family`, on own losses alone
    other_vars: OtherVaRs | None = None  # None under best_fit
    warnings: tuple[ResultWarning, ...]  # a pool's are repeated in each cell that borrows from it


def fit_model(
    history: CellHistory,
    severity: SeverityFit,
    settings: FrequencySettings,
    confidence: float = 0.999,
    override: Override | None = None,
) -> CellFit:
    """Fit the frequency, and find by FFT the VaR, in money, that each candidate gives with it."""
    name = history.cell
    counts = fit_counts(history, severity.model.distribution(), settings)
    cap = override.cap if override and override.cap else severity.model.cap
    check_cap(name, cap, severity.threshold)

    def var(family: str, parameters: dict[str, float] | None) -> float | None:
        if parameters is None:
            return None
        frequency = counts.model
        if severity.several_thresholds:  # then the count above the stated one turns on the severity
            model = Severity.model_construct(family=family, parameters=parameters)
            frequency = fit_counts(history, model.capped(None).distribution(), settings).model
        return _var(frequency, family, parameters, cap, confidence)

    candidates = tuple(
        CandidateVaR(
            family=each.family,
            var=var(each.family, each.parameters),
            selected=each.family == severity.selected,
            plausible=plausible(each, severity.chosen, severity.settings),
            reason=each.reason,
        )
        for each in severity.candidates
    )
    peaks, rarity = severity.peaks, (1 - confidence) / counts.model.mean
    by_threshold = tuple(
        _threshold_point(trial, var(peaks.family, trial.parameters), rarity, cap)
        for trial in (peaks.trials if peaks else ())
        if peaks
    )
    chosen, others = next((each for each in candidates if each.selected), None), None
    own = chosen.var if chosen else None
    if tail := severity.smooth:
        models = severity.model, tail.lighter, tail.heavier, tail.alone
        best, (own, light, heavy, alone) = own, (var(x.family, x.parameters) for x in models)
        others = OtherVaRs(best_fit=best, lighter_prior=light, heavier_prior=heavy, alone=alone)
    return CellFit(
        model=CellModel(
            cell=name,
            business_line=history.business_line,
            event_type=history.event_type,
            frequency=counts.model,
            severity=severity.model.capped(cap),
        ),
        events=history.events,
        confidence=confidence,
        var=own,
        frequency=counts,
        severity=severity,
        pin=override,
        rivals=candidates,
        by_threshold=by_threshold,
        other_vars=others,
        warnings=(
            *counts.warnings,
            *severity.warnings,
            *override_warnings(name, override, severity.method),
            *(_disagreement(name, chosen, candidates) if chosen and not tail else ()),
            *_extrapolation(history, own, severity),
            *_cap_warning(name, counts.model, severity.model, cap, confidence),
        ),
    )


def _threshold_point(
    trial: ThresholdTrial, var: float | None, rarity: float, cap: float | None
) -> ThresholdPoint:
    """VaR moves as the loss of this `rarity` does, which is the single-loss approximation."""
    xi, (low, loss, high) = trial.interval_of_xi(), trial.interval_of_loss(rarity, cap)
    exists = math.isfinite(high)
    return ThresholdPoint(
        threshold=trial.threshold,
        excesses=trial.excesses,
        xi=trial.parameters["xi"],
        var=var,
        xi_interval=xi,
        var_interval=(max(var + low - loss, 0), var + high - loss) if var and exists else None,
    )


def _var(
    frequency: Frequency, family: str, p: dict[str, float], cap: float | None, confidence: float
) -> float | None:
    p = p if cap is None else p | {"cap": cap}
    distribution = Severity.model_construct(family=family, parameters=p).distribution()
    with np.errstate(all="ignore"):
        return finite(value_at_risk(frequency, distribution, confidence, quick=True))


def override_warnings(name: str, override: Override | None, method: Method) -> list[ResultWarning]:
    """Keep the user's choice and reason in the run, and ask for a reason that is missing."""
    if override is None:
        return []
    choices: list[str] = [override.family] if override.family else []
    if override.method and not override.chooses_model:
        choices.append(f"the method {override.method}")
    limits = {
        "a tail threshold": override.tail_threshold,
        "a cap": override.cap,
        "a limit of recording": override.censored_at,
    }
    words = ", ".join([*choices, *(f"{what} of {amount(x)}" for what, x in limits.items() if x)])
    message = f"{name}: the settings pin {words}. "
    if override.chooses_model and method == "smooth":
        message += (
            'The method is "smooth", so that choice steers only the benchmark. To use it for '
            'capital, add method = "best_fit" to the cell\'s table.'
        )
        return [ResultWarning(code="pin_not_used", message=message, subject=name)]
    if override.reason and override.reason.strip():
        message += f"Reason given: {override.reason}"
        return [ResultWarning(code="model_pinned", message=message, level="note", subject=name)]
    message += "No reason is given: add `reason`, which a validator will ask for."
    return [ResultWarning(code="model_pinned", message=message, subject=name)]


def _cap_warning(
    name: str, frequency: Frequency, severity: Severity, cap: float | None, confidence: float
) -> list[ResultWarning]:
    if cap is None:
        return []
    reached = frequency.mean * float(severity.capped(None).distribution().sf(np.array([cap]))[0])
    if reached <= 1 - confidence:
        return []
    often = f"once in {1 / reached:,.0f} years" if reached < 0.5 else "every year or two, or more"
    message = (
        f"{name}: the {severity.family} model reaches the cap of {amount(cap)} {often}, so this "
        "VaR is set by the cap more than by the data. Check the grounds for the cap."
    )
    return [ResultWarning(code="cap_sets_var", message=message, subject=name)]


def _disagreement(
    name: str, chosen: CandidateVaR, candidates: tuple[CandidateVaR, ...]
) -> list[ResultWarning]:
    if not chosen.var:
        return []
    highest = max(
        [chosen, *(each for each in candidates if each.plausible)], key=lambda r: r.var or 0
    )
    lowest = min(
        [chosen, *(each for each in candidates if each.plausible)], key=lambda r: r.var or 0
    )
    if max((highest.var or 0) / chosen.var, chosen.var / (lowest.var or np.inf)) > DISAGREEMENT:
        message = (
            f"{name}: models that fit about as well give a VaR from {amount(lowest.var, 3)} "
            f"({lowest.family}) to {amount(highest.var, 3)} ({highest.family}); the selected "
            f"{chosen.family} gives {amount(chosen.var, 3)}. The data cannot tell them apart."
        )
        return [ResultWarning(code="rivals_disagree", message=message, subject=name)]
    return []


def _extrapolation(
    history: CellHistory, var: float | None, severity: SeverityFit
) -> list[ResultWarning]:
    name = history.cell
    largest = max(
        severity.description.maximum, severity.external.largest if severity.external else 0
    )
    if var and var > _FAR_BEYOND * max(largest, sum(history.totals)):
        message = (
            f"{name}: VaR is {var / largest:,.0f} times the largest loss that its severity "
            "was fitted to, so it rests on the model's form and not on the data. A cap, a scenario "
            "or external losses would anchor it."
        )
        return [ResultWarning(code="far_extrapolation", message=message, subject=name)]
    return []
