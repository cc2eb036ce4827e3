"""The file being read, with what a message about it needs: its name and its table of settings."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from opcap.core.errors import InputError
from opcap.core.results import Level, ResultWarning
from opcap.settings.files import FileSettings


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
