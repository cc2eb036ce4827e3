"""Everything that a run computed, by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, get_args, get_origin, get_type_hints

import polars as pl

from opcap.core.errors import WorkspaceError
from opcap.core.results import ResultWarning, Warnings, gravest_first
from opcap.inputs.validation.checked import Checked, InputReport
from opcap.insurers.result import InsurerResult
from opcap.lda.capital.intervals import Uncertainty
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit
from opcap.lda.cells.history import CellHistory
from opcap.lda.frequency.outlook import Outlook
from opcap.lda.severity.loss_sample import LossSample
from opcap.losses.bookings import Bookings
from opcap.losses.external import ExternalFile
from opcap.losses.snapshot import Snapshot
from opcap.market.results import MarketResult
from opcap.regulatory.formulas.result import FormulaResult
from opcap.regulatory.returns.result import LossReturns
from opcap.review.results import History, Review
from opcap.runs.branch_change import BranchChanges
from opcap.runs.change import Change
from opcap.runs.store.artifacts import ArtifactRef, intact_record
from opcap.runs.store.deliveries import Kind
from opcap.runs.store.manifest import Manifest
from opcap.runs.store.runs import Run
from opcap.runs.store.stored_settings import read_settings
from opcap.settings.root import Settings

# What a flow returns: for a field of `RunResults`, its artifact, a mapping of them, or None.
Outputs = dict[str, Any]


@dataclass(frozen=True)
class RunResults:
    """A branch that had no data is None, or empty. The fields' names are stored in manifests."""

    manifest: Manifest
    settings: Settings
    postings: ArtifactRef[pl.DataFrame] | None = None  # the ledger as the run saw it; not loaded
    files: dict[Kind, Checked] = field(default_factory=dict)  # the panel, prices and financials
    snapshot: Snapshot | None = None
    pooling: Warnings | None = None
    outlook: Outlook | None = None
    histories: dict[str, CellHistory] = field(default_factory=dict)
    samples: dict[str, LossSample] = field(default_factory=dict)
    fits: dict[str, CellFit] = field(default_factory=dict)
    internal_fits: dict[str, CellFit] = field(default_factory=dict)  # before external losses
    external: ExternalFile | None = None
    capital: Capital | None = None
    uncertainty: Uncertainty | None = None
    review: Review | None = None
    history: History | None = None  # of capital, in the quarters before this run's
    insurers: InsurerResult | None = None
    market: MarketResult | None = None
    bookings: Bookings | None = None  # the postings as the formulas and the returns see them
    formulas: FormulaResult | None = None
    returns: LossReturns | None = None
    change: Change | None = None  # since the last run of an earlier quarter, else the last run
    branch_changes: BranchChanges | None = None  # of the other figures, since the same run
    change_problem: str | None = None  # why an earlier run could not be compared with
    warnings: tuple[ResultWarning, ...] = ()  # of all the above, gravest first

    @property
    def as_of(self) -> str | None:
        return self.snapshot.window.as_of if self.snapshot else self.manifest.requested_as_of

    @property
    def inputs(self) -> list[tuple[Kind, InputReport]]:
        """Every file in force, as it was understood."""
        in_force = self.manifest.ledger.of("losses") if self.manifest.ledger else []
        others = [(kind, self.files[kind].report) for kind in get_args(Kind) if kind in self.files]
        return [*((each.kind, each.report) for each in in_force), *others]


def load_results(outputs: Outputs, manifest: Manifest, settings: Settings) -> RunResults:
    loaded = {
        name: _each(held, ArtifactRef.load) for name, held in outputs.items() if name != "postings"
    }
    results = RunResults(manifest, settings, outputs.get("postings"), **loaded)
    return replace(results, warnings=_warnings(results))


def name_outputs(outputs: Outputs) -> dict[str, Any]:
    """For the manifest: each result's name, with the key of its artifact."""
    return {name: _each(held, lambda each: each.key) for name, held in outputs.items() if held}


def open_results(run: Run) -> RunResults:
    manifest, hints = run.manifest, get_type_hints(RunResults)
    entries = {entry.key: entry for entry in manifest.artifacts}

    def stored(hint: Any, key: str) -> ArtifactRef[Any]:
        while members := get_args(hint):  # X, from `X | None`, `dict[str, X]` or `ArtifactRef[X]`
            hint = members[get_origin(hint) is dict]
        found = ArtifactRef(run.workspace.root, entries[key].step, key, entries[key].sha256, hint)
        if intact_record(found.folder).sha256 != found.sha256:
            raise WorkspaceError(
                f"{found.folder} is not what run {manifest.run_id} recorded. Restore it from a "
                "backup; `opcap verify` lists all that differs."
            )
        return found

    named = manifest.results or _named_by_steps(manifest)
    outputs = {name: _each(keys, partial(stored, hints[name])) for name, keys in named.items()}
    return load_results(outputs, manifest, read_settings(run.folder))


def _each(held: Any, function: Callable[[Any], Any]) -> Any:
    if isinstance(held, Mapping):
        return {name: function(each) for name, each in held.items()}
    return held and function(held)


def _warnings(results: RunResults) -> tuple[ResultWarning, ...]:
    capital = results.capital
    replaced = {cell.cell for cell in capital.cells if cell.origin == "given"} if capital else set()
    largest_first = sorted(results.fits.items(), key=lambda pair: -(pair[1].var or 0))
    sources: list[Any] = [
        *(report for _, report in results.inputs),
        results.manifest,
        results.snapshot and results.snapshot.account,
        *(capital, results.uncertainty, results.outlook, results.review),
        *(fit for cell, fit in largest_first if cell not in replaced),
        *(results.pooling, results.external, results.formulas, results.insurers, results.market),
        *(results.bookings and results.bookings.basis, results.returns and results.returns.forms),
    ]
    return gravest_first(warning for each in sources if each for warning in each.warnings)


def _named_by_steps(manifest: Manifest) -> dict[str, Any]:
    """Release 0.1.0 did not name its results, so they are known by the steps that made them."""

    def made(step: str) -> list[tuple[str, str]]:
        return [(entry.subject, entry.key) for entry in manifest.artifacts if entry.step == step]

    single = {
        **{name: name for name in ("postings", "snapshot", "pooling", "change")},
        "external": "read_external_losses",
        "capital": "aggregate_cells",
        "uncertainty": "bootstrap_totals",
        "insurers": "estimate_coefficient",
        "market": "rank_market",
        "formulas": "apply_formulas",
    }
    return {
        **{name: key for name, step in single.items() for _, key in made(step)},
        "files": {kind: key for kind in get_args(Kind)[1:] for _, key in made(f"validate_{kind}")},
        "histories": dict(made("cell_history")),
        "samples": dict(made("loss_sample")),
        # A cell with external losses is fitted twice, and its final fit is the later one.
        "fits": dict(made("fit_cell")),
        "internal_fits": dict(reversed(made("fit_cell"))),
    }
