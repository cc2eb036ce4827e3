"""What the commands print, to standard output and standard error."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from pydantic_core import to_jsonable_python
from rich.console import Console
from rich.text import Text

from opcap.core.results import ResultWarning, gravest_first
from opcap.report.document import Block, Prose, walk
from opcap.report.render.terminal import plain, render
from opcap.report.sections.headings import heading


def console(*, stderr: bool = False) -> Console:
    """A console that does not squeeze tables when its output goes to a file."""
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, highlight=False, markup=False, width=None if terminal else 160)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    console(stderr=stderr).print(plain(text, style), soft_wrap=True)


def print_json(document: Any) -> None:
    """One strict JSON document, from results or from dicts and lists of them."""
    print(json.dumps(to_jsonable_python(document), indent=2, allow_nan=False))


def show(*blocks: Block) -> None:
    for block in walk(blocks):
        for part in render(block):
            console().print(part, soft_wrap=isinstance(part, Text))


def print_warnings(warnings: Iterable[ResultWarning]) -> None:
    """Gravest first, and those of one kind together under its name."""
    groups: dict[tuple[str, str], list[ResultWarning]] = {}
    for warning in gravest_first(warnings):
        groups.setdefault((warning.level, warning.code), []).append(warning)
    if groups:
        say("\nWarnings", "bold")
    for (_, code), (first, *others) in groups.items():
        if not others:
            show(Prose(first.message, first.level))
            continue
        show(Prose(f"{heading(code)} ({1 + len(others):,})", first.level))
        show(*(Prose(f"    {each.message}") for each in (first, *others)))
