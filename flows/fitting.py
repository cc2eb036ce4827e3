"""Each sample's severity and each cell's model, in parallel, and then their uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from opcap.core.results import Result, ResultWarning
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.inputs.validation.checked import Checked, InputReport
from opcap.lda.capital.intervals import Uncertainty
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.lda.cells.matching import match_overrides
from opcap.lda.cells.undated import CellSeverity, cell_severity
from opcap.lda.severity.fitting.fit import SeverityFit
from opcap.lda.severity.samples import LossSample
from opcap.losses.external import ExternalFile
from opcap.losses.snapshot import undated_samples
from opcap.settings.root import Settings
from opcap.settings.severity import Override
from opcap.tasks import fitting


@dataclass(frozen=True)
class Severities:
    """By sample."""

    samples: Mapping[str, Artifact[LossSample]]
    external: Artifact[ExternalFile] | None  # its warnings belong in the run's
    external_samples: Mapping[str, Artifact[LossSample]]
    internal: dict[str, Artifact[SeverityFit]]
    informed: dict[str, Artifact[SeverityFit]]  # of the samples that have external losses

    @property
    def final(self) -> dict[str, Artifact[SeverityFit]]:
        return self.internal | self.informed


@dataclass(frozen=True)
class Fits:
    """By cell."""

    cells: dict[str, Artifact[CellFit]]
    internal: dict[str, Artifact[CellFit]]  # before external losses; else the same as `cells`
    histories: Mapping[str, Artifact[CellHistory]]
    severities: Severities


class FileSeverities(Result):
    cells: tuple[CellSeverity, ...]
    input: InputReport
    warnings: tuple[ResultWarning, ...]


def fit_severities(
    steps: Steps,
    samples: Mapping[str, Artifact[LossSample]],
    overrides: Mapping[str, Override],
    settings: Settings,
    currency: str | None,
) -> Severities:
    """With external losses this waits for their file, to see which samples it touches."""
    external, others = _match_external(steps, samples, settings, currency)
    shared, seed = settings.severity.shared(), settings.capital.seed
    internal: dict[str, Artifact[SeverityFit]] = {
        name: steps.submit(fitting.fit_severity, name, sample, shared, seed, overrides.get(name))
        for name, sample in samples.items()
    }
    informed: dict[str, Artifact[SeverityFit]] = {
        name: steps.submit(
            fitting.fit_with_external, name, internal[name], samples[name], other, wanted.weight
        )
        for name, other in others.items()
        if (wanted := settings.external)
    }
    return Severities(samples, external, others, internal, informed)


def fit_cells(
    steps: Steps,
    histories: Mapping[str, Artifact[CellHistory]],
    samples: Mapping[str, Artifact[LossSample]],
    settings: Settings,
    currency: str | None = None,
) -> Fits:
    cells = {name: history.load() for name, history in histories.items()}
    overrides = match_overrides(settings.severity.cells, cells)
    severities = fit_severities(steps, samples, overrides, settings, currency)

    def fitted(by_sample: Mapping[str, Artifact[SeverityFit]]) -> dict[str, Artifact[CellFit]]:
        return {
            name: steps.submit(
                fitting.fit_cell,
                name,
                histories[name],
                by_sample[cell.sample],
                settings.frequency,
                settings.capital.confidence,
                overrides.get(name),
            )
            for name, cell in cells.items()
            if cell.sample in by_sample
        }

    internal = fitted(severities.internal)
    return Fits(internal | fitted(severities.informed), internal, histories, severities)


def fit_file(steps: Steps, losses: Checked, settings: Settings) -> FileSeverities:
    """The severities that a run of this file would give. Its rows need no dates."""
    pooling = undated_samples(losses.accepted(), settings)
    overrides = match_overrides(settings.severity.cells, pooling.events)
    samples = {name: steps.hold("loss_sample", name, {}, x) for name, x in pooling.samples.items()}
    found = fit_severities(steps, samples, overrides, settings, losses.report.currency)
    cells = tuple(
        cell_severity(cell, pooling.events[cell], found.final[sample].load(), overrides.get(cell))
        for cell, sample in pooling.sample_of.items()
    )
    sources: list[Any] = [losses.report, pooling, found.external and found.external.load(), *cells]
    warnings = (warning for source in sources if source for warning in source.warnings)
    return FileSeverities(cells=cells, input=losses.report, warnings=tuple(dict.fromkeys(warnings)))


def _match_external(
    steps: Steps,
    samples: Mapping[str, Artifact[LossSample]],
    settings: Settings,
    currency: str | None,
) -> tuple[Artifact[ExternalFile] | None, dict[str, Artifact[LossSample]]]:
    if settings.external is None or not samples:
        return None, {}
    own = [sample.load() for sample in samples.values()]
    file = steps.submit(
        fitting.read_external_losses,
        settings.external.file.name,
        settings.external,
        currency or settings.losses.currency,
        [sample.key for sample in own],
        own[0].threshold,
    ).result()  # a bad file stops the run here, with one message
    matched = {
        x.name: steps.submit(fitting.match_external, x.name, file, x.name, x.key, x.threshold)
        for x in own
    }
    return file, {name: each for name, each in matched.items() if each.load().amounts}


def assess_uncertainty(
    steps: Steps, fits: Fits, capital: Artifact[Capital], settings: Settings
) -> Artifact[Uncertainty]:
    uncertainty, seed, found = settings.uncertainty, settings.capital.seed, fits.severities
    severities = {
        name: steps.submit(
            fitting.bootstrap_severity,
            name,
            severity,
            found.samples[name],
            found.external_samples.get(name),
            uncertainty,
            seed,
        )
        for name, severity in found.final.items()
        if uncertainty.replicates
    }
    cells = {
        name: steps.submit(
            fitting.bootstrap_cell,
            name,
            fits.cells[name],
            history,
            severities[history.load().sample],
            settings.frequency,
            seed,
        )
        for name, history in fits.histories.items()
        if uncertainty.replicates
    }
    return steps.submit(fitting.bootstrap_totals, "all cells", capital, cells, uncertainty)
