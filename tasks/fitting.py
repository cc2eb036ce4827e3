"""Steps from each cell's losses to its model, and to the uncertainty of that model."""

from opcap.core.cells import CellKey
from opcap.engine.step import Artifact, python_step, step
from opcap.lda.capital.intervals import Uncertainty, intervals
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit, fit_model
from opcap.lda.cells.history import CellHistory
from opcap.lda.cells.matching import external_sample
from opcap.lda.cells.resampling import CellReplicates, resample_model
from opcap.lda.severity.fitting.external import add_external
from opcap.lda.severity.fitting.fit import SeverityFit, fit_sample
from opcap.lda.severity.fitting.resampling import SeverityReplicates, resample_severity
from opcap.lda.severity.samples import LossSample
from opcap.losses.external import ExternalFile, read_external
from opcap.settings.frequency import FrequencySettings
from opcap.settings.severity import ExternalSettings, FitSettings, Override, UncertaintySettings


@python_step
def fit_severity(
    sample: Artifact[LossSample], settings: FitSettings, seed: int, override: Override | None
) -> SeverityFit:
    """Fit, test and select among the severity families."""
    return fit_sample(sample.load(), settings, seed, override)


@step
def read_external_losses(
    settings: ExternalSettings, currency: str | None, labels: list[CellKey], threshold: float
) -> ExternalFile:
    """Read, validate and scale the external losses, and account for those that no cell uses."""
    return read_external(settings, currency, labels, threshold)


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


@step
def bootstrap_totals(
    capital: Artifact[Capital],
    cells: dict[str, Artifact[CellReplicates]],
    settings: UncertaintySettings,
) -> Uncertainty:
    """Intervals for each cell's VaR and for the totals."""
    return intervals(capital.load(), {name: cell.load() for name, cell in cells.items()}, settings)
