"""The steps of a run, one call each. They store nothing and start no Prefect."""

import os
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

from opcap.api.results import Capital, Losses, Models, Run, Simulation
from opcap.core.errors import DataRejected, InputError
from opcap.engine.step import InMemory
from opcap.engine.steps import Steps
from opcap.flows import capital as capital_flow
from opcap.flows.fitting import fit_cells
from opcap.flows.intake import read_file
from opcap.flows.losses import snapshot_of_file, split_cells
from opcap.runs.store.runs import find_run
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import load_settings, parse_settings
from opcap.settings.root import Settings

Place = str | os.PathLike[str]
Config = Place | Mapping[str, Any] | None

# The call that settles each table of the settings. A later call cannot change it.
_READING = ("losses", "exclusions", "calendar", "frequency.period")
_FITTING = ("frequency", "severity", "external")
_SIMULATING = ("cells", "scenarios", "controls", "insurance", "capital")


def read_losses(file: Place, config: Config = None, *, as_of: str | None = None) -> Losses:
    """Read and validate a loss file, and take its events as of a quarter.

    `config` is a TOML file, or its tables as a dict. Its settings carry on to the later calls,
    each of which takes a `config` that is laid over them, key by key.
    """
    settings = _settings(Settings(), config, ())
    with _in_memory(settings) as steps:
        checked = read_file(steps, "losses", Path(file), settings).load()
    if checked.report.rejection:
        raise DataRejected(f"{checked.report.rejection} `opcap check` lists the rows.")
    return Losses(settings, checked, snapshot_of_file(checked, settings, as_of))


def fit(losses: Losses, config: Config = None) -> Models:
    """Fit, test and select each cell's frequency and severity."""
    settings = _settings(losses._settings, config, _READING)
    with _in_memory(settings) as steps:
        cells = split_cells(steps, InMemory(losses._snapshot), settings)
        currency = losses._checked.report.currency
        fits = fit_cells(steps, cells.histories, cells.samples, settings, currency)
        steps.wait()
    external = fits.severities.external.load().warnings if fits.severities.external else ()
    return Models(
        settings,
        fits,
        (
            *losses._warnings,
            *cells.pooling.load().warnings,
            *cells.outlook.load().warnings,
            *external,
        ),
        losses._snapshot.window.as_of,
    )


def simulate(models: Models | None = None, config: Config = None) -> Simulation:
    """Simulate the annual losses of the fitted cells, and of the cells that the settings give."""
    if models is not None and not isinstance(models, Models):
        raise InputError("simulate takes the result of fit. Give settings as config=...")
    if models is None:
        models = Models(_settings(Settings(), config, ()), None, (), None)
        config = None
    settings = _settings(models._settings, config, (*_READING, *_FITTING))
    with _in_memory(settings) as steps:
        return Simulation(
            settings,
            models,
            capital_flow.simulate_cells(steps, models._fits, settings, models._as_of),
        )


def aggregate_cells(simulation: Simulation, config: Config = None) -> Capital:
    """Add the simulated cells under each dependence, and allocate the totals."""
    settings = _settings(simulation._settings, config, (*_READING, *_FITTING, *_SIMULATING))
    with _in_memory(settings) as steps:
        capital = capital_flow.aggregate_cells(steps, simulation._simulated, settings).load()
    return Capital(capital, simulation._models._warnings)


def open_run(run: str = "latest", workspace: Place | None = None) -> Run:
    """A sealed run, by its id, a unique prefix of one, or `latest`."""
    opened = Workspace.open(None if workspace is None else Path(workspace))
    return Run(find_run(opened, run, completed=True))


def _in_memory(settings: Settings) -> Steps:
    return Steps(threads=settings.execution.thread_count)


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
