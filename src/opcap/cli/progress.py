"""Progress on standard error: a bar on a terminal, and elsewhere a line now and then."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from opcap.cli.terminal import console, say
from opcap.core.wording import inert


class Status:
    def __init__(self, bar: Progress, every_stage: bool) -> None:
        self._bar = bar
        self._task = bar.add_task("", total=None)
        self._said: set[str] = set()
        self._started, self._due, self._every_stage = time.monotonic(), 0.0, every_stage

    def stage(self, stage: str, subject: str = "") -> None:
        words = f"{stage}: {subject}" if subject else stage
        self._bar.update(self._task, description=inert(words))
        elapsed = time.monotonic() - self._started
        if (
            self._bar.disable
            and stage not in self._said
            and (elapsed >= self._due or self._every_stage)
        ):
            self._due = 2 * elapsed + 5  # seconds, so that even a long run takes a few lines
            self._said.add(stage)
            say(f"{stage} ...", stderr=True)

    def step(self, done: int, total: int, name: str, subject: str) -> None:
        """A listener for a flow's steps."""
        self.stage(name.replace("_", " ").capitalize(), subject)
        if total:
            self._bar.update(self._task, completed=done, total=total)

    def waiting(self) -> None:
        self._due = 0.0
        self.stage("Waiting for another run in this workspace to finish")


@contextmanager
def progress(*, lines_only: bool = False) -> Iterator[Status]:
    errors = console(stderr=True)
    words = Column(width=56, no_wrap=True, overflow="ellipsis")
    with Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False, table_column=words),
        BarColumn(),
        TimeElapsedColumn(),
        console=errors,
        transient=True,
        redirect_stdout=False,
        disable=lines_only or not errors.is_terminal,
    ) as bar:
        yield Status(bar, lines_only)
