"""The loss model's steps, one call each. They store nothing and start no Prefect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from opcap.api.arguments import Config, Data, in_memory, public, read, settings_from
from opcap.api.results import Capital, Intervals, Losses, Models, Review, Simulation
from opcap.core.arrays import Floats
from opcap.core.errors import InputError
from opcap.engine.step import InMemory
from opcap.flows import capital as capital_flow
from opcap.flows.fitting import assess_uncertainty, fit_cells, fit_file
from opcap.flows.losses import snapshot_of_file, split_cells
from opcap.flows.review import review_model as review_flow


@public
def read_losses(file: Data, config: Config = None, *, as_of: str | None = None) -> Losses:
    """Read and validate losses, from a file or a frame, and take their events as of a quarter.

    `config` is a TOML file, or its tables as a dict. Its settings carry on to the later calls,
    each of which takes a `config` that is laid over them, key by key.
    """
    settings = settings_from(config)
    with in_memory(settings) as steps:
        checked = read(steps, "losses", file, settings).load()
    return Losses(settings, checked, snapshot_of_file(checked, settings, as_of))


@public
def fit(losses: Losses | Sequence[float] | Floats, config: Config = None) -> Models:
    """Fit each cell's frequency and severity, or a severity alone to a plain array of amounts."""
    if not isinstance(losses, Losses):
        return _fit_amounts(losses, config)
    settings = settings_from(config, losses._settings, "read_losses")
    with in_memory(settings) as steps:
        cells = split_cells(steps, InMemory(losses._snapshot), settings)
        report = losses._checked.report
        fits = fit_cells(
            steps, cells.histories, cells.samples, settings, report.currency, report.unit
        )
        steps.wait()
    sources = (cells.pooling, cells.outlook, fits.severities.external)
    warnings = [warning for each in sources if each for warning in each.load().warnings]
    return Models(settings, losses, fits, (), (*losses._warnings, *warnings))


def _fit_amounts(given: object, config: Config) -> Models:
    try:
        # NumPy would take dates and truth values for numbers, and look through a mask.
        array: Any = np.ma.asarray(given)
        amounts = np.empty(()) if array.dtype.kind in "bcmM" else array.astype(float).filled(np.nan)
    except (TypeError, ValueError):
        amounts = np.empty(())
    if amounts.ndim != 1 or not amounts.size:
        raise InputError("fit takes the result of read_losses, or a flat array of loss amounts.")
    if (bad := np.flatnonzero(~((amounts > 0) & (amounts < np.inf)))).size:
        raise InputError(
            f"The amount at index {bad[0]} is missing, infinite or not above zero. Correct it, or "
            "remove it."
        )
    settings = settings_from(config)
    own = settings.model_copy(update={"losses": settings.losses.model_copy(update={"columns": {}})})
    with in_memory(own) as steps:
        checked = read(
            steps, "losses", pl.DataFrame({"gross_loss": amounts}), own, need_dates=False
        )
        found = fit_file(steps, checked.load(), own)
    return Models(settings, None, None, found.cells, found.warnings)


@public
def simulate(models: Models | None = None, config: Config = None) -> Simulation:
    """Simulate the annual losses of the fitted cells, and of the cells that the settings give."""
    if models is not None and not isinstance(models, Models):
        raise InputError("simulate takes the result of fit. Give settings as config=...")
    if models is None:
        models, config = Models(settings_from(config), None, None, (), ()), None
    elif models._fits is None:
        raise InputError(
            "Amounts without dates give no frequency. Use read_losses on dated losses, or give "
            "models.severity().model and a frequency as a cell: simulate(config={'cells': [...]})."
        )
    settings = settings_from(config, models._settings, "fit")
    as_of = models._losses._snapshot.window.as_of if models._losses else None
    with in_memory(settings) as steps:
        simulated = capital_flow.simulate_cells(steps, models._fits, settings, as_of)
        return Simulation(settings, models, simulated)


@public
def aggregate_cells(simulation: Simulation, config: Config = None) -> Capital:
    """Add the simulated cells under each dependence, and allocate the totals."""
    _require(simulation, Simulation, "aggregate_cells takes the result of simulate.")
    settings = settings_from(config, simulation._settings, "simulate")
    with in_memory(settings) as steps:
        capital = capital_flow.aggregate_cells(steps, simulation._simulated, settings).load()
    return Capital(settings, simulation._models, capital)


@public
def intervals(capital: Capital, config: Config = None) -> Intervals:
    """Intervals for the VaR of each cell and each total, from the uncertainty of the fits."""
    _require(capital, Capital, "intervals takes the result of aggregate_cells.")
    settings = settings_from(config, capital._settings, "aggregate_cells")
    if (fits := capital._models._fits) is None:
        raise InputError("These models were given, not fitted, so they have no intervals.")
    with in_memory(settings) as steps:
        return Intervals(
            assess_uncertainty(steps, fits, InMemory(capital._capital), settings).load(),
            capital._money,
        )


@public
def review_model(capital: Capital, config: Config = None) -> Review:
    """The validator's review: the backtest, what moves capital, stresses and benchmarks."""
    _require(capital, Capital, "review_model takes the result of aggregate_cells.")
    settings, models = settings_from(config, capital._settings, "aggregate_cells"), capital._models
    snapshot = InMemory(models._losses._snapshot) if models._losses else None
    with in_memory(settings) as steps:
        found = review_flow(
            steps, InMemory(capital._capital), snapshot, models._fits, None, settings
        )
        return Review(found.load(), capital._money)


def _require(given: object, kind: type, message: str) -> None:
    if not isinstance(given, kind):
        raise InputError(message)
