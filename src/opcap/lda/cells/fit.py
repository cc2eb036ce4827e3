"""One cell's model: its own frequency, and a severity that may be borrowed."""

import numpy as np

from opcap.core.results import Result, ResultWarning, finite
from opcap.core.wording import amount
from opcap.lda.cells.history import CellHistory, fit_counts
from opcap.lda.cells.model import CellModel
from opcap.lda.frequency.fit import FrequencyFit
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.fitting.fit import SeverityFit, check_cap
from opcap.lda.severity.fitting.selection import DISAGREEMENT, plausible
from opcap.lda.simulation.fft import value_at_risk
from opcap.settings.frequency import FrequencySettings
from opcap.settings.severity import Override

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
        return (
            None if parameters is None else _var(counts.model, family, parameters, cap, confidence)
        )

    candidates = tuple(
        CandidateVaR(
            family=each.family,
            var=var(each.family, each.parameters),
            selected=each.family == severity.model.family,
            plausible=plausible(each, severity.chosen, severity.settings),
            reason=each.reason,
        )
        for each in severity.candidates
    )
    peaks = severity.peaks
    by_threshold = tuple(
        ThresholdPoint(
            threshold=trial.threshold,
            excesses=trial.excesses,
            xi=trial.parameters["xi"],
            var=var(peaks.family, trial.parameters),
        )
        for trial in (peaks.trials if peaks else ())
        if peaks
    )
    chosen = next(each for each in candidates if each.selected)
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
        var=chosen.var,
        frequency=counts,
        severity=severity,
        pin=override,
        rivals=candidates,
        by_threshold=by_threshold,
        warnings=(
            *counts.warnings,
            *severity.warnings,
            *override_warnings(name, override),
            *_warnings(history, chosen, candidates, severity),
            *_cap_warning(name, counts.model, severity.model, cap, confidence),
        ),
    )


def _var(
    frequency: Frequency, family: str, p: dict[str, float], cap: float | None, confidence: float
) -> float | None:
    p = p if cap is None else p | {"cap": cap}
    distribution = Severity.model_construct(family=family, parameters=p).distribution()
    with np.errstate(all="ignore"):
        return finite(value_at_risk(frequency, distribution, confidence, quick=True))


def override_warnings(name: str, override: Override | None) -> list[ResultWarning]:
    """Keep the user's choice and reason in the run, and ask for a reason that is missing."""
    if override is None:
        return []
    choices = [override.family] if override.family else []
    limits = {"a tail threshold": override.tail_threshold, "a cap": override.cap}
    words = ", ".join([*choices, *(f"{what} of {amount(x)}" for what, x in limits.items() if x)])
    message = f"{name}: the settings pin {words}. "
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


def _warnings(
    history: CellHistory,
    chosen: CandidateVaR,
    candidates: tuple[CandidateVaR, ...],
    severity: SeverityFit,
) -> list[ResultWarning]:
    name, warnings = history.cell, []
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
        warnings.append(ResultWarning(code="rivals_disagree", message=message, subject=name))
    largest = max(
        severity.description.maximum, severity.external.largest if severity.external else 0
    )
    if chosen.var > _FAR_BEYOND * max(largest, sum(history.totals)):
        message = (
            f"{name}: VaR is {chosen.var / largest:,.0f} times the largest loss that its severity "
            "was fitted to, so it rests on the model's form and not on the data. A cap, a scenario "
            "or external losses would anchor it."
        )
        warnings.append(ResultWarning(code="far_extrapolation", message=message, subject=name))
    return warnings
