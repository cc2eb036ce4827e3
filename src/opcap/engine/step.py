"""A step is a function whose result is stored as an artifact, and reused for the same inputs."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar, get_type_hints

from opcap.runs.store.artifacts import obtain

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# Is handed a step's work, and does it wherever it sees fit.
Runner = Callable[[Callable[[], Any]], Any]


class Artifact(Protocol[T_co]):
    """A step's result: stored in a workspace, held in memory, or still under way."""

    def load(self) -> T_co: ...


@dataclass(frozen=True, eq=False)
class InMemory(Generic[T]):
    value: T

    def load(self) -> T:
        return self.value


@dataclass(frozen=True)
class Step(Generic[T]):
    function: Callable[..., T]
    keeps_lock: bool = False  # its time goes to Python itself, which threads cannot share

    @property
    def name(self) -> str:
        return self.function.__name__

    def execute(
        self,
        root: Path | None,
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
        runner: Runner | None,
    ) -> Artifact[T]:
        if root is None:
            return InMemory(self.function(*args, **kwargs))
        bound = inspect.signature(self.function).bind(*args, **kwargs)
        bound.apply_defaults()
        inputs = {name: value for name, value in bound.arguments.items() if name != "threads"}
        kind = get_type_hints(self.function)["return"]
        work = partial(_compute, self, args, kwargs)
        compute = partial(runner, work) if runner and self.keeps_lock else work
        return obtain(root, self.name, inputs, kind, compute)

    def __reduce__(self) -> str:
        """Travel to a worker by name, as a plain function would."""
        return self.name


def step(function: Callable[..., T]) -> Step[T]:
    """Make a step of a function.

    Its arguments are artifacts, settings, paths, plain values, or lists and dicts of
    these. All of them go into the artifact's key, except `threads`, so pass no more than the step
    uses. It returns a `Result`, a polars frame, or a dataclass of results, frames and arrays.
    """
    return _named(Step(function))


def python_step(function: Callable[..., T]) -> Step[T]:
    """A step that spends its time in Python, and so may be computed in another process."""
    return _named(Step(function, keeps_lock=True))


def _named(made: Step[T]) -> Step[T]:
    object.__setattr__(made, "__module__", made.function.__module__)
    return made


def _compute(made: Step[T], args: tuple[Any, ...], kwargs: dict[str, Any]) -> T:
    return made.function(*args, **kwargs)
