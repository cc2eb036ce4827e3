"""Where every row and every unit of money went."""

import math
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import polars as pl

from opcap.core.results import Result, ResultWarning
from opcap.inputs.validation.checked import FilteredRows, InputReport
from opcap.losses.exclusions import ExcludedEvent
from opcap.losses.thresholds import Collection

# In the order in which they are tried.
REASONS = {
    "after_window": "dated after the window",
    "superseded": "replaced by a later row with the same id",
    "before_window": "first dated before the window",
    "negative": "gains, or more than fully recovered",
    "zero": "zero after recoveries",
    "below_threshold": "below the collection threshold",
    "excluded": "excluded by the settings",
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
    collection_threshold: float  # above which capital is stated, in the modelled amounts' prices
    thresholds: tuple[Collection, ...] = ()  # those of other periods or labels
    exclusions: tuple[ExcludedEvent, ...] = ()
    currency: str | None = None
    scale: str | None = None  # of every amount, such as "thousands"
    first_date: date | None
    last_date: date | None
    years: float | None
    window_start: date | None
    window_end: date | None
    empty_cells: tuple[str, ...]  # cells without a modelled loss
    warnings: tuple[ResultWarning, ...]


class Quarantine(Result):
    """What the files held beside the postings at hand: rows that failed validation or a filter."""

    rows: int = 0
    amount: float = 0.0
    filtered: tuple[SetAside, ...] = ()
    currency: str | None = None
    scale: str | None = None

    @classmethod
    def of(cls, reports: Sequence[InputReport]) -> "Quarantine":
        alike: dict[tuple[str, str], list[FilteredRows]] = {}
        for each in (each for report in reports for each in report.filtered):
            alike.setdefault((each.reason, each.description), []).append(each)
        return cls(
            rows=sum(report.rows_quarantined for report in reports),
            amount=math.fsum(report.amount_quarantined or 0 for report in reports),
            filtered=tuple(
                SetAside(
                    reason=reason,
                    description=description,
                    rows=sum(each.rows for each in group),
                    amount=math.fsum(each.amount for each in group),
                )
                for (reason, description), group in alike.items()
            ),
            currency=next((report.currency for report in reports if report.currency), None),
            scale=next((report.scale for report in reports if report.scale), None),
        )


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
