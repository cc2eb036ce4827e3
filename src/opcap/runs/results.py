"""Everything that a run computed, loaded from the artifacts that its manifest lists."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, get_args

import polars as pl

from opcap.core.errors import WorkspaceError
from opcap.core.results import ResultWarning, Warnings, gravest_first
from opcap.inputs.validation.checked import Checked, InputReport
from opcap.insurers.result import InsurerResult
from opcap.lda.capital.intervals import Uncertainty
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.lda.severity.samples import LossSample
from opcap.losses.external import ExternalFile
from opcap.losses.snapshot import Snapshot
from opcap.market.results import MarketResult
from opcap.regulatory.formulas.result import FormulaResult
from opcap.runs.change import Change
from opcap.runs.stale_settings import unapplied_settings
from opcap.runs.store.artifacts import ArtifactRef, intact_record
from opcap.runs.store.deliveries import Kind
from opcap.runs.store.manifest import Manifest
from opcap.runs.store.runs import Run
from opcap.runs.store.stored_settings import read_settings
from opcap.settings.root import Settings

T = TypeVar("T")


@dataclass(frozen=True)
class RunResults:
    """A branch that had no data is None, or empty."""

    manifest: Manifest
    settings: Settings
    inputs: tuple[tuple[Kind, InputReport], ...]  # every file in force, as it was understood
    postings: ArtifactRef[pl.DataFrame] | None  # the ledger as the run saw it
    snapshot: Snapshot | None
    histories: dict[str, CellHistory]
    samples: dict[str, LossSample]
    fits: dict[str, CellFit]
    internal_fits: dict[str, CellFit]  # before external losses
    external: ExternalFile | None
    capital: Capital | None
    uncertainty: Uncertainty | None
    insurers: InsurerResult | None
    market: MarketResult | None
    formulas: FormulaResult | None
    warnings: tuple[ResultWarning, ...]  # of all the above, gravest first
    change: Change | None = None  # since the last run of an earlier quarter, else the last run
    change_problem: str | None = None  # why an earlier run could not be compared with

    @property
    def as_of(self) -> str | None:
        return self.snapshot.window.as_of if self.snapshot else self.manifest.requested_as_of


def open_results(run: Run) -> RunResults:
    return load_results(run.workspace.root, run.manifest, read_settings(run.folder))


def load_results(root: Path, manifest: Manifest, settings: Settings) -> RunResults:
    made = _Artifacts(root, manifest)
    in_force = manifest.ledger.of("losses") if manifest.ledger else []
    inputs: list[tuple[Kind, InputReport]] = [("losses", each.report) for each in in_force]
    for kind in get_args(Kind)[1:]:
        if checked := made.only(f"validate_{kind}", Checked):
            inputs.append((kind, checked.report))

    # A cell with external losses is fitted twice, and its final fit is the later one.
    fitted = [(cell, each.load()) for cell, each in made.refs("fit_cell", CellFit)]
    fits = dict(fitted)
    snapshot = made.only("snapshot", Snapshot)
    external = made.only("read_external_losses", ExternalFile)
    capital = made.only("aggregate_cells", Capital)
    uncertainty = made.only("bootstrap_totals", Uncertainty)
    insurers = made.only("estimate_coefficient", InsurerResult)
    market = made.only("rank_market", MarketResult)
    formulas = made.only("apply_formulas", FormulaResult)

    replaced = {cell.cell for cell in capital.cells if cell.origin == "given"} if capital else set()
    largest_first = sorted(fits.items(), key=lambda pair: -(pair[1].var or 0))
    sources = [
        *(report for _, report in inputs),
        Warnings(warnings=unapplied_settings(manifest.ledger, settings.losses))
        if manifest.ledger
        else None,
        snapshot.account if snapshot else None,
        capital,
        uncertainty,
        *(fit for cell, fit in largest_first if cell not in replaced),
        *(made.only("pooling", Warnings), external, formulas, insurers, market),
    ]
    return RunResults(
        manifest=manifest,
        settings=settings,
        inputs=tuple(inputs),
        postings=dict(made.refs("postings", pl.DataFrame)).get("ledger"),
        snapshot=snapshot,
        histories=made.by_subject("cell_history", CellHistory),
        samples=made.by_subject("loss_sample", LossSample),
        fits=fits,
        internal_fits=dict(reversed(fitted)),
        external=external,
        capital=capital,
        uncertainty=uncertainty,
        insurers=insurers,
        market=market,
        formulas=formulas,
        warnings=gravest_first(warning for each in sources if each for warning in each.warnings),
        change=made.only("change", Change),
    )


@dataclass(frozen=True)
class _Artifacts:
    root: Path
    manifest: Manifest

    def refs(self, step: str, kind: type[T]) -> list[tuple[str, ArtifactRef[T]]]:
        found = [
            (entry.subject, ArtifactRef(self.root, step, entry.key, entry.sha256, kind))
            for entry in self.manifest.artifacts
            if entry.step == step
        ]
        for _, artifact in found:
            if intact_record(artifact.folder).sha256 != artifact.sha256:
                raise WorkspaceError(
                    f"{artifact.folder} is not what run {self.manifest.run_id} recorded. Restore "
                    "it from a backup; `opcap verify` lists all that differs."
                )
        return found

    def by_subject(self, step: str, kind: type[T]) -> dict[str, T]:
        return {subject: artifact.load() for subject, artifact in self.refs(step, kind)}

    def only(self, step: str, kind: type[T]) -> T | None:
        found = self.refs(step, kind)
        return found[-1][1].load() if found else None
