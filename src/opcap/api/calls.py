"""The steps of a run, one call each. They store nothing and start no Prefect."""

import os
import tempfile
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

from opcap.api.results import Capital, Losses, Models, Run, Simulation
from opcap.core.errors import DataRejected, InputError
from opcap.engine.steps import Steps
from opcap.flows.fitting import fit_cells
from opcap.flows.snapshot import keep_cells
from opcap.inputs.datasets.correlation import read_dependence
from opcap.inputs.validation.losses import load_losses
from opcap.lda.capital.aggregation import aggregate, simulate_plan
from opcap.lda.capital.planning import plan_capital
from opcap.losses.pooling import pool
from opcap.losses.snapshot import cell_histories
from opcap.losses.standalone import snapshot_of
from opcap.runs.store.runs import find_run
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import load_settings, parse_settings
from opcap.settings.root import Settings

Place = str | os.PathLike[str]
Config = Place | Mapping[str, Any] | None

# The call that settles each table of the settings. A later call cannot change it.
_READING = ("losses", "calendar", "frequency.period")
_FITTING = ("frequency", "severity", "external")
_SIMULATING = ("cells", "scenarios", "controls", "insurance", "capital")


def read_losses(file: Place, config: Config = None, *, as_of: str | None = None) -> Losses:
    """Read and validate a loss file, and take its events as of a quarter.

    `config` is a TOML file, or its tables as a dict. Its settings carry on to the later calls,
    each of which takes a `config` that is laid over them, key by key.
    """
    settings = _settings(Settings(), config, ())
    checked = load_losses(Path(file), settings.losses)
    if checked.report.rejection:
        raise DataRejected(f"{checked.report.rejection} `opcap check` lists the rows.")
    return Losses(settings, checked, snapshot_of(checked, settings, as_of))


def fit(losses: Losses, config: Config = None) -> Models:
    """Fit, test and select each cell's frequency and severity."""
    settings, snapshot = _settings(losses._settings, config, _READING), losses._snapshot
    pooling = pool(snapshot.events, snapshot.account.collection_threshold, settings.severity)
    histories = cell_histories(snapshot, pooling, settings.frequency)
    with tempfile.TemporaryDirectory(prefix="opcap-fit-") as folder:
        steps = Steps(Path(folder), settings.execution.thread_count)
        try:
            inputs = keep_cells(steps, histories, pooling.samples, {})
            fits = fit_cells(steps, *inputs, settings, losses._checked.report.currency)
            steps.wait()
        finally:
            steps.abandon()
            steps.artifacts()  # waits for the steps under way, before their folder goes
        final, internal = (
            {cell: pending.result().load() for cell, pending in stage.items()}
            for stage in (fits.cells, fits.internal)
        )
        external = fits.external.result().load().warnings if fits.external else ()
    return Models(
        settings, histories, final, internal, (*losses._warnings, *pooling.warnings, *external)
    )


def simulate(models: Models | None = None, config: Config = None) -> Simulation:
    """Simulate the annual losses of the fitted cells, and of the cells that the settings give."""
    if models is not None and not isinstance(models, Models):
        raise InputError("simulate takes the result of fit. Give settings as config=...")
    if models is None:
        models = Models(_settings(Settings(), config, ()), {}, {}, {}, ())
        config = None
    settings = _settings(models._settings, config, (*_READING, *_FITTING))
    plan = plan_capital(settings, models._histories.values())
    fitted = {cell: (fit.model, models._internal[cell].model) for cell, fit in models._fits.items()}
    cells = simulate_plan(plan, settings.capital, settings.execution.thread_count, fitted)
    return Simulation(settings, models, plan, cells)


def aggregate_cells(simulation: Simulation, config: Config = None) -> Capital:
    """Add the simulated cells under each dependence, and allocate the totals."""
    settings = _settings(simulation._settings, config, (*_READING, *_FITTING, *_SIMULATING))
    plan, histories = simulation._plan, simulation._models._histories
    totals = {cell: history.totals for cell, history in histories.items()}
    dependence = read_dependence([each.cell for each in plan.cells], totals, settings.dependence)
    choices = settings.capital, settings.dependence.headline, settings.execution.thread_count
    capital = aggregate(plan, simulation._cells, dependence, *choices)
    return Capital(capital, simulation._models._warnings)


def open_run(run: str = "latest", workspace: Place | None = None) -> Run:
    """A sealed run, by its id, a unique prefix of one, or `latest`."""
    opened = Workspace.open(None if workspace is None else Path(workspace))
    return Run(find_run(opened, run, completed=True))


def _settings(earlier: Settings, config: Config, settled: tuple[str, ...]) -> Settings:
    if config is None:
        return earlier
    if isinstance(config, Mapping):
        settings = parse_settings(config, source="config", base=earlier)
    else:
        settings = load_settings(Path(config), base=earlier)
    for key in settled:
        if attrgetter(key)(earlier) != attrgetter(key)(settings):
            call = "read_losses" if key in _READING else "fit" if key in _FITTING else "simulate"
            raise InputError(f"config: {key} has been used already. Give it to {call} instead.")
    return settings
