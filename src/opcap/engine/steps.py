"""How a flow hands out its steps, and remembers them for the run's manifest."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from opcap.engine.step import Artifact, InMemory, Runner, Step
from opcap.runs.store.artifacts import ArtifactRef, obtain

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# Told the steps finished, the steps submitted, and the step and subject that are waited for.
Listener = Callable[[int, int, str, str], None]


class Pending(Generic[T_co]):
    """A step under way. It can be passed to a later step in the place of its artifact."""

    def __init__(self, name: str, subject: str, future: Any, inputs: list["Pending[Any]"]) -> None:
        self.name, self.subject = name, subject
        self.future = future
        self._inputs = inputs
        self._artifact: Artifact[T_co] | None = None

    def result(self) -> Artifact[T_co]:
        """Wait for the artifact. Where an earlier step failed, its own error is raised."""
        if self._artifact is None:
            for earlier in self._inputs:
                earlier.result()
            self._artifact = self.future.result()
        return self._artifact

    def load(self) -> T_co:
        return self.result().load()


class Call:
    """A step with its arguments. It is opaque, which spares Prefect a walk through all of them."""

    def __init__(
        self, root: Path | None, step: Step[Any], label: str, arguments: Any, runner: Runner | None
    ) -> None:
        self.runner = runner
        self.root = root
        self.step = step
        self.label = label
        self.arguments = arguments

    def __call__(self, inputs: list[Artifact[Any]]) -> Artifact[Any]:
        args, kwargs = _replace(self.arguments, _Slot, lambda slot: inputs[slot])
        return self.step.execute(self.root, args, kwargs, self.runner)


class _Slot(int):
    """Stands in a call's arguments for one of its pending inputs."""


class Steps:
    """Runs steps on plain threads. `PrefectSteps` runs the same ones as Prefect tasks.

    Results are stored and reused in the workspace at `root`. Without one, they stay in memory.

    Steps start in the order of submission and hold a thread while they wait for their inputs, so
    submit one stage for all cells before the next stage.
    """

    def __init__(
        self,
        root: Path | None = None,
        threads: int = 1,
        listener: Listener | None = None,
        runner: Runner | None = None,
    ) -> None:
        self.root = root
        self._runner = runner
        self.threads = threads
        self.submitted: list[Pending[Any]] = []
        self._kept: list[tuple[str, ArtifactRef[Any]]] = []
        self._listener = listener or (lambda *_: None)
        self._pool = ThreadPoolExecutor(threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.abandon()
        self._pool.shutdown()

    def submit(self, step: Step[T], subject: str, *args: Any, **kwargs: Any) -> Pending[T]:
        """Start a step. `subject` is the cell, model or file that it shows under in the history."""
        inputs: list[Pending[Any]] = []

        def slot_for(pending: Pending[Any]) -> _Slot:
            inputs.append(pending)
            return _Slot(len(inputs) - 1)

        label = f"{step.name}: {subject}"
        arguments = _replace((args, kwargs), Pending, slot_for)
        call = Call(self.root, step, label, arguments, self._runner)
        future = self._start(call, [each.future for each in inputs])
        self.submitted.append(Pending(step.name, subject, future, inputs))
        return self.submitted[-1]

    def here(self, name: str, subject: str, work: Callable[[], T]) -> T:
        """Do work that must stay in the flow's process, such as opening the ledger."""
        self._listener(0, 0, name, subject)
        return work()

    def keep(
        self,
        name: str,
        subject: str,
        inputs: Mapping[str, Any],
        kind: type[T],
        compute: Callable[[], T],
    ) -> Artifact[T]:
        """Store something that the flow's process has at hand, so that steps can refer to it."""
        if self.root is None:
            return InMemory(compute())
        artifact = obtain(self.root, name, {"subject": subject, **inputs}, kind, compute)
        self._kept.append((subject, artifact))
        return artifact

    def hold(self, name: str, subject: str, inputs: Mapping[str, Any], value: T) -> Artifact[T]:
        """`keep`, for a value that is already computed."""
        return self.keep(name, subject, inputs, type(value), lambda: value)

    def gather(self, results: T) -> T:
        """Wait for every step, and put its artifact in the place of each pending one."""
        self.wait()
        return _replace(results, Pending, Pending.result)

    def wait(self) -> None:
        """Wait for every step so far. The first that failed raises its error."""
        for done, pending in enumerate(self.submitted):
            self._listener(done, len(self.submitted), pending.name, pending.subject)
            pending.result()

    def abandon(self) -> None:
        """Drop the steps that have not started. Those that have will finish, for later reuse."""
        self.submitted = [each for each in self.submitted if not self._cancel(each.future)]

    def artifacts(self) -> list[tuple[str, ArtifactRef[Any]]]:
        """All that was stored, by subject."""
        made: list[tuple[str, Any]] = []
        for pending in self.submitted:
            with suppress(Exception):
                made.append((pending.subject, pending.result()))
        return [*self._kept, *made]

    def _start(self, call: Call, inputs: list[Any]) -> Any:
        return self._pool.submit(lambda: call([future.result() for future in inputs]))

    def _cancel(self, future: Any) -> bool:
        return bool(future.cancel())


def _replace(value: Any, kind: type, replacement: Callable[[Any], Any]) -> Any:
    if isinstance(value, kind):
        return replacement(value)
    if type(value) in (list, tuple):
        return type(value)(_replace(item, kind, replacement) for item in value)
    if isinstance(value, tuple) and hasattr(value, "_make"):  # a named tuple
        return value._make(_replace(item, kind, replacement) for item in value)
    if isinstance(value, dict):
        return {name: _replace(item, kind, replacement) for name, item in value.items()}
    return value
