"""How a flow hands out its steps, and remembers them for the run's manifest."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol, TypeVar

from opcap.store.artifacts import ArtifactRef
from opcap.tasks.step import Step

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Pending(Protocol[T_co]):
    """A step under way. It can be passed to a later step in the place of its artifact."""

    def result(self) -> ArtifactRef[T_co]: ...


class Steps:
    """Runs steps on plain threads. `PrefectSteps` runs the same ones as Prefect tasks.

    Steps start in the order of submission and hold a thread while they wait for their inputs, so
    submit one stage for all cells before the next stage.
    """

    def __init__(self, root: Path, threads: int = 1) -> None:
        self.root = root
        self.threads = threads
        self.submitted: list[tuple[str, Pending[Any]]] = []
        self._pool = ThreadPoolExecutor(threads)

    def submit(self, step: Step[T], subject: str, *args: Any, **kwargs: Any) -> Pending[T]:
        """Start a step. `subject` is the cell, model or file that it shows under in the history."""
        pending = self._start(step, subject, args, kwargs)
        self.submitted.append((subject, pending))
        return pending

    def _start(
        self, step: Step[T], subject: str, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> Pending[T]:
        work: Callable[[], ArtifactRef[T]] = lambda: step.execute(  # noqa: E731
            self.root, *_resolved(args), **_resolved(kwargs)
        )
        return self._pool.submit(work)


def _resolved(value: Any) -> Any:
    if isinstance(value, Future):
        return value.result()
    if type(value) in (list, tuple):
        return [_resolved(item) for item in value]
    if isinstance(value, dict):
        return {name: _resolved(item) for name, item in value.items()}
    return value
