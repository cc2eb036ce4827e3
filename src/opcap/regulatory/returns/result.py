"""What the returns report. Every amount is in `unit`s of `currency`."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from opcap.core.results import Result, ResultWarning


class Figure(Result):
    """A cell of C 17.01. It is None where an input is missing."""

    row: str
    column: str
    value: int | float | None


class LargeLoss(Result):
    """A row of C 17.02."""

    event_id: str | None
    accounting_date: date | None
    occurrence_date: date | None
    discovery_date: date | None
    event_type: str | None
    gross_loss: float
    net_of_direct_recoveries: float | None
    lines: dict[str, float]  # gross loss, for the business lines that bear any
    entity: str | None
    entity_code: str | None
    code_type: str | None
    business_unit: str | None
    description: str | None


class MissingInput(Result):
    input: str
    effect: str
    remedy: str


class Returns(Result):
    start: date
    end: date
    is_filing_date: bool
    currency: str | None
    unit: float
    euro: float | None  # one euro, in the unit of the amounts; None where no rate is set
    compared_with: str | None  # the quarter whose approved run says what had been filed
    c17_01: tuple[Figure, ...]
    c17_02: tuple[LargeLoss, ...]
    missing: tuple[MissingInput, ...]
    warnings: tuple[ResultWarning, ...]

    def figures(self) -> dict[tuple[str, str], float | None]:
        """C 17.01, by row and column."""
        return {(each.row, each.column): each.value for each in self.c17_01}


@dataclass(frozen=True)
class LossReturns:
    forms: Returns
    entries: pl.DataFrame  # what the forms were filled from: see `entries.report_entries`
