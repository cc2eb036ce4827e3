"""Steps from each cell's losses to its model, and to the uncertainty of that model."""

from typing import NamedTuple

from opcap.core.cells import CellKey
from opcap.core.results import Result
from opcap.engine.step import Artifact, python_step, step
from opcap.lda.capital.intervals import Uncertainty, intervals
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit, fit_model
from opcap.lda.cells.history import CellHistory
from opcap.lda.cells.matching import external_sample
from opcap.lda.cells.resampling import CellReplicates, resample_model
from opcap.lda.severity.elementary import exp
from opcap.lda.severity.fitting.external import add_external
from opcap.lda.severity.fitting.fit import SeverityFit, fit_sample
from opcap.lda.severity.fitting.resampling import SeverityReplicates, resample_severity
from opcap.lda.severity.fitting.smoothed import posterior_replicates, smooth_sample
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.smooth.prior import Lesson
from opcap.lda.severity.smooth.sharing import Evidence, Sharing, Ties, evidence, share
from opcap.lda.severity.smooth.spacings import spacings
from opcap.lda.severity.smooth.tail import observations
from opcap.losses.external import ExternalFile, read_external
from opcap.settings.frequency import FrequencySettings
from opcap.settings.severity import (
    ExternalSettings,
    FitSettings,
    Override,
    PriorSettings,
    UncertaintySettings,
)


def warm_up() -> None:
    """For a new worker: this imports the mathematics, and has the compiler set itself up."""
    exp(0.0)


class Weighed(Result):
    cells: dict[str, Evidence]


@python_step
def fit_severity(
    sample: Artifact[LossSample], settings: FitSettings, seed: int, override: Override | None
) -> SeverityFit:
    """Fit, test and select among the severity families."""
    return fit_sample(sample.load(), settings, seed, override)


@step
def weigh_evidence(cells: dict[str, tuple[Artifact[LossSample], float | None]]) -> Weighed:
    """Find how well each shape of tail explains each cell's own losses, up to its limit."""
    found = {}
    for cell, (sample, limit) in cells.items():
        own = sample.load()
        found[cell] = evidence(spacings(observations(own, limit)), own.key.event_type)
    return Weighed(cells=found)


@step
def share_evidence(batches: list[Artifact[Weighed]], prior: PriorSettings) -> Sharing:
    """Learn what the cells' tails have in common."""
    return share({name: x for each in batches for name, x in each.load().cells.items()}, prior)


class Smoothing(NamedTuple):
    """A cell's smoothed tail, under what the other cells have taught its prior.

    It takes less time than a task costs, so the step that loads it computes it.
    """

    sample: Artifact[LossSample]
    lesson: Lesson
    prior: PriorSettings
    settings: FitSettings
    override: Override | None
    benchmark: Artifact[SeverityFit] | None
    external: tuple[Artifact[LossSample], float] | None

    def load(self) -> SeverityFit:
        sample, lesson, prior, settings, override, benchmark, external = self
        best = None if benchmark is None else benchmark.load()
        others = None if external is None else (external[0].load(), external[1])
        return smooth_sample(sample.load(), lesson, prior, settings, override, best, others)


@step
def read_external_losses(
    settings: ExternalSettings,
    currency: str | None,
    labels: list[CellKey],
    threshold: float,
    unit: float,
) -> ExternalFile:
    """Read, validate and scale the external losses, and account for those that no cell uses."""
    return read_external(settings, currency, labels, threshold, unit)


@step
def match_external(
    external: Artifact[ExternalFile], name: str, labels: CellKey, threshold: float
) -> LossSample:
    """The external losses for one sample."""
    return external_sample(external.load().losses, name, labels, threshold)


@step
def fit_with_external(
    fit: Artifact[SeverityFit],
    sample: Artifact[LossSample],
    external: Artifact[LossSample],
    weight: float,
) -> SeverityFit:
    """Refit a severity to internal and external losses together."""
    return add_external(fit.load(), sample.load(), external.load(), weight)


@python_step
def fit_cell(
    history: Artifact[CellHistory],
    severity: Artifact[SeverityFit],
    settings: FrequencySettings,
    confidence: float,
    override: Override | None,
) -> CellFit:
    """Fit a cell's frequency, and find the VaR of each candidate severity."""
    return fit_model(history.load(), severity.load(), settings, confidence, override)


@python_step
def bootstrap_severity(
    fit: Artifact[SeverityFit],
    sample: Artifact[LossSample],
    external: Artifact[LossSample] | None,
    settings: UncertaintySettings,
    seed: int,
) -> SeverityReplicates:
    """Resample the losses, and choose a model for each resample."""
    others = None if external is None else external.load()
    return resample_severity(fit.load(), sample.load(), settings, seed, others)


@python_step
def bootstrap_cell(
    fit: Artifact[CellFit],
    history: Artifact[CellHistory],
    severities: Artifact[SeverityReplicates],
    settings: FrequencySettings,
    seed: int,
) -> CellReplicates:
    """Resample the counts, and find each replicate's VaR."""
    return resample_model(fit.load(), history.load(), severities.load(), settings, seed)


@python_step
def draw_cell(
    fit: Artifact[CellFit],
    history: Artifact[CellHistory],
    ties: Ties,
    uncertainty: UncertaintySettings,
    settings: FrequencySettings,
    seed: int,
) -> CellReplicates:
    """Draw smoothed tails from the posterior, with frequencies, and find each draw's VaR."""
    cell = fit.load()
    severities = posterior_replicates(cell.severity, ties, uncertainty, seed)
    return resample_model(cell, history.load(), severities, settings, seed)


@step
def bootstrap_totals(
    capital: Artifact[Capital],
    cells: dict[str, Artifact[CellReplicates]],
    settings: UncertaintySettings,
) -> Uncertainty:
    """Intervals for each cell's VaR and for the totals."""
    return intervals(capital.load(), {name: cell.load() for name, cell in cells.items()}, settings)
