"""Operational-risk capital from loss records.

The names in `__all__` are the public Python API, and keep working in later releases. Every module
below this one is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from opcap.core.errors import DataRejected, InputError, OpcapError
from opcap.core.paths import place_numba_cache

if TYPE_CHECKING:
    from opcap.api.calls import aggregate_cells, fit, open_run, read_losses, simulate
    from opcap.api.results import Capital, Losses, Models, Run, Simulation

__version__ = "0.2.0"

__all__ = [
    "Capital",
    "DataRejected",
    "InputError",
    "Losses",
    "Models",
    "OpcapError",
    "Run",
    "Simulation",
    "aggregate_cells",
    "fit",
    "open_run",
    "read_losses",
    "simulate",
]

place_numba_cache()


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `opcap --help` does not wait for the mathematics."""
    if name not in __all__:
        raise AttributeError(f"module 'opcap' has no attribute '{name}'")
    module = "results" if name[0].isupper() else "calls"
    return getattr(importlib.import_module(f"opcap.api.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
