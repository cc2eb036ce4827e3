"""Both forms, from the ledger's bookings."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from opcap.core.results import Level, ResultWarning
from opcap.core.wording import amount, count, listing
from opcap.regulatory.returns import c17_01
from opcap.regulatory.returns.c17_02 import large_losses
from opcap.regulatory.returns.entries import MONEY, Period, report_entries, reportable
from opcap.regulatory.returns.layout import COLUMNS, ROWS, THRESHOLD_COLUMNS
from opcap.regulatory.returns.missing import missing_details, missing_from_ledger
from opcap.regulatory.returns.restatements import since_filed, unfiled
from opcap.regulatory.returns.result import Figure, LossReturns, MissingInput, Returns
from opcap.regulatory.returns.thresholds import Thresholds
from opcap.settings.returns import ReturnsSettings


@dataclass(frozen=True)
class Basis:
    """What the forms stand on, besides the bookings. Amounts are in `unit`s of `currency`."""

    end: date
    thresholds: Thresholds
    currency: str | None = None
    unit: float = 1.0
    euro_rate: float | None = None
    recoveries: tuple[str, ...] = MONEY[1:]  # the kinds that the files have a column for
    exact_days: bool = True
    files_returns: bool = False  # a firm that does not is told of gaps in notes only

    @property
    def euro(self) -> float | None:
        rate = 1.0 if self.currency == "EUR" else self.euro_rate or (None if self.currency else 1.0)
        return rate and rate / self.unit


def fill_forms(
    bookings: pl.DataFrame,
    basis: Basis,
    settings: ReturnsSettings,
    filed: tuple[str, pl.DataFrame] | None = None,
) -> LossReturns:
    """C 17.01 and C 17.02 for the calendar year up to `basis.end`.

    `filed` is last December's quarter, with the bookings that its return was made from.
    """
    period, euro = Period(basis.end), basis.euro
    rows = reportable(bookings, settings, basis.exact_days)
    restated: list[ResultWarning] = []
    if filed:
        earlier = reportable(filed[1], settings, basis.exact_days)
        rows, restated = since_filed(rows, earlier, period, filed[0])
    elif basis.files_returns and settings.compare_with_approved:
        restated = list(unfiled(rows, period))
    entries = report_entries(rows, period, basis.thresholds)
    limits = basis.thresholds.ranges(rows, period.end)

    behind = rows.filter(pl.col("due") <= period.end).join(
        entries, on="event", how="semi", maintain_order="left"
    )
    has_recoveries = "recovery" in basis.recoveries
    large = tuple(large_losses(entries, behind, euro, settings, has_recoveries)) if euro else ()
    missing = (
        *_missing_settings(basis, bool(limits[None])),
        *missing_from_ledger(behind, entries, basis.recoveries),
        *missing_details(large),
    )
    forms = Returns(
        start=period.start,
        end=period.end,
        is_filing_date=period.is_filing_date,
        currency=basis.currency,
        unit=basis.unit,
        euro=euro,
        compared_with=filed[0] if filed else None,
        c17_01=tuple(_figures(rows, entries, basis, limits)),
        c17_02=large,
        missing=missing,
        warnings=(*restated, *_warnings(bookings, behind, basis, missing)),
    )
    return LossReturns(forms, entries)


def _figures(
    rows: pl.DataFrame, entries: pl.DataFrame, basis: Basis, limits: dict[str | None, list[float]]
) -> Iterator[Figure]:
    """A figure is None, and not 0, where the ledger has nothing that could fill it."""
    values = {(row.code, column): x for row, column, x in c17_01.figures(entries, basis.euro)}
    no_lines, no_types = (
        bool(rows.height) and not rows[kind].count() for kind in ("business_line", "event_type")
    )
    for row in ROWS.values():
        blank = (row.line and no_lines) or row.subject in set(MONEY) - set(basis.recoveries)
        for column, kind in COLUMNS.items():
            value = None if blank or (kind and no_types) else values.get((row.code, column))
            yield Figure(row=row.code, column=column, value=value)
        if row.has_thresholds:
            known = limits[row.line]
            ends = (known[0] if known else None, known[-1] if len(known) > 1 else None)
            for column, limit in zip(THRESHOLD_COLUMNS, ends, strict=True):
                yield Figure(row=row.code, column=column, value=limit)


def _missing_settings(basis: Basis, has_threshold: bool) -> Iterator[MissingInput]:
    if not has_threshold:
        yield MissingInput(
            input="collection threshold",
            effect="Events of any size are reported, and column 0090 is empty",
            remedy="Set collection_threshold under [returns] or [losses]",
        )
    if basis.euro is None:
        yield MissingInput(
            input=f"rate of {basis.currency} to the euro",
            effect="Rows 0911 to 0914 and 0921 to 0924, and C 17.02, are empty",
            remedy="Set [formulas] euro_rate",
        )
    elif basis.currency is None and basis.euro_rate is None:
        yield MissingInput(
            input="currency",
            effect="The forms' limits in euros are applied to the amounts as they stand",
            remedy="Set [losses] currency",
        )


def _warnings(
    bookings: pl.DataFrame, behind: pl.DataFrame, basis: Basis, missing: tuple[MissingInput, ...]
) -> Iterator[ResultWarning]:
    period = Period(basis.end)
    level: Level = "warning" if basis.files_returns else "note"
    if not period.is_filing_date:
        yield ResultWarning(
            code="returns_interim",
            level="note",
            message="C 17.01 and C 17.02 are filed for 30 June and 31 December. Those of this run "
            f"show the year up to {period.end}, and are not for filing.",
        )
    if lacking := listing((each.input for each in missing), len(missing)):
        yield ResultWarning(
            code="returns_inputs_missing",
            level=level,
            message=f"C 17.01 and C 17.02 lack these inputs: {lacking}. `opcap returns` and the "
            "report say what each leaves empty, and how to supply it.",
        )
    types = behind.group_by("event", "root_id").agg(pl.col("event_type").drop_nulls().n_unique())
    if (mixed := types.filter(pl.col("event_type") > 1)["root_id"].sort()).len():
        yield ResultWarning(
            code="returns_mixed_event_types",
            level=level,
            message=f"The postings of {count(mixed.len(), 'event')} "
            f"({listing(mixed, most=3)}) carry several event types. C 17.01 has each whole, "
            "under the type of its first posting.",
        )
    boundary = bookings.filter(
        "credit_boundary", pl.col("date").is_between(period.start, period.end)
    )
    if boundary.height:
        yield ResultWarning(
            code="credit_boundary_left_out",
            level="note",
            message=f"C 17.01 and C 17.02 leave out "
            f"{count(boundary['member'].n_unique(), 'credit-boundary event')}, with "
            f"{amount(float(boundary['gross_loss'].sum()))} of gross loss booked in the period.",
        )
