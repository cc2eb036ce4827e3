"""What the commands print, to standard output and standard error."""

import json
import re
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

# A command or a setting stays on one line, so that it can be copied.
_WHOLE = re.compile(r"""`[^`\n]*`|\S+ = (\{.*?}|\[.*?]|"[^"\n]*"|\S+)""")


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
    screen = console()
    for block in walk(blocks):
        for part in render(block):
            if isinstance(part, Text) and sys.stdout.isatty():
                part.plain = broken_at_spaces(part.plain, screen.width)
            screen.print(part, soft_wrap=isinstance(part, Text))


def broken_at_spaces(text: str, width: int) -> str:
    """With some spaces made line breaks, since a terminal would break in mid-word or mid-figure."""
    letters, masked = list(text), _WHOLE.sub(lambda found: "_" * len(found[0]), text)
    for line in re.finditer(rf"(?=.{{{width + 1}}})(.{{0,{width - 1}}}\S| *\S+) ", masked):
        letters[line.end() - 1] = "\n"
    return "".join(letters)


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
