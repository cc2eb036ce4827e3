"""The file being read, with what a message about it needs: its name and its table of settings."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import polars as pl
from pydantic import Field

from opcap.core.errors import InputError
from opcap.core.results import Level, ResultWarning
from opcap.settings.files import FileSettings

_MOST_SHEETS = 1000
_CHOICES_SHOWN = 3


class Ambiguous(InputError):
    """A refusal that any one of `choices` settles. Each is TOML, for the file's own table."""

    question: str = ""
    choices: tuple[str, ...] = ()


class OpenChoice(ResultWarning):
    """A warning that any one of `choices` settles. It is stored as a plain warning."""

    question: str = Field(exclude=True)
    choices: tuple[str, ...] = Field(exclude=True)


def toml(value: object) -> str:
    """A user's text, or lists and tables of it, as it is written in the settings."""
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml(key) for key in value)
        pairs = (f"{key} = {toml(x)}" for key, x in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f-\x9f\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", text)


@dataclass(frozen=True)
class Source:
    path: Path
    settings: FileSettings
    section: str | None  # the TOML table that `settings` came from; None where there is none

    @property
    def first_edition(self) -> bool:
        """Whether to read as release 0.1.0 did, so that its runs replay to their figures."""
        return self.settings.edition == 1

    def fix(self, *choices: str, lead: str = "") -> str:
        """A sentence that offers settings, such as 'Set sheet = "2024" under [losses].'"""
        if self.section is None:
            action = "save it as UTF-8 CSV with one header row, decimal points and ISO dates."
        else:
            action = f"set {' or '.join(choices)} under [{self.section}] in the settings."
        return f"{lead}, {action}" if lead else action[0].upper() + action[1:]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path.name}: {message}")

    def warning(self, code: str, message: str, level: Level = "warning") -> ResultWarning:
        return ResultWarning(code=code, message=f"{self.path.name}: {message}", level=level)

    def ambiguous(self, question: str, *choices: str, lead: str = "") -> Ambiguous:
        """An error that ends by offering the choices."""
        error = Ambiguous(f"{self.path.name}: {question} {self._offer(choices, lead)}")
        error.question, error.choices = question, choices
        return error

    def open_choice(
        self, code: str, question: str, *choices: str, lead: str = "", level: Level = "warning"
    ) -> OpenChoice:
        """A warning that ends by offering the choices."""
        message = f"{self.path.name}: {question} {self._offer(choices, lead or 'To settle it')}"
        return OpenChoice(
            code=code, message=message, level=level, question=question, choices=choices
        )

    def _offer(self, choices: tuple[str, ...], lead: str) -> str:
        if len(choices) > _CHOICES_SHOWN:
            choices, lead = choices[:1], "For example"
        return self.fix(*(choice.replace("\n", " and ") for choice in choices), lead=lead)

    def check_sheets(self, number: int) -> None:
        if number > _MOST_SHEETS:
            raise self.error(f"it holds over {_MOST_SHEETS:,} tables. Put the data in one.")

    def check_limit(self, limit: str, size: float, where: str = "") -> None:
        """Refuse the file where `size` is over the limit of that name."""
        most = getattr(self.settings.limits, limit)
        if size > most:
            unit = {"file_megabytes": "MB", "unpacked_megabytes": "MB unpacked"}.get(limit, limit)
            how = self.fix(f"limits.{limit} higher", lead="To read it anyway") * bool(self.section)
            raise self.error(
                f"it has at least {size:,.{0 if size >= 10 else 3}f} {unit}{where}, over the "
                f"limit of {most:,.10g}. Remove what is not needed. {how}".strip()
            )

    def check_shape(self, rows: int, columns: int) -> None:
        self.check_limit("rows", rows)
        self.check_limit("columns", columns)
        self.check_limit("cells", rows * columns)


class Merged(NamedTuple):
    """A cell that runs down over several lines. Columns count from 0."""

    first_line: int
    last_line: int
    column: int


@dataclass
class Marks:
    """What a sheet shows by its formatting, and a library of values does not report."""

    hidden: set[int] = field(default_factory=set)  # lines
    struck: set[int] = field(default_factory=set)  # lines with a cell that is struck out
    merged: list[Merged] = field(default_factory=list)
    errors: list[tuple[int, int]] = field(default_factory=list)  # line and column
    uncalculated: int = 0  # formulas whose results were never worked out


@dataclass(frozen=True)
class Grid:
    """A file or sheet as it is laid out, before any row is known to be the header."""

    cells: pl.DataFrame  # trimmed text, null where blank
    lines: pl.Series  # where each row starts, as an editor or a spreadsheet numbers it
    understood: dict[str, str]
    warnings: tuple[ResultWarning, ...] = ()
    stored_numbers: pl.DataFrame | None = None  # true where a cell is a number, not typed text
    widths: pl.Series | None = None  # delimited text: how many fields each row has
    delimiter: str | None = None
    ends_mid_line: bool = False
    sheet: str | None = None
    hidden: bool = False
    header: list[str] = field(default_factory=list)  # where the format itself names the columns
    counts_from_1904: bool = False
    currency_formats: tuple[str, ...] = ()  # shown by the number formats of a workbook
    marks: Marks = field(default_factory=Marks)
    covered: pl.DataFrame | None = None  # true where a cell repeats the merged one above it
    captions: tuple[str, ...] = ()  # text outside the cells, as over a table on a web page
    # Of joined sheets: each one's name, and what is added to its rows' numbers.
    parts: tuple[tuple[str, int], ...] = ()
