"""Each sample's severity and each cell's model, in parallel, and then their uncertainty."""

from dataclasses import dataclass

from opcap.core.labels import label_key
from opcap.engine.steps import Pending, Steps
from opcap.lda.capital.intervals import Uncertainty
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.lda.cells.matching import match_overrides
from opcap.lda.severity.fitting.fit import SeverityFit
from opcap.lda.severity.samples import LossSample
from opcap.losses.external import ExternalFile, sample_labels
from opcap.runs.store.artifacts import ArtifactRef
from opcap.settings.root import Settings
from opcap.tasks import fitting


@dataclass(frozen=True)
class Fits:
    cells: dict[str, Pending[CellFit]]
    internal: dict[str, Pending[CellFit]]  # before external losses; else the same as `cells`
    external: Pending[ExternalFile] | None  # its warnings belong in the run's
    histories: dict[str, ArtifactRef[CellHistory]]
    sample_of: dict[str, str]  # by cell; the rest are by sample
    samples: dict[str, ArtifactRef[LossSample]]
    external_samples: dict[str, Pending[LossSample]]
    severities: dict[str, Pending[SeverityFit]]


def fit_cells(
    steps: Steps,
    histories: dict[str, ArtifactRef[CellHistory]],
    samples: dict[str, ArtifactRef[LossSample]],
    settings: Settings,
    currency: str | None = None,
) -> Fits:
    """With external losses this waits for their file, to see which cells it touches."""
    cells = {name: history.load() for name, history in histories.items()}
    overrides = match_overrides(settings.severity.cells, cells, label_key)
    shared, capital = settings.severity.shared(), settings.capital

    external, others = _match_external(steps, cells, samples, settings, currency)
    plain = {
        name: steps.submit(
            fitting.fit_severity, name, sample, shared, capital.seed, overrides.get(name)
        )
        for name, sample in samples.items()
    }
    informed = {
        name: steps.submit(
            fitting.fit_with_external,
            name,
            plain[name],
            samples[name],
            other,
            settings.external.weight,
        )
        for name, other in others.items()
        if settings.external
    }

    def fitted(severities: dict[str, Pending[SeverityFit]]) -> dict[str, Pending[CellFit]]:
        return {
            name: steps.submit(
                fitting.fit_cell,
                name,
                histories[name],
                severities[cell.sample],
                settings.frequency,
                capital.confidence,
                overrides.get(name),
            )
            for name, cell in cells.items()
            if cell.sample in severities
        }

    internal = fitted(plain)
    return Fits(
        cells=internal | fitted(informed),
        internal=internal,
        external=external,
        histories=histories,
        sample_of={name: cell.sample for name, cell in cells.items()},
        samples=samples,
        external_samples=others,
        severities=plain | informed,
    )


def _match_external(
    steps: Steps,
    cells: dict[str, CellHistory],
    samples: dict[str, ArtifactRef[LossSample]],
    settings: Settings,
    currency: str | None,
) -> tuple[Pending[ExternalFile] | None, dict[str, Pending[LossSample]]]:
    if settings.external is None or not samples:
        return None, {}
    labels = {
        cell.sample: sample_labels(cell.sample, name, (cell.business_line, cell.event_type))
        for name, cell in cells.items()
    }
    threshold = next(iter(samples.values())).load().threshold
    file = steps.submit(
        fitting.read_external_losses,
        settings.external.file.name,
        settings.external,
        currency or settings.losses.currency,
        list(labels.values()),
        threshold,
    )
    file.result()  # a bad file stops the run here, with one message
    matched = {
        name: steps.submit(fitting.match_external, name, file, name, labels[name], threshold)
        for name in samples
    }
    return file, {name: each for name, each in matched.items() if each.result().load().amounts}


def assess_uncertainty(
    steps: Steps, fits: Fits, capital: Pending[Capital], settings: Settings
) -> Pending[Uncertainty]:
    uncertainty, seed = settings.uncertainty, settings.capital.seed
    severities = {
        name: steps.submit(
            fitting.bootstrap_severity,
            name,
            severity,
            fits.samples[name],
            fits.external_samples.get(name),
            uncertainty,
            seed,
        )
        for name, severity in fits.severities.items()
        if uncertainty.replicates
    }
    cells = {
        name: steps.submit(
            fitting.bootstrap_cell,
            name,
            fits.cells[name],
            fits.histories[name],
            severities[sample],
            settings.frequency,
            seed,
        )
        for name, sample in fits.sample_of.items()
        if uncertainty.replicates
    }
    return steps.submit(fitting.bootstrap_totals, "all cells", capital, cells, uncertainty)
