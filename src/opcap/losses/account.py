"""Where every row and every unit of money went."""

import math
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

import polars as pl

from opcap.core.results import Result, ResultWarning
from opcap.inputs.validation.checked import InputReport

# In the order in which they are tried.
REASONS = {
    "after_window": "dated after the window",
    "superseded": "replaced by a later row with the same id",
    "before_window": "first dated before the window",
    "negative": "gains, or more than fully recovered",
    "zero": "zero after recoveries",
    "below_threshold": "below the collection threshold",
}


class SetAside(Result):
    """Valid rows that are not modelled. An adjustment to modelled losses has no rows."""

    reason: str
    description: str
    rows: int
    amount: float


class DataAccount(Result):
    """Read = modelled + set aside + quarantined, in rows and in amounts."""

    rows_read: int
    rows_modelled: int
    rows_set_aside: int
    rows_quarantined: int
    amount_read: float
    amount_modelled: float
    amount_set_aside: float
    amount_quarantined: float
    set_aside: tuple[SetAside, ...]
    events_modelled: int
    collection_threshold: float  # in the prices of the modelled amounts
    first_date: date | None
    last_date: date | None
    years: float | None
    window_start: date | None
    window_end: date | None
    empty_cells: tuple[str, ...]  # cells without a modelled loss
    warnings: tuple[ResultWarning, ...]


class Quarantine(Result):
    """The rows that validation held back from the postings at hand."""

    rows: int = 0
    amount: float = 0.0

    @classmethod
    def of(cls, reports: Iterable[InputReport]) -> "Quarantine":
        held = [(each.rows_quarantined, each.amount_quarantined or 0) for each in reports]
        return cls(rows=sum(rows for rows, _ in held), amount=math.fsum(x for _, x in held))


def set_aside_lines(aside: pl.DataFrame, modelled: pl.DataFrame) -> tuple[SetAside, ...]:
    """One line for each reason, then what takes the modelled gross amounts to their sizes."""
    lines = [
        SetAside(
            reason=reason,
            description=description,
            rows=part.height,
            amount=float(part["gross_loss"].sum()),
        )
        for reason, description in REASONS.items()
        if (part := aside.filter(reason=reason)).height
    ]
    recovered = Decimal(modelled["recovery"].sum())
    if recovered:
        description = "recovered on the modelled losses, other than from insurance"
        lines.append(
            SetAside(reason="recoveries", description=description, rows=0, amount=float(recovered))
        )
    if indexed := float((modelled["booked"] - modelled["amount"]).sum()):
        description = "restatement of the modelled losses to current prices"
        lines.append(SetAside(reason="inflation", description=description, rows=0, amount=indexed))
    return tuple(lines)
