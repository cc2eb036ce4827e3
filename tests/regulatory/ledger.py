"""Synthetic postings with the ledger's whole record."""

from datetime import date
from decimal import Decimal

import polars as pl

from opcap.core.periods import Calendar
from opcap.losses.bookings import Sources, book
from opcap.settings.frequency import CalendarSettings

RETAIL, TRADING = "Retail Banking", "Trading and Sales"
FRAUD, EXECUTION = "External Fraud", "Execution, Delivery and Process Management"
DATES = ("date", "accounting_date", "discovery_date", "occurrence_date")
AMOUNTS = ("gross_loss", "recovery", "insurance_recovery")
TEXTS = ("event_id", "business_line", "event_type", "description", "entity", "root_event", "other")
SCHEMA = {
    **dict.fromkeys(("line", "delivery"), pl.Int64),
    **dict.fromkeys(DATES, pl.Date),
    **dict.fromkeys(AMOUNTS, pl.Decimal(38, 12)),
    **dict.fromkeys(TEXTS, pl.String),
    **dict.fromkeys(("credit_boundary", "appended"), pl.Boolean),
}


def posting(event, day, gross, recovery=0, insured=0, **more):
    row = {"event_id": event, "date": day, "accounting_date": day, "delivery": 1, "appended": False}
    row |= {"business_line": RETAIL, "event_type": FRAUD} | more
    row |= {name: date.fromisoformat(str(row[name])) for name in DATES if row.get(name)}
    return row | dict(zip(AMOUNTS, map(Decimal, map(str, (gross, recovery, insured))), strict=True))


def frame(rows):
    return pl.DataFrame([row | {"line": line} for line, row in enumerate(rows, 2)], SCHEMA)


def booked(rows, as_of=None, calendar=None, replaced=(), **options):
    calendar = Calendar(CalendarSettings(**calendar or {}))
    return book(
        frame(rows), calendar, as_of, Sources(currency="EUR"), replaced=frame(replaced), **options
    )
