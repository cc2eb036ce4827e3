"""Printing. Users' text is never read as markup, and its control characters are shown inert."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from opcap.core.results import ResultWarning, gravest_first
from opcap.core.wording import inert

_STYLES = {"critical": "bold red", "warning": "yellow", "note": "dim"}
_REPEATS_SHOWN = 2


def plain(text: str, style: str = "") -> Text:
    return Text(inert(text), style=style)


def console(*, stderr: bool = False) -> Console:
    """A console that does not squeeze tables when its output goes to a file."""
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, highlight=False, markup=False, width=None if terminal else 160)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    console(stderr=stderr).print(plain(text, style), soft_wrap=True)


def print_json(document: Any) -> None:
    """One strict JSON document, from results or from dicts and lists of them."""
    print(json.dumps(to_jsonable_python(document), indent=2, allow_nan=False))


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1
) -> None:
    """A table whose first `text_columns` are words and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, name in enumerate(columns):
        words = position < text_columns
        table.add_column(plain(name), justify="left" if words else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    say(f"\n{title}", "bold")
    console().print(table)


def print_warnings(warnings: Iterable[ResultWarning], *, brief: bool = False) -> None:
    """Gravest first. With `brief`, a warning that many cells share is shown for the first few."""
    groups: dict[tuple[str, str], list[ResultWarning]] = {}
    for warning in gravest_first(warnings):
        groups.setdefault((warning.level, warning.code), []).append(warning)
    if groups:
        say("\nWarnings", "bold")
    for (level, _), group in groups.items():
        shown = group[:_REPEATS_SHOWN] if brief and len(group) > _REPEATS_SHOWN + 1 else group
        for warning in shown:
            line = plain(f"  {level}: ", _STYLES[level]) + plain(warning.message)
            console().print(line, soft_wrap=True)
        if len(group) > len(shown):
            say(f"    ... and {len(group) - len(shown)} more like these, in the report.", "dim")
