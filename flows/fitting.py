"""Each sample's severity and each cell's model, in parallel, and then their uncertainty."""

from collections.abc import Iterable, Mapping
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
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.smooth.sharing import Sharing, Ties
from opcap.losses.external import ExternalFile
from opcap.losses.snapshot import undated_samples
from opcap.settings.root import Settings
from opcap.settings.severity import Override
from opcap.tasks import fitting

_BATCH = 25  # cells whose evidence one step weighs: each takes less time than a task costs


@dataclass(frozen=True)
class Severities:
    """By sample."""

    samples: Mapping[str, Artifact[LossSample]]
    external: Artifact[ExternalFile] | None  # its warnings belong in the run's
    external_samples: Mapping[str, Artifact[LossSample]]
    internal: dict[str, Artifact[SeverityFit]]
    informed: dict[str, Artifact[SeverityFit]]  # of the samples that have external losses
    ties: dict[str, Ties]  # of the smoothed cells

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
    sample_of: Mapping[str, str],
    overrides: Mapping[str, Override],
    settings: Settings,
    currency: str | None,
    unit: float,
) -> Severities:
    """`sample_of` names the sample that gives each cell its severity.

    This waits for the external losses' file, to see which samples it touches, and for the sharing
    step, so that a cell's later steps depend on its own lesson and not on the whole.
    """
    severity, seed = settings.severity, settings.capital.seed
    shared, weight = severity.shared(), settings.external.weight if settings.external else 0.0
    smoothed = dict.fromkeys(cell for cell in sample_of if severity.method_of(cell) == "smooth")
    by_family = dict.fromkeys(x for cell, x in sample_of.items() if cell not in smoothed)
    benchmarks = {
        cell: samples[cell].load().pool or cell for cell in smoothed if severity.benchmark
    }
    fitted = dict.fromkeys([*by_family, *benchmarks.values()])
    wanted = {name: samples[name] for name in (*fitted, *smoothed)}
    external, others = _match_external(
        steps, wanted, [*by_family, *smoothed], settings, currency, unit
    )

    sharing = _share(steps, samples, sample_of, settings) if smoothed else None
    alone: dict[str, Artifact[SeverityFit]] = {
        name: steps.submit(
            fitting.fit_severity, name, samples[name], shared, seed, overrides.get(name)
        )
        for name in fitted
    }
    joint: dict[str, Artifact[SeverityFit]] = {
        name: steps.submit(
            fitting.fit_with_external, name, alone[name], samples[name], others[name], weight
        )
        for name in fitted
        if name in others
    }
    internal = {name: alone[name] for name in by_family}
    informed = {name: joint[name] for name in by_family if name in joint}
    if sharing is None:
        return Severities(samples, external, others, internal, informed, {})

    learned = sharing.load()

    def smooth(
        cell: str,
        families: Mapping[str, Artifact[SeverityFit]],
        other: Artifact[LossSample] | None,
    ) -> Artifact[SeverityFit]:
        return fitting.Smoothing(
            samples[cell],
            learned.lessons[cell],
            severity.prior,
            shared,
            overrides.get(cell),
            families[benchmarks[cell]] if benchmarks else None,
            None if other is None else (other, weight),
        )

    internal |= {cell: smooth(cell, alone, None) for cell in smoothed}
    final = alone | joint
    informed |= {cell: smooth(cell, final, others[cell]) for cell in smoothed if cell in others}
    ties = {cell: learned.ties[cell] for cell in smoothed}
    return Severities(samples, external, others, internal, informed, ties)


def _share(
    steps: Steps,
    samples: Mapping[str, Artifact[LossSample]],
    cells: Iterable[str],
    settings: Settings,
) -> Artifact[Sharing]:
    """Every cell's own losses inform the others, whatever its method. External losses do not."""
    severity = settings.severity
    inputs = [(cell, (samples[cell], severity.of_cell(cell).limit)) for cell in cells]
    found = [
        steps.submit(fitting.weigh_evidence, f"batch {number}", dict(inputs[at : at + _BATCH]))
        for number, at in enumerate(range(0, len(inputs), _BATCH), 1)
    ]
    return steps.submit(fitting.share_evidence, "all cells", found, severity.prior)


def fit_cells(
    steps: Steps,
    histories: Mapping[str, Artifact[CellHistory]],
    samples: Mapping[str, Artifact[LossSample]],
    settings: Settings,
    currency: str | None = None,
    unit: float = 1.0,
) -> Fits:
    cells = {name: history.load() for name, history in histories.items()}
    overrides = match_overrides(settings.severity.cells, cells)
    sample_of = {name: cell.sample for name, cell in cells.items()}
    severities = fit_severities(steps, samples, sample_of, overrides, settings, currency, unit)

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
    events = pooling.events
    overrides = match_overrides(settings.severity.cells, events)
    samples = {name: steps.hold("loss_sample", name, {}, x) for name, x in pooling.samples.items()}
    found = fit_severities(
        steps,
        samples,
        pooling.sample_of,
        overrides,
        settings,
        losses.report.currency,
        losses.report.unit,
    )
    cells = tuple(
        cell_severity(cell, events[cell], found.final[sample].load(), overrides.get(cell))
        for cell, sample in pooling.sample_of.items()
    )
    sources: list[Any] = [losses.report, pooling, found.external and found.external.load(), *cells]
    warnings = (warning for source in sources if source for warning in source.warnings)
    return FileSeverities(cells=cells, input=losses.report, warnings=tuple(dict.fromkeys(warnings)))


def _match_external(
    steps: Steps,
    samples: Mapping[str, Artifact[LossSample]],
    used: Iterable[str],
    settings: Settings,
    currency: str | None,
    unit: float,
) -> tuple[Artifact[ExternalFile] | None, dict[str, Artifact[LossSample]]]:
    if settings.external is None or not samples:
        return None, {}
    own = [sample.load() for sample in samples.values()]
    file = steps.submit(
        fitting.read_external_losses,
        settings.external.file.name,
        settings.external,
        currency or settings.losses.currency,
        [samples[name].load().key for name in used],
        own[0].threshold,
        unit,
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
        if uncertainty.replicates and name not in found.ties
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
        if uncertainty.replicates and name not in found.ties
    }
    cells |= {
        name: steps.submit(
            fitting.draw_cell,
            name,
            fits.cells[name],
            fits.histories[name],
            ties,
            uncertainty,
            settings.frequency,
            seed,
        )
        for name, ties in found.ties.items()
        if uncertainty.replicates
    }
    return steps.submit(fitting.bootstrap_totals, "all cells", capital, cells, uncertainty)
