"""An input file once it is read and validated. All kinds of input arrive in this form."""

from dataclasses import dataclass, replace

import polars as pl

from opcap.core.errors import DataRejected
from opcap.core.results import Result, ResultWarning
from opcap.inputs.tables.units import MULTIPLES


class RuleOutcome(Result):
    """One expectation, and how many rows broke it."""

    rule: str
    description: str
    rows_failed: int


class SkippedRow(Result):
    """A row that is not data: a title, a total, a note or a repeated header."""

    line: int
    reason: str
    text: str


class FilteredRows(Result):
    """Rows that are sound, but that a setting or their own marks leave out."""

    reason: str
    description: str
    rows: int
    amount: float = 0  # 0 where it is not known


class InputReport(Result):
    """How a file was understood, and what validation found.

    The rows read are those accepted, those quarantined and those filtered; so are the amounts.
    """

    file: str  # the name alone, so that a report holds no path of the machine that made it
    understood: dict[str, str]  # aspect ("encoding", "date order") to the reading that was used
    rows_read: int
    rows_quarantined: int
    amount_read: float | None = None
    amount_quarantined: float | None = None
    currency: str | None = None
    scale: str | None = None  # such as "thousands", where the file says so; amounts stay as written
    filtered: tuple[FilteredRows, ...] = ()
    filtered_ids: tuple[str, ...] = ()  # of a partial delivery's events that are wholly filtered
    quarantined_ids: tuple[str, ...] = ()  # of the events that have no accepted row
    skipped: tuple[SkippedRow, ...] = ()  # the first 200; they are not among `rows_read`
    rules: tuple[RuleOutcome, ...] = ()
    warnings: tuple[ResultWarning, ...] = ()
    # Why the file as a whole cannot be used. Callers save the quarantined rows, then stop.
    rejection: str | None = None

    @property
    def unit(self) -> float:
        """How many units of the currency an amount of 1 stands for."""
        return float(MULTIPLES[self.scale or "units"])


@dataclass(frozen=True)
class Checked:
    rows: pl.DataFrame  # the accepted rows, typed, each with its `line` in the file
    quarantined: pl.DataFrame  # `line`, `reason`, then the row's cells as text
    report: InputReport

    def reporting(self, **found: object) -> "Checked":
        """With these fields of its report replaced."""
        return replace(self, report=self.report.model_copy(update=found))

    def accepted(self) -> pl.DataFrame:
        """The rows, provided that the file as a whole passed."""
        if self.report.rejection:
            raise DataRejected(self.report.rejection)
        return self.rows
