"""Operational-risk capital from loss records.

The names in `__all__` are the public Python API, and keep working in later releases. Every module
below this one is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from opcap.core.errors import DataRejected, InputError, OpcapError
from opcap.core.paths import place_numba_cache

if TYPE_CHECKING:
    from opcap.api.branches import (
        Formulas,
        Insurers,
        Market,
        insurer_coefficient,
        market_capital,
        standard_formulas,
    )
    from opcap.api.calls import aggregate_cells, fit, intervals, read_losses, review_model, simulate
    from opcap.api.results import Capital, Intervals, Losses, Models, Review, Simulation
    from opcap.api.sealed import Run, open_run, run
    from opcap.api.severity import Severity

__version__ = "0.2.0"

__all__ = [
    "Capital",
    "DataRejected",
    "Formulas",
    "InputError",
    "Insurers",
    "Intervals",
    "Losses",
    "Market",
    "Models",
    "OpcapError",
    "Review",
    "Run",
    "Severity",
    "Simulation",
    "aggregate_cells",
    "fit",
    "insurer_coefficient",
    "intervals",
    "market_capital",
    "open_run",
    "read_losses",
    "review_model",
    "run",
    "simulate",
    "standard_formulas",
]
_MODULES = ("severity", "calls", "sealed", "branches")

place_numba_cache()


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `opcap --help` does not wait for the mathematics."""
    if name not in __all__:
        raise AttributeError(f"module 'opcap' has no attribute '{name}'")
    modules = (importlib.import_module(f"opcap.api.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
