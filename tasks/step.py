"""A step is a function whose result is stored as an artifact, and reused for the same inputs."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, get_type_hints

from opcap.store.artifacts import ArtifactRef, obtain

T = TypeVar("T")


@dataclass(frozen=True)
class Step(Generic[T]):
    function: Callable[..., T]

    @property
    def name(self) -> str:
        return self.function.__name__

    def execute(self, root: Path, *args: Any, **kwargs: Any) -> ArtifactRef[T]:
        bound = inspect.signature(self.function).bind(*args, **kwargs)
        bound.apply_defaults()
        inputs = {name: value for name, value in bound.arguments.items() if name != "threads"}
        kind = get_type_hints(self.function)["return"]
        return obtain(root, self.name, inputs, kind, lambda: self.function(*args, **kwargs))

    def __reduce__(self) -> str:
        """Travel to a Dask worker by name, as a plain function would."""
        return self.name


def step(function: Callable[..., T]) -> Step[T]:
    """Make a step of a function.

    Its arguments are artifact references, settings, paths, plain values, or lists and dicts of
    these. All of them go into the artifact's key, except `threads`, so pass no more than the step
    uses. It returns a `Result`, a polars frame, or a dataclass of results, frames and arrays.
    """
    made = Step(function)
    object.__setattr__(made, "__module__", function.__module__)
    return made
